"""Which modes exist, and what they need."""

import itertools

import pytest

from muxplan.files.project.loading import read_project
from muxplan.network import Mode
from muxplan.network.mode import CODE_RATES, GUARDS
from muxplan.network.settings import Reception
from muxplan.planning.what_if.modes import compare_modes
from muxplan.planning.what_if.variants import parse_mode
from muxplan.radio.reception.receiver import noise_dbuvm
from tests.files.tables import write_project
from tests.planning import networks


@pytest.mark.parametrize(
    ("text", "rice_db", "rayleigh_db"),
    [
        ("8K 1/4 64-QAM 2/3", 20, 23),
        ("8K 1/4 64-QAM 5/6", 23.2, 26.4),
        ("32K 1/128 64-QAM 2/3 PP7", 15.4, 17.2),
        ("32K 1/16 64-QAM 2/3 PP4", 16.1, 17.9),
        ("16K 1/4 64-QAM 2/3 PP1", 16.5, 18.3),
    ],
)
def test_the_required_ratio_is_the_itus(text, rice_db, rayleigh_db):
    found = [parse_mode(text).threshold_db(portable=portable) for portable in (False, True)]
    assert found == [rice_db, rayleigh_db]


@pytest.mark.parametrize("modulation", ["QPSK", "16-QAM", "64-QAM"])
@pytest.mark.parametrize("portable", [False, True])
def test_every_dvb_t_code_rate_is_known_and_needs_more_than_the_last(modulation, portable):
    modes = [parse_mode(f"8K 1/4 {modulation} {rate}") for rate in CODE_RATES["DVB-T"]]
    needed_db = [mode.threshold_db(portable=portable) for mode in modes]
    assert all(lower < higher for lower, higher in itertools.pairwise(needed_db))


@pytest.mark.parametrize(("given", "expected_dbuvm"), [({}, 26.2), ({"noise_figure_db": 6}, 25.2)])
def test_a_dvb_t_receiver_has_a_noise_figure_of_7_db(given, expected_dbuvm):
    found = noise_dbuvm(parse_mode("8K 1/4 64-QAM 2/3"), Reception(**given), 650)
    assert found == pytest.approx(expected_dbuvm, abs=0.05)


@pytest.mark.parametrize(
    ("guard", "pilots", "legal"),
    [("1/8", "PP7", "PP2, PP8"), ("1/8", "PP4", "PP2, PP8"), ("1/16", "PP1", "PP2, PP4, PP8")],
)
def test_a_project_with_an_impossible_mode_opens_with_a_warning(tmp_path, guard, pilots, legal):
    path = write_project(tmp_path) / "network.toml"
    path.write_text(path.read_text().replace("1/8", guard).replace("PP2", pilots))
    [warning] = read_project(path).warnings
    assert f"multiplex 'A': DVB-T2 does not allow {pilots}" in warning
    assert f"it allows {legal}." in warning


def test_a_comparison_of_modes_marks_an_impossible_one():
    predicted = networks.study([networks.station("only", 0)], [(10, 0, 1)])
    modes = [parse_mode("32K 1/8 QPSK 1/2 PP7")]
    names = [mode.name for mode in compare_modes(predicted, modes=modes).modes]
    assert ["it allows PP2, PP8" in name for name in names] == [True, False]


def test_every_guard_interval_has_a_legal_pilot_pattern():
    coding = {"standard": "DVB-T2", "modulation": "QPSK", "code_rate": "1/2"}
    for fft, guards in GUARDS["DVB-T2"].items():
        for guard in guards:
            modes = (Mode(fft=fft, guard=guard, pilots=f"PP{n}", **coding) for n in range(1, 9))
            assert any(mode.pilot_problem is None for mode in modes)
