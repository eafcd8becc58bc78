"""A relay needs its feed. Free space gives 106.9 dBµV/m for 1 kW at 1 km."""

import datetime as dt
import math

import pytest

import muxplan
from muxplan.errors import InputError
from muxplan.network import Switch
from muxplan.network.levers import Adjustment
from muxplan.network.station import Site
from muxplan.planning.channels import design
from muxplan.planning.channels.study import study_channels
from muxplan.planning.channels.values import ChannelsRequest
from muxplan.planning.coverage.explain import explain
from muxplan.planning.gaps.study import find_gap_fillers
from muxplan.planning.gaps.values import GapsRequest
from muxplan.planning.plans.assess import assess
from muxplan.planning.reporting.obligations import judge
from muxplan.planning.reporting.report import station_reports
from muxplan.planning.switchover.schedule import pending, resolve
from muxplan.planning.what_if.tradeoff import TradeoffRequest, tradeoff
from muxplan.radio.reception.feeds import Feeds
from tests.planning import networks as make
from tests.planning.networks import T2, US_PER_KM, place, station
from tests.planning.switchover.two_stations import MULTIPLEX

NEEDS_80 = {"A": T2 | {"noise_dbuvm": 60}}
TOWN, VALLEY = 5000, 300
DAY = dt.date(2030, 1, 1)


def valley(feed_dbuvm=90, more=(), relay=None, multiplex=NEEDS_80, **tables):
    """A parent with a town at its foot, and its relay 55 km away in a valley of its own."""
    rows = [
        station("parent", 0, channel=40, erp_kw=make.kw_for(feed_dbuvm, 55)),
        station("relay", 55, **{"channel": 22, "erp_kw": 0.1, "fed_by": "parent"} | (relay or {})),
        *more,
    ]
    points = [(1, 0, TOWN), (55, 200.5, 0), (55, 0.5, VALLEY)]
    return make.study(rows, points, multiplex=multiplex, **tables)


def is_sending(predicted, fall_db):
    parent_kw = predicted.network.stations[0].erp_kw * 10 ** (-fall_db / 10)
    derated = predicted.network.with_stations({"parent": {"available_erp_kw": parent_kw}})
    return bool(predicted.with_network(derated).reception.kw[1])


def broken(plan):
    return [check.message for check in plan.limits if check.state == "broken"]


@pytest.mark.parametrize(("feed_dbuvm", "margin_db"), [(100, 20), (90, 10), (83, 6), (40, 6)])
def test_a_relay_falls_silent_when_its_parent_has_used_up_the_margin(feed_dbuvm, margin_db):
    """One that is on air has 6 dB at least, whatever is predicted."""
    predicted = valley(feed_dbuvm)
    falls_db = 0, margin_db - 0.1, margin_db + 0.1
    assert [is_sending(predicted, fall_db) for fall_db in falls_db] == [True, True, False]


def test_a_relay_that_is_fed_by_line_is_only_on_or_off():
    predicted = valley(relay={"feed": "line"})
    assert [is_sending(predicted, fall_db) for fall_db in (60, math.inf)] == [True, False]


def test_a_relay_that_is_predicted_silent_counts_at_a_border_in_reports_as_in_plans():
    # The relay's 0.1 kW gives 76.9 dBµV/m at 10 km.
    border = place("edge", 65, 0) | {"max_field_dbuvm": 75, "channel": 22}
    predicted = valley(limits={"border": [border]})
    weak = predicted.network.with_stations({"parent": {"available_erp_kw": 1e-6}})
    weak = predicted.with_network(weak)
    assert weak.reception.kw[1] == 0
    [check] = (each for each in assess(weak, [])[0].limits if each.kind == "border")
    [obligation] = (each for each in judge(weak) if each.kind == "border")
    assert check.state == "already_broken"
    assert (obligation.met, obligation.found) == (False, "76.9 dBµV/m, 1.9 dB over")


