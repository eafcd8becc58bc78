"""Chooses among a lever's options, in rounds of LP-guided fixing and MILP improvement.

The equations' numbers are those of the paper (docs/method/paper.md). Work is counted in steps, so a
seed gives the same plans on any machine, unless the time limit cuts the search short.
"""

import itertools
import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats
from muxplan.solver.budget import Budget, NoImprovement
from muxplan.solver.choice.model import EffectsModel, Relaxation
from muxplan.solver.choice.options import Options, Picks, moved
from muxplan.solver.choice.table import Measurer, Table

FIXING, MILP = PHASES = "fixing", "milp"
PROOF = "proof"  # the trial of every plan, where there are few
ALPHA = 0.5  # of (8)
PLANS_A_ROUND = 5  # the paper's sigma
DISTANCE = 4  # the units that one step of the improvement may move
_CURIOSITY = 2.0  # about so many units of a construction take an option that the LP passed over
_LEAST_TRAIL = 0.05
_REFUSALS = 3  # answers in a row that a recount may turn down
_CLEAR_GAIN = 0.001  # a round that gains less than this share is idle
_EVERY_SIZE_UP_TO = 10  # beyond it, each size on the curve is a third larger than the last
_NO_PLAN = (-math.inf,)


class Counted(NamedTuple):
    """A plan with its recount, and the phase that came upon it first."""

    plan: Picks
    worth: float
    changes: int
    used: Floats  # of each limit
    rank: tuple[float, ...]  # the most worth, then the fewest changes and units, and least effort
    phase: str


