"""Searches static delays and powers together. docs/method/levers.md explains how."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network.levers import Adjustment
from muxplan.planning.delays.count import RunningCount
from muxplan.planning.delays.kernel import Moves
from muxplan.planning.delays.moves import Emission, Move, packed, shifts, singles
from muxplan.planning.delays.options import Options
from muxplan.planning.delays.ways import Stake, overlaps, ways_of
from muxplan.solver.budget import Budget

# Every plan is tried if there are at most so many, and so many plans times ways to be served.
FEW_PLANS, FEW_TRIALS = 50_000, 20_000_000
PATIENCE = 2.5  # kicks with no gain, for each station that matters, which end a round
REFUSALS = 25  # a descent gives up once the limits have refused so many of its steps
_CLEAR_GAIN = 1.001  # a smaller gain is kept, but does not prolong the search
_TIE = 1e-4  # people: of two plans that are worth the same, the one with fewer changes wins

Allows = Callable[[list[Adjustment]], bool]


class JointPlans(NamedTuple):
    """The best plan of at most each size that was asked for."""

    plans: dict[int, list[Adjustment]]
    is_finished: bool  # the search ended because it had stopped gaining


def search_jointly(
    stakes: Sequence[Stake],
    options: Options,
    sizes: Sequence[int],
    budget: Budget,
    *,
    starts: Sequence[Sequence[Adjustment]] = (),
    allows: Allows | None = None,
    max_lost: float | None = None,
    seed: int = 0,
    iterations: int | None = None,
) -> JointPlans:
    """Find the powers and delays that are worth most. The scorer must recount what it returns.

    Args:
        stakes: The viewers to count. All meet the same stations, at the same settings.
        options: What each station may be set to.
        sizes: The most stations that each plan may change.
        budget: The search ends when this runs out, or earlier once it has stopped gaining.
        starts: Plans to go on from, such as the solver's best powers.
        allows: Says whether a plan keeps the hard limits. It is asked only about new best plans.
        max_lost: Plans that lose more people are passed over.
        seed: With `iterations`, it gives the same plans every time.
        iterations: The most kicks to try.
    """
    search = _Search(stakes, options, sorted(sizes), budget, allows, max_lost)
    for start in starts:
        search.consider(search.move_of(start))
    if search.has_few_plans():
        search.try_all()
    else:
        search.iterate(np.random.default_rng(seed), iterations)
    plans = {size: search.adjustments(search.best(size).plan) for size in sizes}
    return JointPlans(plans, budget.left_s > 0)


class _Best(NamedTuple):
    worth: float
    plan: Move


class _Table(NamedTuple):
    """The moves of one channel's stations from one state of them, as they were last counted."""

    moves: Moves
    effects: Floats
    added: Ints  # stations, to the plan's size

    def move(self, number: int) -> Move:
        first, station, kw, delay_us = self.moves
        entries = range(first[number], first[number + 1])
        return {int(station[n]): Emission(float(kw[n]), float(delay_us[n])) for n in entries}


