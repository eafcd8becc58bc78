"""Rankings and assignments of channels, judged by brute force with the formulas."""

import datetime as dt
import itertools
from statistics import NormalDist

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.planning.channels import design, options, sketch, study
from muxplan.planning.channels.blocks import blocks_of
from muxplan.planning.channels.harm import pair_harm
from muxplan.planning.channels.values import ChannelsRequest, channels_in
from muxplan.planning.switchover.schedule import pending, resolve
from tests.planning import households
from tests.planning import networks as make
from tests.planning.echoes import slow_served
from tests.planning.networks import T2, place, station
from tests.planning.switchover.two_stations import MULTIPLEX

THREE = dict.fromkeys("ABC", T2)


def run(predicted, allowed, **values):
    found, _ = study.study_channels(predicted, ChannelsRequest(allowed=allowed, **values))
    return found


def moves(found):
    return {change.id: change.channel for change in found.changes}


def crowded(seed, **tables):
    """Four stations of A that are no SFN, and two of the protected B, on three channels."""
    rng = np.random.default_rng(seed)
    rows = [
        station(f"s{n}", *rng.uniform(0, 200, 2), channel=channel, sfn="none")
        for n, channel in enumerate([21, 21, 47, 47])
    ]
    rows += [station(f"b{c}", *rng.uniform(0, 200, 2), multiplex="B", channel=c) for c in (23, 25)]
    people = np.column_stack([rng.uniform(0, 200, (14, 2)), rng.integers(1, 1000, 14)])
    mode = T2 | {"required_cn_db": 6.0, "noise_dbuvm": 62.0}
    multiplex = {"A": mode, "B": mode | {"optimise": False}}
    return make.study(rows, people, multiplex=multiplex, **tables)


def slow_outcome(predicted, channels):
    moved = predicted.network.with_stations({k: {"channel": c} for k, c in channels.items()})
    change = slow_served(predicted, moved) - slow_served(predicted, predicted.network)
    return change[0].clip(0).sum(), -change.clip(max=0).sum()


def slow_worth(predicted, channels):
    moved = predicted.network.with_stations({k: {"channel": c} for k, c in channels.items()})
    return households.count(predicted.network, moved, predicted.area).worth


@pytest.mark.parametrize("seed", range(3))
def test_a_ranking_has_each_channels_true_count_and_the_best_first(seed):
    predicted = crowded(seed)
    found = run(predicted, "21,23,25,27,47", station="s0")
    assert {row.channel: (row.gained, row.lost) for row in found.channels} == {
        channel: slow_outcome(predicted, {"s0": channel}) for channel in (21, 23, 25, 27, 47)
    }
    worths = [row.worth for row in found.channels]
    assert worths == sorted(worths, reverse=True)
    slow = [slow_worth(predicted, {"s0": row.channel}) for row in found.channels]
    assert worths == pytest.approx(slow, abs=0.5)
    assert all(sum(hurt.lost for hurt in row.hurts) == row.lost for row in found.channels)


def test_a_new_station_is_told_whom_it_would_hurt_and_what_is_not_assessed():
    rows = [
        station("new", 0, status="planned", channel=21),
        station("old", 20, multiplex="B", channel=21),
        station("radio", 900, multiplex="unlisted", channel=25),
    ]
    multiplex = {"A": T2, "B": T2 | {"optimise": False}}
    found = run(make.study(rows, [(10, 0, 700)], multiplex=multiplex), "21,25", station="new")
    free, shared = found.channels
    assert (free.channel, free.worth, free.unassessed) == (25, 700, ("unlisted",))
    assert (shared.worth, [(h.id, h.lost) for h in shared.hurts]) == (-1400, [("old", 700)])
    assert found.plan is None and "not built" in found.summary


