import itertools

import pytest

from muxplan.network import Mode
from muxplan.network.mode import GUARDS
from muxplan.planning.what_if.variants import parse_mode
from muxplan.radio.reception.capacity import capacity_mbps, frame_mbps


@pytest.mark.parametrize(
    ("mode", "width_mhz", "mbps"),
    [
        ("8K 1/4 64-QAM 2/3", 8, 19.906),
        ("2K 1/32 64-QAM 2/3", 8, 24.128),
        ("8K 1/4 64-QAM 2/3", 7, 19.906 * 7 / 8),
    ],
)
def test_dvb_t_rates_are_the_published_ones(mode, width_mhz, mbps):
    assert capacity_mbps(parse_mode(mode), width_mhz) == pytest.approx(mbps, abs=0.001)


@pytest.mark.parametrize(
    ("mode", "symbols", "blocks", "mbps"),
    [("32K 1/128 256-QAM 2/3 PP7", 60, 202, 40.215), ("32K 1/16 256-QAM 2/3 PP4", 62, 200, 36.552)],
)
def test_dvb_t2_frames_on_air_carry_their_known_rates(mode, symbols, blocks, mbps):
    assert frame_mbps(parse_mode(mode), symbols, blocks) == pytest.approx(mbps, abs=0.001)
    assert mbps - 0.001 <= capacity_mbps(parse_mode(mode)) <= mbps * 1.011


def test_the_best_frame_gives_the_itus_figure():
    assert round(capacity_mbps(parse_mode("32K 1/128 256-QAM 2/3 PP7")), 1) == 40.2


@pytest.mark.parametrize("fft", GUARDS["DVB-T2"])
def test_every_dvb_t2_mode_is_just_below_what_its_carriers_could_hold(fft):
    carriers = {"1K": 853, "2K": 1705, "4K": 3409, "8K": 6913, "16K": 13921, "32K": 27841}[fft]
    one_pilot_in = (12, 12, 24, 24, 48, 48, 96, 96)
    for guard, pattern in itertools.product(GUARDS["DVB-T2"][fft][::2], range(8)):
        coding = {"modulation": "64-QAM", "code_rate": "3/4", "pilots": f"PP{pattern + 1}"}
        mode = Mode(standard="DVB-T2", fft=fft, guard=guard, **coding)
        top, bottom = map(int, guard.split("/"))
        symbol_us = int(fft[:-1]) * 112 * (1 + top / bottom)
        most = carriers * (1 - 1 / one_pilot_in[pattern]) * 6 * 3 / 4 / symbol_us
        assert 0.96 * most < capacity_mbps(mode) < most
