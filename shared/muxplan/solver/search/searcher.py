"""The search phase: annealing afresh, or in one region of the best plan, on one thread."""

import math

import numpy as np

from muxplan.arrays import Bools, Ints
from muxplan.solver.goal import Goal, Incumbent
from muxplan.solver.neighbourhood import Neighbourhoods, Region
from muxplan.solver.sample import sample_of
from muxplan.solver.search import walk
from muxplan.solver.search.landscape import VALUE, Landscape, Walker
from muxplan.solver.search.trial import load

MOVES_PER_STATION = 80
LARGEST_REGION = 32
COOLING = 25  # the first temperature over the last
REGIONS_SHARE = 0.3  # the moves that regions get for each move of a restart
ROUGH_MOVE_COST = 8_000
# Enumeration is for what it can finish in about a second, in the unit of move_cost.
ENUMERATION_WORK = 3e8
WORK_PER_PLAN = 300


class Searcher:
    """One thread's search. Restarts anneal on `rough`, which is `land` or a sample of it."""

    def __init__(
        self,
        land: Landscape,
        rough: Landscape,
        places: Neighbourhoods,
        incumbent: Incumbent,
        random: np.random.Generator,
        halt: Bools,
    ) -> None:
        self.land, self.places, self.incumbent, self.random = land, places, incumbent, random
        self.walker = Walker.of(land, int(random.integers(2**63)), halt)
        self.rough = rough
        self.rough_walker = (
            self.walker if rough is land else Walker.of(rough, int(random.integers(2**63)), halt)
        )
        self.problem = incumbent.goal.problem
        # Temperatures are measured against a station's share of all that can be won.
        self.unit = max(float(self.problem.worth.sum()) / max(len(places.movable), 1), 1e-3)
        self.restarts = self.moves_made = 0
        self.capped = land.choices.max_changes < len(places.movable)
        self.moves_in_hand = 0  # restarts and regions get moves in turn

    def step(self, phase: str) -> float:
        """One annealing run. Returns the worth that it added to the best plan."""
        return self._reheat(phase) if self.moves_in_hand > 0 else self._restart(phase)

    def polish(self, base: Ints, levels: Ints, region: Region, phase: str) -> float:
        """Improve a plan that differs from `base` in this region, and offer it."""
        if not self._begin(levels):
            return 0.0
        walk.descend(self.land, self.walker, region.stations)
        return self._merge(base, self.walker.now.levels.copy(), phase)

    def value(self, levels: Ints) -> float:
        """A plan's worth, whether or not it keeps the limits."""
        self._begin(levels)
        return float(self.walker.now.tally[VALUE])

    def descend(self, phase: str) -> float:
        """Bring the best plan to where no single station's move improves it."""
        self._begin(self.incumbent.best.levels)
        walk.descend(self.land, self.walker, self.places.movable)
        return self._offer(phase)

    def tidy(self, phase: str) -> None:
        """Take back every change of the best plan that earns nothing, alone or in a cluster."""
        start, before = self.land.choices.start, None
        while before is not self.incumbent.best:
            before = self.incumbent.best
            self._begin(before.levels)
            self._borrow(start)
            walk.descend(self.land, self.walker, np.flatnonzero(self.walker.now.levels != start))
            self._offer(phase)

    def enumerate(self, phase: str) -> bool:
        """Try every plan, if there are few enough. True if that was done."""
        choices, entries = self.land.choices, self.problem.rows.nnz
        plans = _plan_count(choices.level_count, choices.max_changes)
        if (
            choices.max_changes > 1
            and plans * (WORK_PER_PLAN + self.land.move_cost) > ENUMERATION_WORK
        ):
            return False
        self._begin(choices.start)
        # Counting each plan from scratch is safest for a signal exactly at its threshold.
        afresh = plans * (entries + len(self.problem.people)) <= ENUMERATION_WORK
        complete = walk.visit_all(self.land, self.walker, choices.start.copy(), bool(afresh))
        self._offer(phase)
        return complete

    def _restart(self, phase: str) -> float:
        """Anneal from the plan on air, and cross the result with the best plan, both ways."""
        self.restarts += 1
        region, start = self.places.everywhere, self.land.choices.start
        moves = int(MOVES_PER_STATION * len(region.stations) * self.restarts**0.25)
        self.moves_in_hand = int(moves * REGIONS_SHARE)
        schedule = self._schedule(self._between(0.05, 0.5), moves)
        found = _anneal(self.rough, self.rough_walker, start, region, schedule)
        if self.rough is not self.land:
            self._begin(found)
        gain = self._offer(phase)
        self._borrow(self.incumbent.best.levels)
        if self.rough is self.land:
            walk.descend(self.land, self.walker, self.places.movable)
        gain += self._offer(phase)
        self._begin(self.incumbent.best.levels)
        self._borrow(found)
        return gain + self._offer(phase)

    def _reheat(self, phase: str) -> float:
        """Anneal one region of the best plan."""
        base = self.incumbent.best.levels
        region = self.places.draw(round(self._between(3, LARGEST_REGION)), self.random)
        if self.capped:  # a change here must be paid for by one elsewhere
            changed = np.flatnonzero(base != self.land.choices.start)
            region = self.places.region(np.union1d(region.stations, changed))
        moves = MOVES_PER_STATION * len(region.stations)
        self.moves_in_hand -= moves
        schedule = self._schedule(self._between(0.01, 1), moves)
        found = _anneal(self.land, self.walker, base, region, schedule)
        return self._merge(base, found, phase)

    def _schedule(self, heat: float, moves: int) -> walk.Schedule:
        self.moves_made += moves
        hot, prices = self.unit * heat, (self._price_per_change(), self._price_per_kw())
        return walk.Schedule(hot, hot / COOLING, moves, *prices)

    def _merge(self, base: Ints, found: Ints, phase: str) -> float:
        """Give the best plan, which may have moved on from `base`, what it can use of `found`."""
        gain = self._offer(phase)
        best = self.incumbent.best.levels
        donor = np.where(found != base, found, best)
        if np.array_equal(donor, best):
            return gain
        if best is not base and self._begin(donor):
            gain += self._offer(phase)
        self._begin(self.incumbent.best.levels)
        self._borrow(donor)
        return gain + self._offer(phase)

    def _begin(self, levels: Ints) -> bool:
        """Put the walker on a plan, and say whether that keeps the limits."""
        walker = self.walker
        _begin(self.land, walker, levels)
        within = (levels != self.land.choices.start).sum() <= self.land.choices.max_changes
        return bool(within) and all(
            (room >= 0).all() for room in (walker.power_room, walker.rows.loss_room)
        )

    def _borrow(self, donor: Ints) -> None:
        differing = self.places.region(np.flatnonzero(donor != self.walker.now.levels))
        walk.borrow(self.land, self.walker, differing, donor)

    def _offer(self, phase: str) -> float:
        levels, tally = self.walker.best
        if self.incumbent.goal.rank(*tally)[0] < self.incumbent.best.rank[0]:
            return 0.0
        return self.incumbent.offer(levels, phase)

    def _price_per_change(self) -> float:
        """Under a limit on changes, a price keeps the weak ones from filling every place."""
        if not self.capped:
            return 0.0
        gain = max(self.incumbent.best.value - self.incumbent.start.value, 0)
        return gain / max(self.land.choices.max_changes, 1) * self._between(0.1, 1)

    def _price_per_kw(self) -> float:
        """Once the worth is enough, power has a price. The right one is unknown, so it is drawn."""
        best = self.incumbent.best
        if best.value < self.land.enough or best.power_kw == 0:
            return 0.0
        return max(best.value, 1.0) / best.power_kw * self._between(0.003, 0.5)

    def _between(self, low: float, high: float) -> float:
        return math.exp(self.random.uniform(math.log(low), math.log(high)))


