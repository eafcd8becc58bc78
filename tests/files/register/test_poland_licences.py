"""Poland's MUX1, MUX2 and MUX8, planned from the regulator's licences as they stand."""

import tomli_w

import muxplan
from muxplan.files.project.loading import read_project
from muxplan.planning.predicted import PredictedNetwork

# The licences do not give the modes, so these are assumptions.
UHF = {"standard": "DVB-T2", "fft": "32K", "guard": "19/256", "modulation": "256-QAM"}
UHF |= {"code_rate": "3/4", "pilots": "PP4"}
VHF = {"standard": "DVB-T", "fft": "8K", "guard": "1/16", "modulation": "64-QAM"}
VHF |= {"code_rate": "5/6"}


def test_three_multiplexes_are_planned_with_their_real_patterns(reference, tmp_path):
    names = {"stations": "uke-licences.csv", "population": "population.csv.gz"}
    names |= {"terrain": "terrain.tif"}
    document = {key: str(reference / "data/poland" / name) for key, name in names.items()} | {
        "name": "licences",
        "cell_km": 30,
        "propagation": {"terrain_gaps": "sea"},
        "reception": {"locations_percent": 70},
        "multiplex": {"MUX1": UHF, "MUX2": UHF, "MUX8": VHF},
    }
    (tmp_path / "network.toml").write_text(tomli_w.dumps(document))
    project = read_project(tmp_path)
    plan = muxplan.optimise(project, iterations=200, seed=1)
    assert {row.name for row in plan.by_multiplex} == {"MUX1", "MUX2", "MUX8"}
    assert plan.changes
    assert plan.covered > plan.covered_before
    stations = tuple(each.changed(pattern=None) for each in project.network.stations)
    omnidirectional = PredictedNetwork(project.network.changed(stations=stations), project.area)
    assert omnidirectional.coverage.covered != plan.covered_before