@pytest.mark.parametrize("tries_all", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_an_assignment_is_that_of_brute_force(seed, tries_all, monkeypatch):
    if not tries_all:
        monkeypatch.setattr(options, "FEW_ASSIGNMENTS", 0)
    predicted = crowded(seed)
    found = run(predicted, "21,23,25")
    best = max(
        slow_worth(predicted, dict(zip(["s0", "s1", "s2", "s3"], channels, strict=True)))
        for channels in itertools.product([21, 23, 25], repeat=4)
    )
    assert slow_worth(predicted, moves(found)) == best
    assert {"s2", "s3"} <= moves(found).keys()
    plan = found.plan
    assert (plan.gained, plan.lost + plan.lost_protected) == slow_outcome(predicted, moves(found))
    assert found.optimal == tries_all and plan.keeps_limits


def test_only_as_many_stations_as_allowed_move_without_having_to():
    for seed in range(4):
        assert moves(run(crowded(seed), "21,23,25", max_changes=0)).keys() == {"s2", "s3"}


def test_an_sfn_moves_whole_and_its_viewers_must_retune():
    rows = [station("w", 0, channel=47), station("e", 60, channel=47), station("v", 30, channel=6)]
    rows[2] |= {"multiplex": "B"}
    found = run(make.study(rows, [(5, 0, 300), (55, 0, 200)], multiplex=THREE), "30")
    assert moves(found) == {"w": 30, "e": 30}  # and Band III is not touched
    assert (found.retune, found.retune_by_multiplex, found.plan.lost) == (500, {"A": 500}, 0)


def test_a_locked_station_stays_and_is_named():
    rows = [station("w", 0, channel=47, locked=True), station("e", 60, channel=47)]
    found = run(make.study(rows, [(5, 0, 300)]), "30")
    assert moves(found) == {"e": 30}
    assert [(s.id, s.channel, s.reason) for s in found.stuck] == [("w", 47, "it is locked")]


def test_a_set_of_its_own_comes_before_the_multiplexs_and_the_general_one():
    rows = [
        station(k, x, channel=47, multiplex=m)
        for k, x, m in zip("abc", (0, 5, 9), "AAB", strict=True)
    ]
    predicted = make.study(rows, [(2, 1, 300)], multiplex=THREE)
    own = {"a": "30", "A": "33"}
    assert moves(run(predicted, "36", allowed_for=own, split=True)) == {"a": 30, "b": 33, "c": 36}
    with pytest.raises(InputError, match="no channel is open to every station of A at a"):
        run(predicted, "36", allowed_for=own)


def bordered(channel):
    """The station gives 66.9 dBuV/m at the border, and only channel 30 is free of interference."""
    rows = [station("a", 0, channel=47), station("x", 20, channel=33, multiplex="X")]
    border = [place("edge", -100, max_field_dbuvm=60, channel=channel)]
    return make.study(rows, [(10, 0, 300)], limits={"border": border})


def test_a_border_limit_bars_the_best_channel():
    assert moves(run(bordered(40), "30,33")) == {"a": 30}
    found = run(bordered(30), "30,33")
    assert moves(found) == {"a": 33} and found.plan.keeps_limits
    ranked = run(bordered(30), "30,33", station="a").channels
    assert [(row.channel, row.broken) for row in ranked] == [(33, ()), (30, ("edge, channel 30",))]
    with pytest.raises(InputError, match=r"must leave channel 47.*border limit at edge"):
        run(bordered(None), "30,33")


def test_a_kept_place_outweighs_a_better_count():
    rows = [
        station("a", 0, channel=47),
        station("x", 40, channel=30, multiplex="X"),
        station("y", -40, channel=33, multiplex="X"),
    ]
    points = [(5, 0, 10), (-5, 0, 900)]  # the nearer interferer is 17 dB down, the farther 19
    mode = {"A": T2 | {"required_cn_db": 18.0}}
    assert moves(run(make.study(rows, points, multiplex=mode), "30,33")) == {"a": 30}
    kept = make.study(rows, points, multiplex=mode, limits={"keep": [place("clinic", 5)]})
    assert moves(run(kept, "30,33")) == {"a": 33}


def on_one_mast(**channels):
    rows = [station(k, 0, multiplex=k.upper(), channel=c) for k, c in channels.items()]
    return make.study(rows, [(10, 0, 1000)], multiplex=THREE)


def test_a_station_waits_for_the_one_in_its_way():
    found = run(on_one_mast(a=47, b=30), "33", allowed_for={"a": "30"})
    assert [(c.id, c.channel, c.stage) for c in found.changes] == [("b", 33, 1), ("a", 30, 2)]
    assert found.cycles == () and [step.lost for step in found.plan.steps] == [0, 0]


def test_a_cycle_is_named_and_moves_in_one_stage():
    found = run(on_one_mast(a=30, b=33, c=36), "30", allowed_for={"a": "33", "b": "36"})
    assert {change.stage for change in found.changes} == {1}
    [cycle] = found.cycles
    assert all(part in cycle for part in ("A at a (30 to 33)", "B at b (33 to 36)", "C at c (36"))
    assert found.plan.lost == 0


def test_the_stages_become_a_schedule_that_makes_the_same_moves():
    predicted = on_one_mast(a=47, b=30)
    rows = design.schedule_rows(
        run(predicted, "33", allowed_for={"a": "30"}), dt.date(2030, 1, 1), 7
    )
    waves = resolve(rows, predicted.network)
    assert [(w.date.day, pending(w.entries, predicted.network)) for w in waves] == [
        (1, {"b": {"channel": 33}}),
        (8, {"a": {"channel": 30}}),
    ]


def test_stations_merge_into_one_sfn_under_the_longer_guard_interval():
    # Their signals come 400 us apart: outside DVB-T's 224 us, and inside DVB-T2's 448.
    rows = [
        station("w", 0, channel=30, sfn="West", erp_kw=0.04),
        station("e", 180, channel=47, sfn="East"),
    ]
    today = make.study(rows, [(30, 0, 500)], multiplex=MULTIPLEX)

    def lost(network):
        return run(today.with_network(network), "30").plan.lost

    merged = design.free_to_merge(design.once_switched(today.network))
    assert lost(design.free_to_merge(today.network)) == 500
    assert lost(design.once_switched(today.network)) == 500
    assert lost(merged) == 0
    [sfn] = run(today.with_network(merged), "30").sfns
    assert (sfn.channel, sfn.stations, sfn.channels_before) == (30, 2, (30, 47))


def test_a_thinned_area_with_drawn_errors_finds_the_clear_channel(monkeypatch):
    monkeypatch.setattr(sketch, "POINTS", 150)
    monkeypatch.setattr(sketch, "SAMPLES", 1000)
    rows = [station("a", 0, channel=47), station("b", 40, channel=30, multiplex="B", locked=True)]
    points = [(x + 0.5, y, 100) for x in range(-20, 20) for y in range(10)]
    errors = {"link_sigma_db": 5.5, "station_sigma_db": 0}
    found = run(make.study(rows, points, multiplex=THREE, uncertainty=errors), "30,40")
    assert moves(found) == {"a": 40}
    assert not found.optimal and not found.plan.expected.exact and found.plan.expected.lost == 0


def test_a_network_that_needs_nothing_is_left_alone():
    found = run(on_one_mast(a=30, b=33), "21-48")
    assert found.changes == () and found.summary.startswith("Leave the network alone")


@pytest.mark.parametrize("text", ["21-23,47", " 47; 21 – 23 ", "21 22 23 47,", "21-23,22,47"])
def test_a_set_of_channels_is_read_as_people_write_it(text):
    assert channels_in(text) == [21, 22, 23, 47]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"allowed": "48-21"}, "rising ranges"),
        ({"allowed": ""}, "write channels"),
        ({"allowed": "21-99"}, "channel 70 is neither"),
        ({"allowed": "21", "station": "z"}, "no station 'z'"),
        ({"allowed": "21", "allowed_for": {"Z": "22"}}, "no station or multiplex 'Z'"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(values, cause):
    with pytest.raises(InputError, match=cause):
        study.study_channels(on_one_mast(a=30), ChannelsRequest.checked(**values))


def test_the_harm_of_a_station_that_was_added_since_goes_by_its_own_bearing():
    """The aerial takes 16 dB off a foreign station behind it, and nothing off one ahead."""
    tables = {"reception": {"aerial": "rooftop"}, "multiplex": {"A": T2}}
    own = station("own", 0, channel=30)
    before = make.study([own], [(10, 0, 1000)], **tables)
    added = [
        station(key, x_km, channel=channel, multiplex="X", erp_kw=4, foreign=True)
        for key, x_km, channel in (("ahead", -90, 50), ("behind", 110, 55))
    ]
    after = before.with_network(make.network([own, *added], **tables))
    blocks, _ = blocks_of(after.network, ChannelsRequest(allowed="21-48"))
    harm = dict(
        zip((b.lead.id for b in blocks), pair_harm(after, blocks).clash.sum(axis=0), strict=True)
    )
    margin_db = 20 * np.log10(100 / 10) - 10 * np.log10(4) - 20
    for key, aerial_db in ("ahead", 0), ("behind", 16):
        lost = 1000 * NormalDist(0, 3).cdf(-margin_db - aerial_db)
        assert harm[key] == pytest.approx(lost, abs=1)