def rough_landscape(goal: Goal, land: Landscape, random: np.random.Generator) -> Landscape:
    """Where restarts anneal: on a sample if moves are dear, since they need only the outline."""
    problem, share = goal.problem, ROUGH_MOVE_COST / max(land.move_cost, 1)
    # A sample cannot tell if a limit on losses is kept, or if a required coverage is reached.
    if share > 0.5 or problem.loss_limits or goal.enough < math.inf:
        return land
    size = share * np.count_nonzero(problem.worth)
    return Landscape.of(Goal(sample_of(problem, problem.worth, max(size, 1), random)))


def _begin(land: Landscape, walker: Walker, levels: Ints) -> None:
    load(land, walker, levels)
    walker.best.levels[:], walker.best.tally[:] = walker.now


def _anneal(
    land: Landscape, walker: Walker, levels: Ints, region: Region, schedule: walk.Schedule
) -> Ints:
    _begin(land, walker, levels)
    walk.anneal(land, walker, region, schedule)
    walk.descend(land, walker, region.stations)
    return walker.now.levels.copy()


def _plan_count(level_count: Ints, max_changes: int) -> float:
    by_changes = np.zeros(min(max_changes, len(level_count)) + 1)
    by_changes[0] = 1
    for count in level_count:
        by_changes[1:] = np.minimum(by_changes[1:] + by_changes[:-1] * (count - 1), 1e18)
    return float(by_changes.sum())
