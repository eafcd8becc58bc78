import pytest

from muxplan.errors import InputError
from muxplan.network.levers import apply
from muxplan.planning.optimise.proposal import Request, propose
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.comparison import side_by_side
from muxplan.planning.what_if.design import design_network
from muxplan.planning.what_if.modes import compare_modes
from muxplan.planning.what_if.outages import costliest_outages
from muxplan.planning.what_if.variants import Variant, parse_mode, varied
from muxplan.studies.kinds.outages import OutagesRequest
from tests.planning import households, networks
from tests.planning.networks import T2, random_study, station
from tests.planning.switchover import two_stations

NEEDS_80_DBUVM = {"A": T2 | {"noise_dbuvm": 60}}


def test_two_networks_are_set_side_by_side_with_what_differs():
    first = two_stations.predict()
    variant = Variant(stations=[{"id": "w", "standard": "DVB-T2"}], receivers={"t2_percent": 70})
    found = side_by_side(first, first.with_network(varied(first.network, variant)), ("a", "b"))
    assert found.delta.lost == two_stations.VILLAGE + 0.3 * two_stations.WEST_TOWN
    assert [(each.name, each.second) for each in found.regions] == [
        ("east", 20_000),
        ("west", 7000),
    ]
    assert [(each.station, each.field, each.second) for each in found.differences] == [
        (None, "receivers.t2_percent", "70"),
        ("w", "standard", "DVB-T2"),
    ]
    with pytest.raises(InputError, match="the same population"):
        side_by_side(first, two_stations.predict(points=[(1, 0, 5)], regions=[""]), ("a", "b"))


def test_a_comparisons_sentence_counts_a_protected_multiplex_either_way_round():
    rows = [station("main", 0), station("local", 100, multiplex="B")]
    multiplexes = {"A": T2, "B": T2 | {"optimise": False}}
    both = networks.study(rows, [(1, 0, 5000), (70, 0, 300)], multiplex=multiplexes)
    dark = both.with_network(both.network.with_stations({"main": {"status": "off_air"}}))
    # With the main station silent, its 5,000 lose it, and everybody gets the local one.
    said = side_by_side(both, dark, ("a", "b")).in_words()
    assert said.startswith("From a to b: 5,300 gain service, 5,000 lose it")
    said = side_by_side(dark, both, ("b", "a")).in_words()
    assert said.startswith("From b to a: 5,000 gain service, 5,300 lose it")


def test_modes_trade_capacity_against_coverage():
    # The fields at 10, 20 and 40 km are 26.9, 20.9 and 14.9 dB over the noise.
    multiplex = {"A": two_stations.T | {"after": T2 | {"noise_dbuvm": 60, "required_cn_db": 21}}}
    points = [(10, 0, 100), (20, 0, 10), (40, 0, 1)]
    tables = {"multiplex": multiplex, "receivers": {"t2_percent": 50}}
    predicted = networks.study([station("only", 0)], points, **tables)
    texts = ["32K 1/8 16-QAM 2/3 PP2", "32k 1/8 64qam 3/5 pp2", "32K 1/8 256-QAM 3/5 PP2"]
    found = compare_modes(predicted, modes=[*map(parse_mode, texts)]).modes
    assert [(m.required_cn_db, m.covered, m.is_efficient, m.is_present) for m in found] == [
        (11.6, 111, True, False),
        (15.2, 110, False, False),
        (19.5, 110, True, False),
        (21, 100, True, True),
    ]


def test_a_new_mode_keeps_the_noise_of_the_project():
    # The fields are 26.9, 20.9 and 14.9 dB over that noise, and the mode needs 19.5.
    points = [(10, 0, 100), (20, 0, 10), (40, 0, 1)]
    predicted = networks.study([station("only", 0)], points, multiplex=NEEDS_80_DBUVM)
    variant = Variant(modes={"A": parse_mode("32K 1/8 256-QAM 3/5 PP2")})
    assert predicted.with_network(varied(predicted.network, variant)).coverage.covered == 110


