import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.network.levers import Adjustment
from muxplan.planning.optimise.proposal import Request, propose
from muxplan.planning.plans.assess import assess
from tests.planning import networks as make
from tests.planning.networks import kw_for, place, station

# A town of 5,000 needs 3 dB more of "a". That drowns a village of 100, which watches "b".
A_KW = kw_for(43.8, 10)
STATIONS = [
    station("a", 0, erp_kw=A_KW, sfn="none"),
    station("b", -10.1, erp_kw=kw_for(64.5, 0.1), sfn="none", locked=True),
]
POINTS = [(10, 0, 5000), (-10, 0, 100)]


def study(**limits):
    return make.study(STATIONS, POINTS, ["Town", "Village"], limits={"headroom_db": 3} | limits)


def best_plan(study):
    return propose(study, Request()).plans[0]


def states(plan, kind):
    return [check.state for check in plan.limits if check.kind == kind]


def test_without_limits_the_town_wins():
    plan = best_plan(study())
    assert (plan.gained, plan.lost) == (5000, 100)


@pytest.mark.parametrize(
    ("kind", "tight", "loose"),
    [
        ("max_lost", {"max_lost": 99}, {"max_lost": 100}),
        (
            "region_floor",
            {"region_floor_percent": {"village": 1}},
            {"region_floor_percent": {"Village": 0}},
        ),
        ("keep", {"keep": [place("Hospital", -10)]}, {"keep": [place("Hospital", -10.15)]}),
        (
            "border",
            {"border": [place("Bridge", 10, max_field_dbuvm=45.5)]},
            {"border": [place("Bridge", 10, max_field_dbuvm=47.0)]},
        ),
    ],
)
def test_a_limit_stops_the_plan_and_the_scorer_catches_an_edit_that_breaks_it(kind, tight, loose):
    assert best_plan(study(**tight)).changes == ()
    allowed = best_plan(study(**loose))
    assert (allowed.gained, states(allowed, kind)) == (5000, ["kept"])
    edit, _ = assess(study(**tight), [Adjustment(id="a", erp_kw=A_KW * 2)])
    assert (edit.keeps_limits, states(edit, kind), states(edit, "station")) == (
        False,
        ["broken"],
        ["kept"],
    )


@pytest.mark.parametrize(
    ("adjustment", "fault"),
    [
        (Adjustment(id="a", erp_kw=A_KW * 3), "not one of its levels"),
        (Adjustment(id="a", erp_kw=A_KW * 1.1), "not one of its levels"),
        (Adjustment(id="a", erp_kw=0), "may not be switched off"),
        (Adjustment(id="a", delay_us=10), "max_delay_us"),
        (Adjustment(id="b", erp_kw=1), "locked"),
    ],
)
def test_an_edit_outside_a_stations_limits_is_marked(adjustment, fault):
    plan, _ = assess(study(), [adjustment])
    assert [fault in check.message for check in plan.limits if check.state == "broken"] == [True]


def test_a_limit_that_is_already_broken_is_named_and_made_no_worse():
    plan = best_plan(study(border=[place("Bridge", 10, max_field_dbuvm=40)]))
    assert (plan.changes, states(plan, "border"), plan.keeps_limits) == (
        (),
        ["already_broken"],
        True,
    )


@pytest.mark.parametrize(
    ("limits", "names"),
    [
        (
            {"keep": [place("Hall", 10)], "border": [place("Bridge", 10, max_field_dbuvm=45)]},
            ["Hall", "Bridge"],
        ),
        (
            {
                "region_floor_percent": {"Town": 50},
                "border": [place("Bridge", 10, max_field_dbuvm=45)],
            },
            ["Town", "Bridge"],
        ),
        ({"keep": [place("Hall", 90)]}, ["Hall", "stations' own limits"]),
        ({"border": [place("Bridge", 10, max_field_dbuvm=30)]}, ["Bridge", "stations' own limits"]),
    ],
)
def test_limits_that_conflict_are_named_together(limits, names):
    [conflict] = [check for check in best_plan(study(**limits)).limits if check.kind == "conflict"]
    assert all(name in conflict.message for name in names)


def test_a_broken_limit_that_could_be_met_is_no_conflict():
    assert states(best_plan(study(keep=[place("Hall", 10)])), "conflict") == []


def test_a_floor_for_an_unknown_region_is_refused():
    with pytest.raises(InputError, match=r"no region 'Twon'.*Town"):
        best_plan(study(region_floor_percent={"Twon": 50}))


@pytest.mark.parametrize("seed", range(8))
def test_the_plan_is_the_best_that_keeps_every_limit(seed):
    border = place("Border", 260, 120, max_field_dbuvm=70, channel=43)
    limits = {"max_lost": 300, "region_floor_percent": {"east": 60}, "border": [border]}
    study = make.random_study(seed, points=25, limits=limits)
    network, points = study.network, study.area.population
    east = points.region == points.region_names.index("east")
    distances_km = [
        make.path((border["lat"], border["lon"]), (s.lat, s.lon))[0] for s in network.stations
    ]
    per_kw = (
        np.array([s.channel == 43 for s in network.stations]) * 10**10.69 / np.square(distances_km)
    )
    now_kw = np.array(network.radiated_kw())
    before = make.slow_served(study, now_kw)

    def worth(erp_kw, served):
        lost = np.maximum(before - served, 0).sum()
        keeps = (
            lost <= 300
            and served[0, east].sum() >= min(0.6 * points.people[east].sum(), before[0, east].sum())
            and per_kw @ erp_kw <= max(1e7, per_kw @ now_kw)
        )
        return np.maximum(served - before, 0)[0].sum() - 2 * lost if keeps else -np.inf

    chosen_kw = np.array([row.erp_kw for row in best_plan(study).stations])
    best = max(worth(*plan) for plan in make.every_plan(study, 4))
    assert worth(chosen_kw, make.slow_served(study, chosen_kw)) == best
