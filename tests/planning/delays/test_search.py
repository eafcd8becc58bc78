"""The search of delays and powers, judged by brute force with the formulas."""

import itertools

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.network.levers import POWER, Adjustment, apply
from muxplan.planning.delays import search
from muxplan.planning.delays.count import RunningCount
from muxplan.planning.delays.moves import Emission
from muxplan.planning.delays.options import members_of_sfn, options_of
from muxplan.planning.delays.ways import Stake, ways_of
from muxplan.radio.reception.scorer import served_people
from muxplan.solver.budget import Budget
from tests.planning import networks as make
from tests.planning.echoes import best_worth, slow_worth, wide_sfn
from tests.planning.networks import kw_for, station


def options(predicted, with_power=False):
    network = predicted.network
    levels_kw = POWER.options(network) if with_power else None
    return options_of(network, np.ones(len(network.stations), bool), levels_kw)


def best_plans(predicted, sizes, with_power=False, wanted=None, **values):
    stakes = [Stake(predicted.reception, wanted)]
    found = search.search_jointly(
        stakes, options(predicted, with_power), sizes, Budget(1e6), **values
    )
    assert found.is_finished
    return found.plans


@pytest.mark.parametrize("tries_all", [True, False])
@pytest.mark.parametrize("with_power", [False, True])
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_each_size_of_plan_is_that_of_brute_force(seed, with_power, tries_all, monkeypatch):
    if not tries_all:
        monkeypatch.setattr(search, "FEW_PLANS", 0)
    predicted = wide_sfn(seed)
    for size, plan in best_plans(predicted, [1, 2], with_power).items():
        assert len(plan) <= size
        assert slow_worth(predicted, plan) == best_worth(seed, with_power, size) > 0


@pytest.mark.parametrize("seed", range(12))
def test_the_running_count_is_the_scorers_after_any_moves(seed):
    limits = {"max_delay_us": 600, "delay_step_us": 20}
    predicted = make.random_study(seed, stations=7, points=300, limits=limits)
    before, free = predicted.reception, options(predicted, with_power=True)
    count = RunningCount(ways_of([Stake(before)], free), before.kw, before.delay_us)
    random = np.random.default_rng(seed)
    for _ in range(8):
        move = {
            int(s): Emission(random.choice(free.levels_kw[s]), random.choice(free.delays_us[s]))
            for s in random.choice(7, random.integers(1, 4), replace=False)
        }
        [foreseen] = np.add(count.effects([move]), [count.worth, count.lost])
        count.make(move)
        after = predicted.adjusted(
            [Adjustment(id=f"s{s}", erp_kw=kw, delay_us=us) for s, (kw, us) in count.plan.items()]
        ).reception
        change = np.array([served_people(after, m) - served_people(before, m) for m in "AB"])
        lost = -change.clip(max=0).sum()
        expected = [change[0].clip(0).sum() - 2 * lost, lost]
        assert [count.worth, count.lost] == foreseen.tolist() == expected


def two_near_and_one_far(**far):
    """Each of the near pair drowns the far one, which comes 600 us after them."""
    rows = [
        station("a", 10, erp_kw=kw_for(60, 10)),
        station("b", 0, 10, erp_kw=kw_for(60, 10)),
        station("far", 190, erp_kw=kw_for(60, 190), **far),
    ]
    return make.study(rows, [(0, 0, 800)], limits={"max_delay_us": 400, "max_reduction_db": 0})


def test_a_group_moves_together_where_no_station_gains_alone(monkeypatch):
    monkeypatch.setattr(search, "FEW_PLANS", 0)
    predicted = two_near_and_one_far()
    plans = best_plans(predicted, [1, 2])
    assert plans[1] == []
    assert [each.id for each in plans[2]] == ["a", "b"]
    assert slow_worth(predicted, plans[2]) == 800


def test_a_plan_that_the_limits_refuse_gives_way_to_the_next_best():
    predicted = wide_sfn(0)
    [[best]] = best_plans(predicted, [1]).values()
    [plan] = best_plans(predicted, [1], allows=lambda p: all(a.id != best.id for a in p)).values()
    others = (
        [Adjustment(id=s.id, delay_us=delay_us)]
        for s, delay_us in itertools.product(predicted.network.stations[:4], (0, 200, 400))
        if s.id != best.id
    )
    assert slow_worth(predicted, plan) == max(slow_worth(predicted, each) for each in others)


def test_only_gains_where_they_are_wanted_count():
    predicted = two_near_and_one_far()
    assert best_plans(predicted, [2], wanted={"A": np.array([False])}) == {2: []}


def test_a_seed_and_a_number_of_iterations_repeat():
    limits = {"max_delay_us": 600, "delay_step_us": 20}
    predicted = make.random_study(0, stations=9, points=200, limits=limits)
    first, second = (best_plans(predicted, [4], True, seed=5, iterations=10) for _ in range(2))
    assert first == second and first[4]
    assert apply(predicted.network, first[4]) != predicted.network


def test_an_sfn_is_named_by_its_name_or_by_a_station():
    network = make.network(
        [
            station("a", 0, sfn="North"),
            station("b", 10, sfn="North"),
            station("c", 20),
            station("d", 30),
            station("e", 40, channel=30),
        ]
    )
    assert members_of_sfn(network, "north").tolist() == [True, True, False, False, False]
    assert members_of_sfn(network, "c").tolist() == [False, False, True, True, False]
    with pytest.raises(InputError, match="no SFN and no station called 'South'"):
        members_of_sfn(network, "South")
