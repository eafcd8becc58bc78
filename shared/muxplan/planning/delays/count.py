"""A plan in the making, with its worth kept up to date move by move."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.planning.delays import kernel
from muxplan.planning.delays.kernel import Moves, Ways
from muxplan.planning.delays.moves import Emission, Move, packed
from muxplan.runtime import core_count, on_all_cores

# Fewer moves than this are not worth starting threads for.
_LEAST_CHUNK = 48


class RunningCount:
    """Starts at the network on air, where the plan is empty and worth nothing."""

    def __init__(self, ways: Ways, kw: Floats, delay_us: Floats) -> None:
        self.ways = ways
        self.on_air = [Emission(*pair) for pair in zip(kw.tolist(), delay_us.tolist(), strict=True)]
        self.plan: dict[int, Emission] = {}
        self.worth = self.lost = 0.0
        self._state = kernel.state_of(ways, kw, delay_us)

    def emission(self, station: int) -> Emission:
        """What a station sends under the plan."""
        return self.plan.get(station, self.on_air[station])

    def after(self, move: Move) -> dict[int, Emission]:
        """The plan as a move would leave it."""
        return {s: sent for s, sent in (self.plan | dict(move)).items() if sent != self.on_air[s]}

    def effects(self, moves: Moves | Sequence[Move]) -> Floats:
        """What each move would add to the worth and to the people lost, as [moves, 2]."""
        moves = moves if isinstance(moves, Moves) else packed(moves)
        out = np.zeros((len(moves.first) - 1, 2))

        def work(start: int, stop: int) -> None:
            scratch = kernel.scratch_for(self.ways, self._state)
            kernel.try_moves(self.ways, self._state, scratch, moves, start, stop, out)

        on_all_cores(work, len(out), max(_LEAST_CHUNK, len(out) // (4 * core_count())))
        return out

    def make(self, move: Move) -> None:
        """Add a move to the plan."""
        ways, touched = self.ways, [self.ways.way[:0]]
        for station, emission in move.items():
            if emission != self.emission(station):
                self._state.kw[station], self._state.delay_us[station] = emission
                touched.append(ways.way[ways.first_way[station] : ways.first_way[station + 1]])
        scratch = kernel.scratch_for(ways, self._state)
        worth, lost = kernel.refresh(ways, self._state, scratch, np.concatenate(touched))
        self.plan, self.worth, self.lost = self.after(move), self.worth + worth, self.lost + lost

    def go_to(self, plan: Move) -> None:
        """Replace the plan with another."""
        self.make({station: self.on_air[station] for station in self.plan} | dict(plan))