def test_a_look_up_knows_that_the_feed_has_failed():
    predicted = valley()
    weak = predicted.network.with_stations({"parent": {"available_erp_kw": 1e-6}})
    here = place("valley", 55, 0.5)
    [found] = explain(weak, predicted.area, here["lat"], here["lon"]).multiplexes
    assert (found.covered, found.off_air) == (False, "relay")


def test_a_plan_that_drowns_a_feed_counts_the_relays_viewers_and_breaks_a_limit():
    # From behind the relay's aerial, 16 dB down, 1 kW at 100 km gives 50.9 and 100 kW give 70.9.
    other = station("other", 155, channel=40, sfn="none", max_erp_kw=100)
    predicted = valley(more=[other], reception={"aerial": "rooftop"})
    plan, _ = assess(predicted, [Adjustment(id="other", erp_kw=100)])
    assert (plan.lost, broken(plan)) == (
        VALLEY,
        ["The relay relay would lose its feed from parent."],
    )


def test_a_new_channel_cannot_drown_a_feed_unnoticed():
    predicted = valley(more=[station("other", 155, channel=30, sfn="none", erp_kw=100)])
    plan, _ = assess(predicted, [Adjustment(id="other", channel=40)])
    assert broken(plan) == ["The relay relay would lose its feed from parent."]


def test_no_search_cuts_a_parent_until_its_relay_is_silent():
    """The curve would save the most power with the parent 20 dB down, and may go to 10."""
    predicted = valley(90.5, limits={"max_reduction_db": 20})
    curve = tradeoff(predicted, TradeoffRequest(coverage_percent=100, time_limit_s=2))
    parent = curve.points[0].stations[0]
    assert 10 * math.log10(parent.erp_kw_before / parent.erp_kw) == pytest.approx(10)


def test_an_on_channel_repeater_is_late_by_the_path():
    predicted = valley(relay={"channel": 40})
    assert predicted.reception.delay_us == pytest.approx([0, 55 * US_PER_KM])
    later = predicted.adjusted([Adjustment(id="parent", delay_us=100)])
    assert later.reception.delay_us == pytest.approx([100, 100 + 55 * US_PER_KM])
    assert valley(relay={"channel": 40, "feed": "line"}).reception.delay_us.tolist() == [0, 0]


def moves(predicted, allowed, **request):
    found, _ = study_channels(predicted, ChannelsRequest(allowed=allowed, **request))
    assert not broken(found.plan)
    return {change.id: change.channel for change in found.changes}


def test_a_transposer_is_never_put_on_or_beside_its_parents_channel():
    predicted = valley(relay={"sfn": "none"})
    merging = predicted.with_network(design.free_to_merge(predicted.network))
    for allowed in ("22", "21-22", "22-23"):
        with pytest.raises(
            InputError, match="each transposer two channels or more from its parent"
        ):
            moves(merging, allowed)
    assert moves(merging, "21-24") == {"parent": 24}
    plan, _ = assess(predicted, [Adjustment(id="parent", channel=21)])
    assert broken(plan) == [
        "The relay relay would be on or beside the channel of its parent, parent."
    ]


@pytest.mark.parametrize("split", [False, True])
def test_an_on_channel_repeater_moves_with_its_parent(split):
    predicted = valley(relay={"channel": 40, "sfn": "none"})
    found = moves(predicted, "21,25", split=split)
    assert found.keys() == {"parent", "relay"} and len(set(found.values())) == 1
    ranked, _ = study_channels(predicted, ChannelsRequest(allowed="25", station="parent"))
    assert {change.id: change.channel for change in ranked.plan.changes} == {
        "parent": 25,
        "relay": 25,
    }


def waves(network, *rows):
    switches = [
        Switch(wave=n, date=DAY + dt.timedelta(weeks=8 * n), multiplex="A", **row)
        for n, row in enumerate(rows, 1)
    ]
    return [pending(wave.entries, network) for wave in resolve(switches, network)]


