"""The search over options, on problems that brute force can solve."""

import itertools
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from muxplan.solver.budget import Budget, WorkBudget
from muxplan.solver.choice.options import Options, moved
from muxplan.solver.choice.search import FIXING, MILP, PHASES, Search, sizes_up_to


class Formula(Options):
    """Options whose worth and use of the limits are a given function of the plan."""

    def __init__(self, counts, totals, **values):
        super().__init__([np.arange(count, dtype=float) for count in counts], **values)
        self.totals = lambda plan: np.atleast_1d(totals(plan)) - np.atleast_1d(totals({}))

    def effects(self, centre, moves):
        found = [self.totals(moved(centre, move)) - self.totals(centre) for move in moves]
        return np.array(found, float).reshape(len(moves), 1 + len(self.room))

    def every_plan(self):
        for chosen in itertools.product(*(range(len(each)) for each in self.effort)):
            yield moved({}, dict(enumerate(chosen)))


def rivals(seed, units=6, **values):
    """Each option wins some people and loses others, and a place's people count only once."""
    random = np.random.default_rng(seed)
    wins, loses = random.random((2, units, 3, 40)) < [[[[0.15]]], [[[0.03]]]]
    people, cost = random.integers(1, 100, 40), random.uniform(-1, 3, (units, 3))

    def totals(plan):
        won, lost = (
            np.any([np.zeros(40), *(each[seat] for seat in plan.items())], axis=0)
            for each in (wins, loses)
        )
        uses = [people @ lost, sum(cost[seat] for seat in plan.items())]
        return [people @ won - 2 * people @ lost, *uses[: len(values.get("room", ()))]]

    return Formula([3] * units, totals, **values)


def searched(options, max_changes, phases=PHASES, allows=None, **values):
    search = Search(options, max_changes, Budget(1e6), allows=allows)
    return search.run(phases=phases, **values)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "values", [{}, {"room": [40, 1.5]}, {"owner": [0, 0, 1, 1, 2, 3], "sizes": [1, 2, 1, 0]}]
)
def test_the_two_phases_find_the_best_plan_of_every_size(seed, values):
    options = rivals(seed, **values)
    search = searched(options, 4)
    search.trace_curve()
    every = [(options.changes(plan), options.totals(plan)) for plan in options.every_plan()]
    for size in range(1, 5):
        allowed = (t[0] for changes, t in every if changes <= size and all(t[1:] <= options.room))
        best = search.best(size)
        assert best.worth == options.totals(best.plan)[0] == max(allowed)
        assert search.way_to(best.plan)[-1] is best
    assert search.is_finished and not search.is_proved


def test_without_fixing_no_plan_is_found_that_lies_beyond_the_hamming_distance():
    # Each change alone loses 9, and each pair wins 4 back: it takes six to gain.
    options = Formula([2] * 7, lambda plan: 2 * len(plan) * (len(plan) - 1) - 9 * len(plan))
    assert searched(options, 7, [MILP]).best().worth == 0
    assert searched(options, 7).best().worth == 21


def test_without_the_milp_a_round_keeps_what_the_pairs_mislead_it_into():
    # Each change wins 10 and no pair shows harm, but every change after the second costs 30.
    options = Formula([2] * 12, lambda plan: 10 * len(plan) - 30 * max(0, len(plan) - 2))
    assert searched(options, 12, [FIXING], rounds=1).best().worth < 20
    assert searched(options, 12, rounds=1).best().worth == 20


def test_among_equal_plans_the_fewest_changes_win_and_then_the_least_effort():
    options = Formula([9] * 3, lambda plan: 5 * (plan.get(1, 0) >= 3))
    assert searched(options, 3).best().plan == {1: 3}


def test_a_plan_that_the_check_refuses_gives_way_to_the_next_best():
    options = Formula([2] * 4, lambda plan: sum(10 + unit for unit in plan))
    assert searched(options, 2, allows=lambda plan: 3 not in plan).best().plan == {1: 1, 2: 1}


def test_a_plan_is_proved_only_by_trying_them_all():
    options = Formula([2] * 9, lambda plan: 7 * (set(plan) == {0, 2, 3, 5, 8}))
    search = Search(options, 9, Budget(1e6)).run()
    assert (search.is_proved, search.best().worth) == (True, 7)
    options.few_plans = 511
    assert not Search(options, 9, Budget(1e6)).run().is_proved


def test_the_clock_leaves_the_first_fixing_and_all_of_a_search_that_need_not_be_on_time():
    options = rivals(0, units=9)
    options.few_plans = 0
    hurried = Search(options, 5, Budget(0)).run()
    assert hurried.best().plan == searched(options, 5, [FIXING], rounds=1).best().plan != {}
    assert not hurried.is_finished
    patient = Search(options, 5, Budget(0)).run(on_time=False)
    assert patient.is_finished and patient.best().plan == searched(options, 5).best().plan


def test_a_stopped_search_keeps_the_start_and_says_that_it_did_not_finish():
    stop = threading.Event()
    stop.set()
    search = Search(rivals(0), 4, Budget(1e6, stop)).run()
    assert (search.best().plan, search.is_finished) == ({}, False)


def test_ctrl_c_ends_the_search_with_the_best_plan_so_far():
    def interrupt(task, share):
        if search.best().plan:
            raise KeyboardInterrupt

    budget = Budget(1e6, progress=interrupt)
    search = Search(rivals(0, units=12), 4, budget)
    assert search.run().best().worth > 0
    assert budget.stop.is_set() and not search.is_finished


def test_a_curve_has_every_small_size_and_fewer_of_the_large():
    assert sizes_up_to(30) == [*range(1, 11), 13, 17, 22, 29]


def test_waiting_for_a_processor_uses_up_no_budget_of_work(monkeypatch):
    clocks = {"monotonic": 100.0, "process_time": 7.0}
    monkeypatch.setattr(
        "muxplan.solver.budget.time",
        SimpleNamespace(**{name: partial(clocks.get, name) for name in clocks}),
    )
    plain, work = Budget(30), WorkBudget(30)
    clocks.update(monotonic=140.0, process_time=17.0)
    assert (plain.left_s, work.left_s, work.part(0.5).left_s) == (0, 20, 10)
    clocks.update(monotonic=141.0, process_time=40.0)
    assert work.left_s == 0
    # Several threads do not shorten it.
    work = WorkBudget(30)
    clocks.update(monotonic=151.0, process_time=60.0)
    assert work.left_s == 20