@pytest.mark.parametrize("text", ["32K 1/4 256-QAM 2/3 PP2", "fast", "8K 1/4 256-QAM 2/3"])
def test_an_impossible_mode_is_refused(text):
    with pytest.raises(InputError, match=f"mode '{text}'"):
        parse_mode(text)


@pytest.mark.parametrize("seed", range(4))
def test_outages_cost_what_the_formulas_say(seed):
    predicted = random_study(seed)
    network, expected = predicted.network, {}
    for key in ("s0", "s1", "s2", "s3"):
        failed = network.with_stations({key: {"status": "off_air"}})
        expected[key] = households.outage(network, failed, predicted.area)["affected"]
    found = costliest_outages(predicted, OutagesRequest(max_changes=0).for_each_plan())
    assert {each.station: each.lost for each in found.outages} == {
        key: lost for key, lost in expected.items() if lost
    }
    assert found.outages[0].lost == max(expected.values())


def test_an_outage_takes_its_relays_viewers_too_and_comes_with_its_remedy():
    # The town is 20 km from the main station and the spare, so it needs 0.81 kW from them.
    rows = [
        station("main", 20, erp_kw=2),
        station("spare", -20, erp_kw=0.1, max_erp_kw=1),
        station("relay", 500, channel=21, fed_by="main"),
    ]
    predicted = networks.study(rows, [(0, 0, 5000), (501, 0, 300)], multiplex=NEEDS_80_DBUVM)
    worst, relay = costliest_outages(
        predicted, OutagesRequest(time_limit_s=120).for_each_plan()
    ).outages
    assert (worst.station, worst.lost, worst.lost_with_remedy) == ("main", 5300, 300)
    assert [(change.id, change.erp_kw) for change in worst.changes] == [("spare", pytest.approx(1))]
    assert (relay.lost, relay.lost_with_remedy, relay.changes) == (300, 300, ())


def test_a_design_builds_only_the_sites_that_are_needed():
    rows = [
        station(key, x_km, status="planned") for key, x_km in [("a", 0), ("b", 300), ("c", 900)]
    ]
    points = [(10, 0, 100), (290, 0, 200)]
    predicted = networks.study(rows, points, multiplex=NEEDS_80_DBUVM, planning={"max_changes": 1})
    plan, _ = design_network(predicted, Request())
    assert plan.covered == 300
    assert [each.erp_kw > 0 for each in plan.stations] == [True, True, False]


def test_a_designs_figure_is_what_the_network_then_covers():
    """A town lies between two sites. Its aerials face the stronger, whose channel is jammed."""
    rows = [
        station("jammed", 0, erp_kw=10),
        station("jammer", -5, erp_kw=10, multiplex="X", foreign=True),
        station("faint", 40, erp_kw=1.5, channel=30, status="planned"),
        station("useful", 300, channel=25, status="planned"),
    ]
    tables = {
        "multiplex": NEEDS_80_DBUVM,
        "reception": {"aerial": "rooftop", "locations_percent": 50},
    }
    predicted = networks.study(rows, [(20, 0, 900), (290, 0, 200)], **tables)
    free = networks.study(
        rows, [(20, 0, 900), (290, 0, 200)], planning={"greenfield": True}, **tables
    )
    assert propose(free, Request(ladder=False)).plans[0].covered == 1100

    plan, coverage = design_network(predicted, Request())
    assert [change.id for change in plan.changes] == ["useful"]
    built = apply(predicted.network, [change.adjustment() for change in plan.changes])
    assert (
        plan.covered == coverage.covered == PredictedNetwork(built, predicted.area).coverage.covered
    )
    assert plan.covered == 200


def test_a_design_leaves_the_stations_on_air_alone_unless_asked():
    rows = [station("weak", 0, max_erp_kw=4), station("new", 300, status="planned", channel=30)]
    predicted = networks.study(rows, [(30, 0, 900), (290, 0, 200)], multiplex=NEEDS_80_DBUVM)
    for asked, changed in ((False, {"new"}), (True, {"new", "weak"})):
        plan, _ = design_network(predicted, Request(), change_existing=asked)
        assert {change.id for change in plan.changes} == changed