def test_an_off_air_relay_switches_standard_with_its_parent_whatever_its_wave():
    network, new = valley(multiplex=MULTIPLEX).network, {"standard": "DVB-T2"}
    both = {"parent": new, "relay": new}
    assert waves(network, {"station": "parent"}, {"station": "relay"}) == [both, {}]
    assert waves(network, {"station": "relay"}, {"station": "parent"}) == [{}, both]
    assert waves(network, {"station": "parent"}, {"station": "relay", "channel": 25}) == [
        both,
        {"relay": {"channel": 25}},
    ]
    linked = valley(multiplex=MULTIPLEX, relay={"feed": "line"}).network
    assert waves(linked, {"station": "parent"}, {"station": "relay"}) == [
        {"parent": new},
        {"relay": new},
    ]


def test_a_wave_moves_a_repeater_to_its_parents_new_channel_and_leaves_a_transposer():
    repeater = station("repeater", 20, channel=40, fed_by="parent", region="east")
    network = valley(multiplex=MULTIPLEX, more=[repeater]).network
    network = network.with_stations({key: {"region": "west"} for key in ("parent", "relay")})
    new, moved = {"standard": "DVB-T2"}, {"standard": "DVB-T2", "channel": 30}
    assert waves(network, {"region": "west", "channel": 30}, {"region": "east"}) == [
        {"parent": moved, "relay": new, "repeater": moved},
        {},
    ]


def test_a_plan_may_not_switch_a_parent_alone():
    plan, _ = assess(valley(multiplex=MULTIPLEX), [Adjustment(id="parent", standard="DVB-T2")])
    assert broken(plan) == ["The relay relay would not be in the standard of its parent, parent."]


def test_a_design_for_the_new_standard_leaves_locked_stations_and_their_relays():
    free = station("free", 300, channel=48)
    network = valley(multiplex=MULTIPLEX, more=[free]).network.with_stations(
        {"parent": {"locked": True}}
    )
    switched = valley(multiplex=MULTIPLEX).with_network(design.once_switched(network))
    found, _ = study_channels(switched, ChannelsRequest(allowed="21-44", max_changes=0))
    assert [row.station for row in design.schedule_rows(found, DAY, 7, network)] == ["free"]


def test_a_transmitters_viewers_include_its_relays():
    parent, relay = station_reports(valley(83, reception={"aerial": "omni"}, relay={"erp_kw": 1}))
    assert (parent.people, parent.people_no_other) == (TOWN + VALLEY, TOWN + VALLEY)
    assert relay.people == VALLEY


@pytest.mark.parametrize(("most_db", "erp_kw"), [(100, 0.1), (85, 0.032), (70, None)])
def test_an_on_channel_filler_states_its_isolation_and_needs_no_more_than_is_allowed(
    most_db, erp_kw
):
    # At the site 86.9 dBµV/m, at 650 MHz and through 11 dBd less 4 dB, is -37.4 dBm. The nearer
    # town needs 32 W from there, and the further one 100 W.
    points, planning = [(23, 0, 500), (24.5, 0, 400)], {"max_isolation_db": most_db}
    predicted = make.study([station("main", 0)], points, multiplex=NEEDS_80, planning=planning)
    found, _ = find_gap_fillers(
        predicted, GapsRequest(allowed="43", sites=[Site(**place("hill", 10))])
    )
    assert [(filler.erp_kw, filler.isolation_db) for filler in found.sites] == (
        [(erp_kw, pytest.approx(10 * math.log10(erp_kw * 1e6) + 37.4, abs=0.1))] if erp_kw else []
    )


def test_every_relay_of_wales_is_fed_in_the_normal_network(reference):
    project = muxplan.load(reference / "data" / "wales")
    feeds = Feeds(project.network, project.area)
    assert len(feeds.relays) == 583
    assert feeds.tuning(project.network).kw.tolist() == [s.erp_kw for s in project.network.stations]
