"""An LP whose rows all say "at most so many of these choices", and which gains and loses rows.

It is solved by proximal steps, each a few passes of coordinate ascent on the duals. Nothing
depends on its converging: the bound is computed from whatever duals there are.
"""

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import compiled
from muxplan.solver.bound.choices import LpChoices

STEP = 0.3  # how far x moves in a step when its reduced cost is all its worth
PASSES_A_STEP = 4
# What the ascent keeps for a choice: a value whose positive part is x, and how it gives to a dual.
WISH, GIVE = range(2)


class Packing:
    def __init__(self, choices: LpChoices) -> None:
        self.choices = choices
        self.stations = stations = choices.least.shape[1]
        self.x: Floats = np.zeros(len(choices.worth))
        # The groups' own rows come first, and stay. Those of the stations are equalities.
        self.members = np.arange(len(self.x), dtype=np.uint32)
        self.first = choices.first.copy()
        self.limit = np.ones(len(self.first) - 1)
        self.duals = np.zeros(len(self.limit))
        self.permanent = len(self.limit)
        per_station = choices.worth[choices.first[:-1]].sum() / stations
        self.step = STEP / np.where(choices.worth > 0, choices.worth, max(per_station, 1.0))
        self._centre = self.x.copy()

    def add(self, members: Ints, ends: Ints, limit: Floats | float = 1.0) -> None:
        """Add rows: `ends` says where each one's members end."""
        self.members = np.append(self.members, members[: ends.max(initial=0)].astype(np.uint32))
        self.first = np.append(self.first, self.first[-1] + ends)
        self.limit = np.append(self.limit, np.broadcast_to(limit, len(ends)))
        self.duals = np.append(self.duals, np.zeros(len(ends)))

    def solve(self, passes: int) -> float:
        """Go on for some passes, drop the rows that did nothing, and return a proven bound."""
        rows = self.first, self.members
        self.x, mean = _ascend(
            *rows,
            self.limit,
            self.stations,
            self.duals,
            self._centre,
            self.choices.worth,
            self.step,
            passes,
        )
        busy = mean > 0
        groups = len(self.choices.first) - 1
        mean[:groups] = 0  # a group takes its best choice, which is better than any dual
        best = np.maximum.reduceat(
            _reduced(*rows, mean, self.choices.worth), self.choices.first[:-1]
        )
        bound = (
            (mean * self.limit).sum()
            + best[: self.stations].sum()
            + best[self.stations :].clip(0).sum()
        )

        busy[: self.permanent] = True
        sizes = np.diff(self.first)
        self.members = self.members[busy.repeat(sizes)]
        self.first = np.append(0, sizes[busy].cumsum())
        self.limit, self.duals = self.limit[busy], self.duals[busy]
        return float(bound)


@compiled
def _reduced(first: Ints, members: Ints, duals: Floats, worth: Floats) -> Floats:
    reduced = worth.copy()
    for row in range(len(duals)):
        for choice in members[first[row] : first[row + 1]]:
            reduced[choice] -= duals[row]
    return reduced


@compiled
def _ascend(
    first: Ints,
    members: Ints,
    limit: Floats,
    equalities: int,
    duals: Floats,
    centre: Floats,
    worth: Floats,
    step: Floats,
    passes: int,
) -> tuple[Floats, Floats]:
    """Moves `duals` and `centre`. Returns the means of x and of the duals over the later passes."""
    # Single precision keeps more of it in the processor's cache. The bound is counted in double.
    state = np.empty((len(centre), 2), np.float32)
    state[:, WISH] = centre + step * _reduced(first, members, duals, worth)
    state[:, GIVE] = step
    widest = np.zeros(len(duals))
    for row in range(len(duals)):
        for choice in members[first[row] : first[row + 1]]:
            widest[row] = max(widest[row], step[choice])
    mean_x, mean_duals = np.zeros(len(centre)), np.zeros(len(duals))
    for turn in range(passes):
        for k in range(len(duals)):
            row = k if turn % 2 else len(duals) - 1 - k
            choices = members[first[row] : first[row + 1]]
            total = slope = np.float32(0)
            for choice in choices:
                is_used = np.float32(state[choice, WISH] > 0)
                total += state[choice, WISH] * is_used
                slope += state[choice, GIVE] * is_used
            excess = total - limit[row]
            move = excess / (slope if excess > 0 else slope + widest[row])
            if row >= equalities:
                move = max(move, -duals[row])
            if move != 0:
                duals[row] += move
                for choice in choices:
                    state[choice, WISH] -= state[choice, GIVE] * np.float32(move)
        if (turn + 1) % PASSES_A_STEP == 0:
            for choice in range(len(centre)):
                x = max(state[choice, WISH], 0.0)
                state[choice, WISH] += x - centre[choice]
                centre[choice] = x
        if turn >= passes // 2:
            for choice in range(len(centre)):
                mean_x[choice] += centre[choice]
            for row in range(len(duals)):
                mean_duals[row] += duals[row]
    return mean_x / (passes - passes // 2), mean_duals / (passes - passes // 2)