class Search:
    """One search. Call `run`, and `trace_curve` if smaller plans matter; then ask for the `best`.

    Args:
        options: What may be chosen, and its effects.
        max_changes: The size of the largest plan.
        budget: Its time limit cuts off all but the first fixing, and its `stop` that too.
        allows: Checks what is not among the options' limits. It is asked only about best plans.
        seed: Settles the draws.

    Attributes:
        seconds: The time that each phase took.
        is_proved: Every plan was tried.
        is_finished: It ended because it had stopped gaining, or had made its rounds.
    """

    def __init__(
        self,
        options: Options,
        max_changes: int,
        budget: Budget,
        *,
        allows: Callable[[Picks], bool] | None = None,
        seed: int = 0,
    ) -> None:
        self.options, self.budget, self._allows = options, budget, allows
        self.max_changes = min(max_changes, int(options.sizes.sum()))
        self.seconds: dict[str, float] = dict.fromkeys(PHASES, 0.0)
        self.is_proved, self.is_finished, self._on_time = False, True, True
        self._random, self._measurer = np.random.default_rng(seed), Measurer(options)
        # (9) adds multiples of tau(0), so what was learnt is a factor on it: tau(h) / tau(0).
        self._trail: dict[tuple[int, int], float] = defaultdict(lambda: 1.0)
        self._models: dict[object, EffectsModel] = {}
        self._allowed: dict[object, bool] = {(): True}
        self._improved: set[object] = set()
        start = Counted({}, 0.0, 0, 0 * options.room, (0.0, 0, 0, 0.0), FIXING)
        self._counted: dict[object, Counted] = {(): start}

    def run(
        self,
        *,
        patience: int = 2,
        rounds: int | None = None,
        on_time: bool = True,
        phases: Collection[str] = (*PHASES, PROOF),
    ) -> "Search":
        """Search until `patience` rounds in a row are idle, and for at most so many `rounds`.

        Unless it must be `on_time`, the time limit holds only for a large plan. Leaving out some
        of the `phases` is for measuring what each is worth.
        """
        if not self.options.effort:
            self.is_proved = True
            return self
        self._on_time = on_time
        with self._until_interrupted():
            self._make_rounds(NoImprovement(patience, _CLEAR_GAIN), rounds, phases)
        self.is_finished &= self.is_proved or not self.budget.stop.is_set()
        return self

    def trace_curve(self) -> None:
        """Find the best plan of each smaller size, each from the one above it."""
        if self.is_proved or self.budget.stop.is_set():
            return
        with self._until_interrupted():
            self._trace_curve()

    def offer(self, plan: Picks, phase: str, seconds: float = 0.0) -> None:
        """Take a plan from elsewhere, such as another search, which took this long to find it."""
        self.seconds[phase] = self.seconds.get(phase, 0.0) + seconds
        self._count([moved({}, plan)], phase)

    def best(self, size: int | None = None) -> Counted:
        """The best plan found that keeps every limit, and has at most so many changes."""
        return next(self.ranked(size))

    def ranked(self, size: int | None = None) -> Iterator[Counted]:
        """All such plans that were counted, the best first. The start is always among them."""
        most = self.max_changes if size is None else size
        ranked = sorted(self._counted.values(), key=lambda each: each.rank, reverse=True)
        return (each for each in ranked if self._rank(each, most) > _NO_PLAN)

    def refuse(self, plan: Picks) -> None:
        """A plan turned out to break a limit. From now on `best` passes it over."""
        self._allowed[_key(plan)] = not plan

    def way_to(self, plan: Picks) -> list[Counted]:
        """The plans of at most its size that were the best in their time, from the start to it."""
        way, [chosen] = [self._counted[()]], self._count([plan], MILP)
        for key, each in self._counted.items():
            is_on_the_way = way[-1].rank < each.rank <= chosen.rank and self._allowed.get(key, True)
            if is_on_the_way and self._fits(each, chosen.changes):
                way.append(each)
        return way

    def _make_rounds(
        self, has_stalled: NoImprovement, rounds: int | None, phases: Collection[str]
    ) -> None:
        for number in itertools.islice(itertools.count(), rounds):
            if has_stalled(self.best().worth) or self.is_proved:
                break
            if self.budget.stop.is_set() or (number and self._on_time and not self.budget.left_s):
                self.is_finished = False
                break
            self.budget.report("Searching")
            with self._timed(FIXING):
                built = self._fix(number) if FIXING in phases else self.best().plan
            if MILP in phases:
                with self._timed(MILP):
                    self._improve(built, self.max_changes)
                    self._improve(self.best().plan, self.max_changes)
            if PROOF in phases and self._has_few_plans():
                with self._timed(PROOF):
                    self._try_all()

    def _trace_curve(self) -> None:
        above = self.best()
        for size in itertools.filterfalse(self._is_late, reversed(sizes_up_to(above.changes - 1))):
            with self._timed(FIXING):
                model = self._model(above)
                relaxation, built = model.relaxation(size), None
                if (root := relaxation.shares()) is not None:
                    built = self._build(model.table, relaxation, root, root + 1e-3, is_drawn=False)
                [first] = self._count([built or above.plan], FIXING)
            with self._timed(MILP):
                self._improve(first.plan if self._fits(first, size) else above.plan, size)
                self._improve(self.best(size).plan, size)
            above = self.best(size)
        with self._timed(MILP):  # a smaller plan may have led to something that the larger lack
            self._improve(self.best().plan, self.max_changes)

    def _fix(self, number: int) -> Picks:
        """Build a round's plans around the best one, learn from them, and return the best new."""
        centre, size = self.best(), self.max_changes
        groups = self._best_groups(centre.plan)
        if number or groups:
            model = EffectsModel(self._table(centre, groups, self._random), self.options)
        else:
            model = self._model(centre)
        table, relaxation = model.table, model.relaxation(size)
        if (root := relaxation.shares()) is None:
            return centre.plan
        hope = centre.worth + self.options.price(centre.plan) + relaxation.value
        seats = list(zip(table.unit.tolist(), table.option.tolist(), strict=True))
        tau = (root + _CURIOSITY / ALPHA / len(seats)) * [self._trail[seat] for seat in seats]
        drawn = [self._build(table, relaxation, root, tau, n > 0) for n in range(PLANS_A_ROUND)]
        built = self._count([plan for plan in drawn if plan is not None], FIXING)
        self._learn(table, built, hope)
        built += self._count([moved(centre.plan, group) for group in groups[:1]], FIXING)
        new = [each for each in built if (_key(each.plan), size) not in self._improved]
        return max(new or [centre], key=lambda each: (self._fits(each, size), each.rank)).plan

    def _build(
        self, table: Table, relaxation: Relaxation, root: Floats, tau: Floats, is_drawn: bool
    ) -> Picks | None:
        """Fix one unit at a time by (8): tau is the LP before any fixing, and eta the LP now.

        A round's first plan takes the likeliest seat each time, beginning with the surest unit.
        """
        eta, fixed, is_free = root, list[int](), np.ones(len(root), bool)
        tau = tau / np.bincount(table.unit, tau)[table.unit]
        while is_free.any() and not self.budget.stop.is_set():
            odds = (ALPHA * tau + (1 - ALPHA) * eta) * is_free
            seat = int(
                self._random.choice(len(odds), p=odds / odds.sum()) if is_drawn else odds.argmax()
            )
            relaxation.fix(seat)
            # A seat that the LP holds already leaves its solution as it is.
            if (after := eta if eta[seat] > 1 - 1e-6 else relaxation.shares()) is None:
                relaxation.free([seat])
                is_free[seat] = False
            else:
                eta, is_free[table.unit == table.unit[seat]] = after, False
                fixed.append(seat)
        relaxation.free(fixed)
        return table.plan(np.array(fixed)) if len(fixed) == len(set(table.unit)) else None

    def _learn(self, table: Table, built: Sequence[Counted], hope: float) -> None:
        """(9), with the gap (B - V) / B: reward the options of plans that beat the round's mean."""
        worths = [each.worth for each in built]
        mean = sum(worths) / max(1, len(worths))
        if (mean_gap := max([hope, *worths]) - mean) > 0:
            for each, unit in itertools.product(built, set(table.unit.tolist())):
                seat = unit, each.plan.get(unit, 0)
                reward = (each.worth - mean) / mean_gap
                self._trail[seat] = max(self._trail[seat] + reward, _LEAST_TRAIL)

    def _improve(self, plan: Picks, size: int) -> None:
        """Take the best plan within a Hamming distance, for as long as a recount confirms it."""
        [centre] = self._count([plan], MILP)
        while (key := (_key(centre.plan), size)) not in self._improved and not self._is_late(size):
            self.budget.report("Searching")
            self._improved.add(key)
            centre = self._step(centre, size) or self._single_step(centre, size) or centre

    def _step(self, centre: Counted, size: int) -> Counted | None:
        distance, refused = DISTANCE, list[Picks]()
        while len(refused) < _REFUSALS and not self.budget.stop.is_set():
            excess = max(0, centre.changes - size - 1)
            plan = self._model(centre).best_within(size, distance + excess, refused)
            if plan is None or plan == centre.plan:
                break
            if self._is_better(found := self._count([plan], MILP)[0], centre, size):
                return found
            # Three units together do what no pair shows, but for two the table is exact.
            distance, refused = 2, [*refused, plan]
        return None

    def _single_step(self, centre: Counted, size: int) -> Counted | None:
        """A distance of one needs no model, so it sees every option, and settles ties."""
        options, plan, steps = self.options, centre.plan, []
        for unit, effects in enumerate(self._measurer.alone(plan)):
            effort, worth = options.effort[unit], effects[:, 0].round(6)
            is_open = np.asarray((effects[:, 1:] <= options.room - centre.used).all(axis=1))
            is_open[1:] &= worth[1:] >= 0
            for option in np.flatnonzero(is_open).tolist():
                if option == plan.get(unit, 0):
                    continue
                if (changes := options.changes(after := moved(plan, {unit: option}))) <= size:
                    saved = effort[plan.get(unit, 0)] - effort[option]
                    gain = worth[option] + options.price(plan) - options.price(after)
                    fewer = centre.changes - changes, len(plan) - len(after)
                    steps.append(((gain, *fewer, saved), after))
        gaining = sorted(
            (s for s in steps if s[0] > (0, 0, 0, 0)), key=lambda s: s[0], reverse=True
        )
        found = (self._count([after], MILP)[0] for _, after in gaining[: 3 * _REFUSALS])
        return next((each for each in found if self._is_better(each, centre, size)), None)

    def _best_groups(self, centre: Picks) -> list[Picks]:
        options = self.options
        moves = options.groups(centre, self._random)
        if not (moves := [move for move in moves if options.changes(move) <= self.max_changes]):
            return []
        worths = options.effects(centre, moves)[:, 0]
        ranked = [moves[n] for n in np.argsort(-worths, kind="stable") if worths[n] > 0]
        return [next(alike) for _, alike in itertools.groupby(ranked, key=set)]

    def _model(self, centre: Counted) -> EffectsModel:
        if (key := _key(centre.plan)) not in self._models:
            self._models[key] = EffectsModel(self._table(centre), self.options)
        return self._models[key]

    def _table(
        self,
        centre: Counted,
        groups: Sequence[Picks] = (),
        random: np.random.Generator | None = None,
    ) -> Table:
        return self._measurer.table(centre.plan, self.options.room - centre.used, groups, random)

    def _owned(self) -> dict[int, list[int]]:
        owned = defaultdict(list)
        for unit, owner in enumerate(self.options.owner.tolist()):
            owned[owner].append(unit)
        return owned

    def _has_few_plans(self) -> bool:
        options, by_size = self.options, Counter({0: 1})
        for owner, units in self._owned().items():
            others = math.prod(len(options.effort[unit]) for unit in units) - 1
            larger = ((size + int(options.sizes[owner]), n) for size, n in by_size.items())
            by_size += Counter({size: n * others for size, n in larger if size <= self.max_changes})
            if by_size.total() > options.few_plans:
                return False
        return True

    def _try_all(self) -> None:
        options, plans = self.options, [(0, dict[int, int]())]
        for owner, units in self._owned().items():
            size = int(options.sizes[owner])
            _, *others = itertools.product(*(range(len(options.effort[unit])) for unit in units))
            plans += [
                (changes + size, moved(plan, dict(zip(units, chosen, strict=True))))
                for changes, plan in plans
                if changes + size <= self.max_changes
                for chosen in others
            ]
        for first in range(0, len(plans), 500):
            if self.budget.stop.is_set():
                return
            self._count([plan for _, plan in plans[first : first + 500]], PROOF)
        self.is_proved = self.is_finished = True

    def _count(self, plans: Sequence[Picks], phase: str) -> list[Counted]:
        options = self.options
        if new := {key: plan for plan in plans if (key := _key(plan)) not in self._counted}:
            effects = options.effects({}, list(new.values()))
            for (key, plan), row in zip(new.items(), effects, strict=True):
                worth, changes = float(row[0]) - options.price(plan), options.changes(plan)
                effort = sum(options.effort[u][n] - options.effort[u][0] for u, n in plan.items())
                rank = round(worth, 6), -changes, -len(plan), -float(effort)
                self._counted[key] = Counted(plan, worth, changes, row[1:], rank, phase)
        return [self._counted[_key(plan)] for plan in plans]

    def _fits(self, counted: Counted, size: int) -> bool:
        return counted.changes <= size and bool((counted.used <= self.options.room).all())

    def _rank(self, counted: Counted, size: int) -> tuple[float, ...]:
        if not self._fits(counted, size):
            return _NO_PLAN
        if (key := _key(counted.plan)) not in self._allowed:
            self._allowed[key] = self._allows is None or self._allows(counted.plan)
        return counted.rank if self._allowed[key] else _NO_PLAN

    def _is_better(self, found: Counted, centre: Counted, size: int) -> bool:
        to_beat = self._rank(centre, size)
        return found.rank > to_beat and self._rank(found, size) > to_beat

    def _is_late(self, size: int) -> bool:
        """The steps for a small plan are few, but those for a large one must heed the clock."""
        heeds_clock = self._on_time or size > self.options.most_units
        is_late = self.budget.stop.is_set() or (heeds_clock and not self.budget.left_s)
        self.is_finished &= not is_late
        return is_late

    @contextmanager
    def _until_interrupted(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.budget.stop.set()  # so that a caller with more to search stops as well
            self.is_finished = False

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        began = time.monotonic()
        yield
        self.seconds[phase] = self.seconds.get(phase, 0.0) + time.monotonic() - began


def sizes_up_to(most: int) -> list[int]:
    """The sizes of plan that a curve shows."""
    sizes, size = [], 1
    while size <= most:
        sizes.append(size)
        size += 1 if size < _EVERY_SIZE_UP_TO else size // 3
    return sizes


def _key(plan: Picks) -> object:
    return tuple(sorted(plan.items()))
