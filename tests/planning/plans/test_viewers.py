"""The one count, against a plain loop over households, for every kind of plan."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from muxplan.network import Switch
from muxplan.network.levers import POWER, Adjustment, apply
from muxplan.network.station import Site
from muxplan.planning.channels.study import study_channels
from muxplan.planning.channels.values import ChannelsRequest
from muxplan.planning.gaps.study import find_gap_fillers
from muxplan.planning.gaps.values import GapsRequest
from muxplan.planning.optimise.proposal import Request, propose
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.impact import affected, impact_of
from muxplan.planning.plans.plan import Impact
from muxplan.planning.switchover.schedule import resolve
from muxplan.planning.switchover.waves import plan_waves
from muxplan.radio.reception.sets import Margins
from tests.planning import households
from tests.planning import networks as make
from tests.planning.networks import T2, station

MODE = T2 | {"required_cn_db": 6.0, "noise_dbuvm": 67.0}
NEEDS_80 = {"A": T2 | {"noise_dbuvm": 60}}
SEEDS = range(8)


def country(seed, *, migrating=False, more=(), **tables):
    """Mains of A on three channels, a relay of each kind, a protected B and a foreign A."""
    rng = np.random.default_rng(seed)

    def somewhere(key, **values):
        return station(key, *rng.uniform(0, 100, 2), **values)

    alone = {"sfn": "none"} if migrating else {}  # the loop knows the timing of DVB-T2 only
    rows = [
        somewhere(f"main{n}", channel=channel, erp_kw=float(rng.choice([1, 3])), **alone)
        for n, channel in enumerate([30, 30, 40, 41])
    ]
    rows += [
        somewhere("transposer", channel=35, erp_kw=0.3, fed_by="main0"),
        somewhere("repeater", channel=40, erp_kw=0.3, fed_by="main2", **alone),
        somewhere("linked", channel=45, erp_kw=0.3, fed_by="transposer", feed="line"),
        somewhere("b", multiplex="B", channel=41, erp_kw=0.5),
        station("abroad", 150, 50, channel=30, foreign=True),
        *more,
    ]
    mode = MODE
    if migrating:
        old = {"standard": "DVB-T", "fft": "8K", "guard": "1/8", "modulation": "64-QAM"}
        mode = old | {"code_rate": "2/3", "required_cn_db": 8, "noise_dbuvm": 66, "after": MODE}
        tables["receivers"] = {"t2_percent": 50}
    return make.study(
        rows,
        np.column_stack([rng.uniform(0, 100, (24, 2)), 10 * rng.integers(1, 100, 24)]),
        reception={"aerial": ["rooftop", "omni"][seed % 2], "locations_percent": 70},
        multiplex={"A": mode, "B": MODE | {"optimise": False}},
        limits={"step_db": 4, "max_reduction_db": 12, "headroom_db": 4, "max_delay_us": 900},
        **tables,
    )


def failed(predicted, **changes):
    return predicted.with_network(predicted.network.with_stations(changes))


def any_powers(predicted, seed, count=3):
    rng, stations = np.random.default_rng(seed), predicted.network.stations
    levels = POWER.options(predicted.network)
    free = [n for n in range(len(stations)) if len(levels[n]) > 1 and predicted.reception.kw[n]]
    return [
        Adjustment(
            id=stations[n].id, erp_kw=rng.choice(levels[n]), delay_us=rng.choice([None, 800])
        )
        for n in rng.choice(free, min(count, len(free)), replace=False)
    ]


def assert_counted_by_the_rules(plan, before, area, normal=None):
    made = [step.adjustment() for step in plan.steps]
    slow = households.count(before, apply(before, made), area, normal)
    assert (plan.people_gained, plan.people_lost, plan.retune) == (
        slow.gained,
        slow.lost,
        slow.retune,
    )
    assert (*plan.people, plan.expected.retune) == (slow.gained, slow.lost, slow.retune)
    assert sum(cause.gained for cause in plan.by_cause) == slow.gained
    assert sum(cause.lost for cause in plan.by_cause) == slow.lost
    for people in filter(None, (slow.gained, slow.lost, slow.retune)):
        assert f"{people:,}" in plan.summary
    return slow


def assert_contributions_are_what_it_would_lack(plan, before, area, normal=None):
    made = {change.id: change.adjustment() for change in plan.changes}
    whole = households.count(before, apply(before, [*made.values()]), area, normal).worth
    for change in plan.changes:
        rest = apply(before, [each for key, each in made.items() if key != change.id])
        lacking = households.count(before, rest, area, normal).worth
        assert change.contribution == pytest.approx(whole - lacking, abs=0.5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", [{"status": "off_air"}, {"available_erp_kw": 0.002}])
def test_an_outage_and_a_plan_for_it_count_the_picture(seed, fault):
    normal = country(seed)
    now, area = failed(normal, **{f"main{seed % 3}": fault}), normal.area
    slow = households.outage(normal.network, now.network, area)
    impact, pictures = impact_of(normal, now)
    assert impact.model_dump(include=set(slow)) == slow
    assert impact.lost == impact.people_lost == affected(normal, now) == slow["affected"]
    assert compare(normal.coverage, pictures, area.population).people_lost == slow["affected"]

    plan, _ = assess(now, any_powers(now, seed), healthy=normal)
    assert plan.outage.model_dump() == slow
    assert (
        plan.expected.regained
        == assert_counted_by_the_rules(plan, now.network, area, normal.network).gained
    )
    assert_contributions_are_what_it_would_lack(plan, now.network, area, normal.network)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_margin_is_carried_over_that_a_station_going_on_or_off_air_reverses(seed):
    start = failed(country(seed), main1={"status": "off_air"}, b={"status": "off_air"}).reception
    rng, margins, points = np.random.default_rng(seed), Margins(start), np.arange(24)
    for tuned in (*start.tuned_channels["A"], *start.tuned_channels["B"]):
        for _ in range(40):
            others = rng.choice([0, 0.1, 30], len(tuned.kw))
            kw = np.where(rng.random(len(tuned.kw)) < 0.3, others, tuned.kw)
            found_db = margins.of(replace(tuned, kw=kw), points)
            assert np.array_equal(found_db >= 0, tuned.serves(points, kw=kw))


def test_the_random_outages_have_people_of_every_kind():
    normals = [country(seed) for seed in SEEDS]
    counts = [
        households.outage(
            each.network, failed(each, main0={"status": "off_air"}).network, each.area
        )
        for each in normals
    ]
    assert all(sum(each[key] for each in counts) for key in counts[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lasting_plan_counts_any_channel_and_prices_each_retune(seed):
    predicted = country(seed, planning={"retune_weight": 0.5})
    plan, _ = assess(predicted, any_powers(predicted, seed, 4))
    slow = assert_counted_by_the_rules(plan, predicted.network, predicted.area)
    assert plan.expected.worth == slow.gained - 2 * slow.lost - 0.5 * slow.retune
    assert_contributions_are_what_it_would_lack(plan, predicted.network, predicted.area)


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_of_channels_is_counted_by_the_same_rules(seed):
    predicted = country(seed)
    found, _ = study_channels(predicted, ChannelsRequest(allowed="27,30,35,45", max_changes=0))
    assert {"main2", "main3", "repeater"} == {change.id for change in found.changes}
    slow = assert_counted_by_the_rules(found.plan, predicted.network, predicted.area)
    assert found.retune == slow.retune


@pytest.mark.parametrize("seed", range(4))
def test_a_wave_is_counted_by_the_same_rules(seed):
    predicted = country(seed, migrating=True, planning={"max_changes": 1})
    row = Switch(wave=1, date=dt.date(2030, 1, 1), multiplex="A", station="main0")
    migration, _ = plan_waves(
        predicted, resolve([row], predicted.network), Request(levers=["power"])
    )
    [wave] = migration.waves
    slow = assert_counted_by_the_rules(wave.plan, predicted.network, predicted.area)
    assert (wave.gained, wave.lost, wave.retune) == (slow.gained, slow.lost, slow.retune)
    assert sum(wave.lost_by_cause.values()) == slow.lost


@pytest.mark.parametrize("seed", SEEDS)
def test_a_plan_that_builds_a_station_is_counted_by_the_same_rules(seed):
    new = station("new", 50, 50, channel=[25, 30][seed // 4], erp_kw=2, status="planned")
    predicted = country(seed, more=[new])
    plan, _ = assess(predicted, [Adjustment(id="new", erp_kw=2), *any_powers(predicted, seed, 1)])
    assert_counted_by_the_rules(plan, predicted.network, predicted.area)
    assert_contributions_are_what_it_would_lack(plan, predicted.network, predicted.area)


def test_a_study_of_gap_fillers_is_counted_by_the_same_rules():
    predicted = country(1)
    mains = predicted.network.stations[:4]
    beside_the_parents = [Site(lat=s.lat + 0.03, lon=s.lon, max_erp_kw=20) for s in mains]
    found, _ = find_gap_fillers(predicted, GapsRequest(count=2, sites=beside_the_parents))
    planned = [each.changed(status="planned") for each in found.stations]
    before = predicted.network.changed(stations=(*predicted.network.stations, *planned))
    assert assert_counted_by_the_rules(found.plan, before, predicted.area).gained > 0
    assert_contributions_are_what_it_would_lack(found.plan, before, predicted.area)


def test_a_failed_main_affects_its_viewers_though_another_channel_reaches_them():
    rows = [station("main", 5, channel=41), station("other", -10, channel=32, max_erp_kw=10)]
    normal = make.study(rows, [(0, 0, 500_000)], multiplex=NEEDS_80)
    now = failed(normal, main={"status": "off_air"})
    impact, _ = impact_of(normal, now)
    assert (
        wording.outage(impact) == "500,000 people have no picture. A retune would help all of them."
    )
    assert [(each.name, each.lost) for each in impact.by_cause] == [
        ("a set that must be retuned", 500_000)
    ]
    [plan] = propose(now, Request(), healthy=normal).plans
    assert (plan.changes, plan.outage.can_retune) == ((), 500_000)
    assert "500,000 people have no picture" in plan.summary


def test_a_plan_sets_what_it_wins_against_the_outage_and_says_when_that_is_little():
    # Each place needs 0.81 kW from 20 km away.
    rows = [station("main", 20, erp_kw=4), station("spare", -20, erp_kw=0.1, max_erp_kw=1)]
    for beyond, summary in {
        100: "1,000 of the 1,100 people without a picture regain it, and nobody else loses it.",
        9000: "only 1,000 of the 10,000 people without a picture regain it, and nobody else "
        "loses it, so powers can do little.",
    }.items():
        normal = make.study(rows, [(0, 0, 1000), (45, 0, beyond)], multiplex=NEEDS_80)
        now = failed(normal, main={"status": "off_air"})
        plan, _ = assess(now, [Adjustment(id="spare", erp_kw=1)], healthy=normal)
        retune = "A retune would help none of those affected."
        assert plan.summary == f"Raise 1 transmitter: {summary} {retune}"


def test_a_foreign_station_serves_nobody_and_still_interferes():
    rows = [station("ours", 10), station("theirs", -10, foreign=True)]
    both = make.study(rows, [(0, 0, 700), (10.1, 0, 30)])
    assert both.coverage.covered == 30
    assert failed(both, ours={"status": "off_air"}).coverage.covered == 0


def test_a_move_that_gains_few_and_makes_many_retune_is_not_made():
    # On channel 30 "b" would stop drowning the hamlet, and its town would have to retune.
    rows = [
        station("a", 0, channel=27, sfn="none", locked=True),
        station("b", 60, channel=27, sfn="none"),
    ]
    points = [(20, 0, 679), (59, 0, 132_000)]
    for retune_weight, moved in {0.1: [], 0.001: ["b"]}.items():
        predicted = make.study(
            rows,
            points,
            multiplex=NEEDS_80 | {"A": T2 | {"noise_dbuvm": 55}},
            planning={"retune_weight": retune_weight},
        )
        found, _ = study_channels(predicted, ChannelsRequest(allowed="27,30"))
        assert [change.id for change in found.changes] == moved
    assert found.plan.summary == (
        "Retune 1 transmitter: 679 people gain service, nobody loses it, and 132,000 must retune."
    )
    assert [change.contribution for change in found.plan.changes] == [679 - 132]
    assert [place.retune for place in found.plan.by_place] == [0, 132_000]


def test_the_stations_of_an_sfn_that_moves_share_its_contribution():
    rows = [station("one", 0, channel=48), station("two", 10, channel=48)]
    found, _ = study_channels(make.study(rows, [(4, 0, 1000)]), ChannelsRequest(allowed="21"))
    assert [change.contribution for change in found.plan.changes] == [-50, -50]


def test_an_impact_that_was_stored_without_the_four_counts_keeps_its_figure():
    normal = make.study([station("main", 5)], [(0, 0, 800)])
    lost = compare(
        normal.coverage, failed(normal, main={"status": "off_air"}).coverage, normal.area.population
    )
    assert wording.outage(Impact.model_validate(lost.model_dump())) == "800 people lost service."