class _Search:
    """An iterated local search: kick the best plan, descend from there, and keep what is better."""

    def __init__(
        self,
        stakes: Sequence[Stake],
        options: Options,
        sizes: list[int],
        budget: Budget,
        allows: Allows | None,
        max_lost: float | None,
    ) -> None:
        reception = stakes[0].reception
        self.stations, self.options, self.sizes = reception.network.stations, options, sizes
        self.budget, self.allows = budget, allows
        self.max_lost = np.inf if max_lost is None else max_lost
        ways = ways_of(stakes, options)
        self.count = RunningCount(ways, reception.kw, reception.delay_us)
        self.overlaps = overlaps(ways, options)
        self.movable = [
            s
            for s in np.flatnonzero(np.diff(ways.first_way)).tolist()
            if len(options.levels_kw[s]) * len(options.delays_us[s]) > 1
        ]
        self.channels: dict[float, list[int]] = defaultdict(list)
        for station in self.movable:
            self.channels[self.stations[station].centre_mhz].append(station)
        self._best = {0: _Best(0.0, {})}  # by the number of changes
        self._tables: dict[object, _Table] = {}

    def best(self, size: int) -> _Best:
        within = (best for changes, best in self._best.items() if changes <= size)
        return max(within, key=lambda best: best.worth - _TIE * len(best.plan))

    def move_of(self, adjustments: Sequence[Adjustment]) -> Move:
        index, move = {s.id: number for number, s in enumerate(self.stations)}, {}
        for each in adjustments:
            kw, delay_us = self.count.on_air[index[each.id]]
            move[index[each.id]] = Emission(
                kw if each.erp_kw is None else each.erp_kw,
                delay_us if each.delay_us is None else each.delay_us,
            )
        return move

    def adjustments(self, plan: Move) -> list[Adjustment]:
        return [
            Adjustment(
                id=self.stations[station].id,
                erp_kw=None if kw == self.count.on_air[station].kw else kw,
                delay_us=None if delay_us == self.count.on_air[station].delay_us else delay_us,
            )
            for station, (kw, delay_us) in sorted(plan.items())
        ]

    def consider(self, plan: Move) -> None:
        self.count.go_to(plan)
        self._offer(self.count.plan, self.count.worth, self.count.lost)

    def has_few_plans(self) -> bool:
        by_changes = np.zeros(min(self.sizes[-1], len(self.movable)) + 1)
        by_changes[0] = 1
        for station in self.movable:
            others = len(self.options.levels_kw[station]) * len(self.options.delays_us[station]) - 1
            by_changes[1:] = np.minimum(by_changes[1:] + by_changes[:-1] * others, FEW_PLANS + 1)
        plans = by_changes.sum()
        return bool(plans <= FEW_PLANS and plans * len(self.count.ways.need) <= FEW_TRIALS)

    def try_all(self) -> None:
        self.count.go_to({})
        for changes in range(1, min(self.sizes[-1], len(self.movable)) + 1):
            plans = [
                dict(zip(stations, emissions, strict=True))
                for stations in itertools.combinations(self.movable, changes)
                for emissions in itertools.product(*map(self._other_emissions, stations))
            ]
            worth, lost = self.count.effects(plans).T
            moved_us, power_kw = np.array([self._effort(plan) for plan in plans]).T
            for number in np.lexsort([power_kw, moved_us, -worth.round(6)]):
                if self._offer(plans[number], worth[number], lost[number]):
                    break
                if not self.budget.left_s:
                    return

    def iterate(self, random: np.random.Generator, iterations: int | None) -> None:
        """Each round counts every move afresh. A round that gains next to nothing is the last."""
        if not self.movable:
            return
        # A start may have spent all its changes on the weaker lever, so one descent ignores it.
        self.count.go_to({})
        self._descend(self.sizes[-1])
        odds = np.sqrt(self.overlaps.sum(axis=1)[self.movable]) + 1e-9
        odds /= odds.sum()
        patience = max(100, round(PATIENCE / (odds**2).sum()))
        kicks = itertools.islice(itertools.count(), iterations)
        before = -1.0
        while self.budget.left_s and before * _CLEAR_GAIN < (before := self._progress()):
            for size in self.sizes:
                self.count.go_to(self.best(size).plan)
                self._descend(size)
            gained_at, level = 0, self._progress()
            for number, _ in enumerate(kicks):
                if not self.budget.left_s or number - gained_at > patience:
                    break
                # The smaller plans are only alternatives, so they get a few of the kicks.
                size = self.sizes[-1] if random.random() < 0.8 else int(random.choice(self.sizes))
                self.count.go_to(self.best(size).plan)
                held = self._kick(size, int(random.choice(self.movable, p=odds)), random)
                self._descend(size, held)
                self._descend(size)
                if self._progress() > level * _CLEAR_GAIN:
                    gained_at, level = number, self._progress()
                self.budget.report("Searching static delays")
            self._tables.clear()

    def _progress(self) -> float:
        return round(sum(self.best(size).worth for size in self.sizes), 3)

    def _kick(self, size: int, leader: int, random: np.random.Generator) -> Collection[int]:
        """Leave the local optimum. Returns the stations that must stay put for one descent."""
        count, delays_us = self.count, self.options.delays_us
        if count.plan and random.random() < 0.3:
            chosen = self.stations[random.choice(list(count.plan))]
            whole_channel = random.random() < 0.5
            held = [
                s
                for s in count.plan
                if self.stations[s] is chosen
                or (whole_channel and self.stations[s].centre_mhz == chosen.centre_mhz)
            ]
            count.make({station: count.on_air[station] for station in held})
            return held
        now = count.emission(leader)
        moves = singles(leader, now, self.options.levels_kw[leader], delays_us[leader])
        group = self._group(leader, size, random)
        if group and random.random() < 0.7:
            moves = shifts({station: count.emission(station) for station in group}, delays_us)
        # A good move is likelier to lead somewhere, but the best may be the least change.
        ranked = np.argsort(-count.effects(moves)[:, 0], kind="stable")
        move = moves[int(ranked[int((len(moves) + 1) ** random.random() ** 2) - 1])]
        count.make(move)
        while len(count.plan) > size:
            ways_back = [{s: count.on_air[s]} for s in count.plan if s not in move]
            count.make(ways_back[count.effects(ways_back)[:, 0].argmax()])
        self._offer(count.plan, count.worth, count.lost)
        return move

    def _group(self, leader: int, size: int, random: np.random.Generator) -> list[int]:
        """Stations of the leader's SFN that reach the same viewers, with or without the leader.

        To delay all but the leader is to bring the leader forward, which a delay of 0 forbids.
        """
        row = self.overlaps[[leader]].tocoo()
        closest = row.col[np.argsort(-row.data * random.uniform(0.2, 1, row.nnz))].tolist()
        mates = [station for station in closest if station != leader]
        group = [leader, *mates] if random.random() < 0.6 else mates
        group = [station for station in group if len(self.options.delays_us[station]) > 1]
        return group[: min(size, 1 + int(max(len(group), 1) ** random.random()))]

    def _descend(self, size: int, held: Collection[int] = ()) -> None:
        """Take the best step until none gains. A step is counted again before it is taken."""
        count, refusals = self.count, 0
        while self.budget.left_s and refusals < REFUSALS:
            merit, table, number = max(self._steps(size, held), key=lambda step: step[0])
            if merit <= 0:
                return
            move = table.move(number)
            [effect] = count.effects([move])
            if not np.allclose(effect, table.effects[number], rtol=0, atol=_TIE / 10):
                table.effects[number] = effect
            elif self._offer(count.after(move), count.worth + effect[0], count.lost + effect[1]):
                count.make(move)
            else:
                table.effects[number, 0], refusals = -np.inf, refusals + 1

    def _steps(self, size: int, held: Collection[int]) -> Iterator[tuple[float, _Table, int]]:
        """Each channel's best step, with what it gains."""
        count = self.count
        for members in self.channels.values():
            table = self._table(members)
            worth, lost = table.effects.T
            is_open = (table.added <= size - len(count.plan)) & (count.lost + lost <= self.max_lost)
            for station in set(held).intersection(members):
                is_open &= ~np.logical_or.reduceat(
                    table.moves.station == station, table.moves.first[:-1]
                )
            merit = np.where(is_open, worth.round(6) - _TIE * table.added, -np.inf)
            yield float(merit.max()), table, int(merit.argmax())
            if not self.budget.left_s:
                return

    def _table(self, members: list[int]) -> _Table:
        """Channels hardly affect one another, so a table is kept for each state of a channel."""
        count, (levels_kw, delays_us) = self.count, self.options
        changed = {station: count.plan[station] for station in members if station in count.plan}
        key = members[0], *changed.items()
        if key not in self._tables:
            moves: list[Move] = [{station: count.on_air[station]} for station in changed]
            for s in members:
                moves += singles(s, count.emission(s), levels_kw[s], delays_us[s])
            retimed = {s: e for s, e in changed.items() if e.delay_us != count.on_air[s].delay_us}
            if len(retimed) > 1:
                moves += shifts(retimed, delays_us)
            added = [
                sum((e != count.on_air[s]) - (s in changed) for s, e in move.items())
                for move in moves
            ]
            as_arrays = packed(moves)
            self._tables[key] = _Table(as_arrays, count.effects(as_arrays), np.array(added))
        return self._tables[key]

    def _offer(self, plan: Move, worth: float, lost: float) -> bool:
        """Keep a plan if it is the best of its size. Returns False if the limits refuse it."""
        if lost > self.max_lost:
            return False
        if worth > self.best(len(plan)).worth + _TIE / 10:
            if self.allows and not self.allows(self.adjustments(plan)):
                return False
            self._best[len(plan)] = _Best(worth, dict(plan))
        return True

    def _other_emissions(self, station: int) -> list[Emission]:
        levels_kw, delays_us = (values[station].tolist() for values in self.options)
        every = itertools.starmap(Emission, itertools.product(levels_kw, delays_us))
        return [emission for emission in every if emission != self.count.on_air[station]]

    def _effort(self, plan: Move) -> tuple[float, float]:
        """How far a plan moves the delays, and how much power it adds or takes away."""
        pairs = [(sent, self.count.on_air[station]) for station, sent in plan.items()]
        return (
            sum(abs(new.delay_us - old.delay_us) for new, old in pairs),
            sum(abs(new.kw - old.kw) for new, old in pairs),
        )
