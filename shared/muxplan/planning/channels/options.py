"""The blocks' channels, as options for the search."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from muxplan.arrays import Floats
from muxplan.planning.channels.blocks import Assignment, Block, keeps_transposers_apart
from muxplan.planning.channels.borders import BorderLimit
from muxplan.planning.channels.harm import PairHarm
from muxplan.planning.channels.sketch import Sketch
from muxplan.solver.budget import Budget
from muxplan.solver.choice.options import Options, Picks, moved

FEW_ASSIGNMENTS = 1_100  # in a small area, every assignment is counted if there are no more
_SMALL_AREA = 300  # test points
# In a larger area, so many of a block's channels are counted: those with the least harm.
_COUNTED_CHANNELS, _COUNTED_IF_FORCED = 3, 5
_COUNTED_SWAPS = 6  # of a round
_LEAST_CLASH = 0.05  # of a block's worst: one that clashes less does not alter its effects


class Channels(Options):
    """A unit is a block that may move. One that must move starts on its channel in `first`.

    A count takes long. So in a large area only a block's likeliest channels are counted, and what
    two moves add together is taken from the harm between their blocks.
    """

    def __init__(
        self,
        sketch: Sketch,
        blocks: Sequence[Block],
        movable: Sequence[int],
        first: Assignment,
        harm: PairHarm,
        borders: Sequence[BorderLimit],
        budget: Budget,
    ) -> None:
        self._sketch, self._blocks, self._movable = sketch, blocks, movable
        self._harm, self._borders, self._budget = harm, borders, budget
        self._planning = sketch.predicted.network.settings.planning
        starts = [first.get(number, blocks[number].channel) for number in movable]
        self._channels = [
            list(dict.fromkeys([start, *blocks[number].choices]))
            for number, start in zip(movable, starts, strict=True)
        ]
        self._worths: dict[frozenset[tuple[int, int]], float] = {}
        self._gains: dict[Hashable, float] = {}
        self._is_small = len(sketch.predicted.area.population) <= _SMALL_AREA
        self.most_units, self.few_plans = len(movable), FEW_ASSIGNMENTS * self._is_small
        self.most_pairs = 10 * len(movable)
        clash = harm.clash[np.ix_(movable, movable)]
        self._is_near = clash >= _LEAST_CLASH * clash.max(axis=1, keepdims=True)
        for unit, number in enumerate(movable):
            self._is_near[unit, np.isin(movable, list(blocks[number].apart))] = True
        self._is_near |= self._is_near.T | self._is_small
        is_optional = [not blocks[number].is_forced for number in movable]
        super().__init__(
            [np.zeros(len(channels)) for channels in self._channels],
            sizes=[
                len(blocks[n].stations) * own for n, own in zip(movable, is_optional, strict=True)
            ],
            prices=[self._planning.min_gain * own for own in is_optional],
            room=([0, *(b.most * (1 + 1e-9) for b in borders)] - self._used({})).clip(min=0),
        )

    def assignment(self, plan: Picks) -> Assignment:
        """The new channel of each block that moves."""
        now = self._on(plan)
        return {n: now[n] for n in sorted(self._movable) if now[n] != self._blocks[n].channel}

    def counted(self) -> list[Picks]:
        """Every plan that has been counted, if only to measure an effect."""
        return [dict(plan) for plan in self._worths]

    def effects(self, centre: Picks, moves: Sequence[Picks]) -> Floats:
        plans = [moved(centre, move) for move in moves]
        totals = np.array([[self._worth(plan), *self._used(plan)] for plan in [centre, *plans]])
        return np.asarray(totals[1:] - totals[0])

    def overlaps(self) -> sparse.csr_array:
        clash = self._harm.clash[np.ix_(self._movable, self._movable)]
        return sparse.csr_array((clash + 1e-9) * self._is_near)

    def alone(self, centre: Picks, units: Sequence[int]) -> list[Floats]:
        if self._is_small:
            return super().alone(centre, units)
        return [self._likeliest(centre, unit) for unit in units]

    def together(self, centre: Picks, pairs: Sequence[Picks], apart: Floats) -> Floats:
        if self._is_small:
            return super().together(centre, pairs, apart)
        found, now, used = np.empty_like(apart), self._on(centre), self._used(centre)
        for row, pair in enumerate(pairs):
            (one, new), (other, its) = (
                (self._movable[u], self._channels[u][n]) for u, n in pair.items()
            )
            before, after = {other: now[other]}, {other: its}
            harms = [
                self._harm.among(one, c, on) for c in (new, now[one]) for on in (after, before)
            ]
            found[row, 0] = self._planning.loss_weight * np.dot([-1, 1, 1, -1], harms)
            found[row, 1:] = self._used(moved(centre, pair)) - used - apart[row, 1:]
        return found

    def groups(self, centre: Picks, random: np.random.Generator) -> list[Picks]:
        """Two blocks change places, where either alone would find the other in its way."""
        now, swaps = self._on(centre), []
        for pair in itertools.combinations(range(len(self._movable)), 2):
            numbers = [self._movable[unit] for unit in pair]
            wanted = dict(zip(pair, (now[number] for number in numbers[::-1]), strict=True))
            if len(set(wanted.values())) > 1 and all(wanted[u] in self._channels[u] for u in pair):
                swap = {unit: self._channels[unit].index(wanted[unit]) for unit in pair}
                after = self._on(moved(centre, swap))
                added = sum(
                    self._harm.among(n, after[n], after) - self._harm.among(n, now[n], now)
                    for n in numbers
                )
                swaps.append((added, swap))
        swaps.sort(key=lambda each: each[0])
        return [swap for _, swap in swaps[: _COUNTED_SWAPS * bool(self._budget.left_s)]]

    def _likeliest(self, centre: Picks, unit: int) -> Floats:
        """A count serves again for as long as the same near blocks are on its two channels."""
        number, channels, now = self._movable[unit], self._channels[unit], self._on(centre)
        used = np.array([self._used(moved(centre, {unit: n})) for n in range(len(channels))])
        found = np.column_stack([np.full(len(channels), -np.inf), used - self._used(centre)])
        found[present := centre.get(unit, 0), 0] = 0
        is_barred = (used - self._used({}) > self.room).any(axis=1)
        harms = [self._harm.among(number, channel, now) for channel in channels]
        ranked = np.lexsort(np.array([harms, is_barred]))
        near = [self._movable[other] for other in np.flatnonzero(self._is_near[unit]).tolist()]
        width = _COUNTED_IF_FORCED if self._blocks[number].is_forced else _COUNTED_CHANNELS
        for option in {0, *ranked[ranked != present][:width].tolist()} - {present}:
            both = now[number], channels[option]
            key = unit, both, frozenset((n, now[n]) for n in near if now[n] in both)
            if key not in self._gains and self._budget.left_s:
                self._gains[key] = self._worth(moved(centre, {unit: option})) - self._worth(centre)
            # Once time is up, the way back is taken to undo what the move gained.
            undone = -self._gains.get((unit, both[::-1], key[2]), 0.0)
            found[option, 0] = self._gains.get(key, -np.inf if option else undone)
        return found

    def _on(self, plan: Picks) -> dict[int, int]:
        """Every block's channel."""
        now = {number: block.channel for number, block in enumerate(self._blocks)}
        return now | {n: self._channels[u][plan.get(u, 0)] for u, n in enumerate(self._movable)}

    def _worth(self, plan: Picks) -> float:
        if (key := frozenset(plan.items())) not in self._worths:
            self._budget.report("Trying channels")
            self._worths[key] = self._sketch.worth(self.assignment(plan))
        return self._worths[key]

    def _used(self, plan: Picks) -> Floats:
        """The blocks that are too close to a transposer or its parent, and each border's field."""
        blocks, made = self._blocks, self.assignment(plan)
        near = (
            {m: made[m] for m in (n, *blocks[n].apart) if m in made}
            for n in made
            if blocks[n].apart
        )
        too_close = sum(not keeps_transposers_apart(blocks, each) for each in near)
        return np.array([too_close, *(border.field(blocks, made) for border in self._borders)])
