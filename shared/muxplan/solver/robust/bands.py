"""Multiband uncertainty, and the rows that hold whatever happens within it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.errors import InputError
from muxplan.runtime import compiled
from muxplan.solver.problem import Problem

MAX_DEVIATION_DB = 60
MAX_LINKS = 100


@dataclass(frozen=True)
class Band:
    """In each row, up to `links` signals may be wrong by up to `deviation_db`, for the worse."""

    deviation_db: float
    links: int

    def __post_init__(self) -> None:
        if not 0 < self.deviation_db <= MAX_DEVIATION_DB:
            raise InputError(
                f"band: the deviation must be above 0 and at most {MAX_DEVIATION_DB} dB, "
                f"not {self.deviation_db:g}"
            )
        if self.links not in range(1, MAX_LINKS + 1):
            raise InputError(f"band: the links must be from 1 to {MAX_LINKS}, not {self.links}")

    @classmethod
    def parse(cls, text: str) -> "Band":
        """Read `DB:LINKS`, such as `3:1`."""
        try:
            deviation, links = text.split(":")
            numbers = float(deviation), int(links)
        except ValueError:
            raise InputError(f"band: write DB:LINKS, such as 3:1, not {text!r:.60}") from None
        return cls(*numbers)


class Adversary:
    """Spends the bands' budgets on each row where they hurt most."""

    def __init__(self, problem: Problem, bands: Sequence[Band]) -> None:
        each_link = [band.deviation_db for band in bands for _ in range(int(band.links))]
        self.deviations_db = np.sort(np.array(each_link, float))[::-1][: len(problem.levels_kw)]
        self._problem = problem
        rows = problem.rows
        self._rows = (
            rows.indptr.astype(np.int64),
            rows.indices.astype(np.int32, copy=False),
            rows.data.astype(float, copy=False),
        )

    def survive(self, rows: Ints, room: Floats, erp_kw: Floats) -> Bools:
        """Which of these rows still hold. `room` is each one's nominal left side less its rhs."""
        holds = room >= 0
        ratios = 10 ** (self.deviations_db / 10)
        chosen = rows[holds].astype(np.int64)
        holds[holds] = room[holds] >= _worst_losses(*self._rows, chosen, erp_kw, ratios)
        return holds

    def holding(self, erp_kw: Floats) -> Bools:
        """The rows that hold in the worst case."""
        room = self._problem.rows @ erp_kw - self._problem.rhs
        return self.survive(np.arange(len(room)), room, erp_kw)

    def covered(self, erp_kw: Floats) -> Bools:
        """The demands that have such a row."""
        covered = np.zeros(len(self._problem.people), bool)
        covered[self._problem.demand_of_row[self.holding(erp_kw)]] = True
        return covered


@compiled
def _worst_losses(
    indptr: Ints, indices: Ints, data: Floats, rows: Ints, erp_kw: Floats, ratios: Floats
) -> Floats:
    """The most that each row can lose. `ratios` has one deviation for each link, largest first.

    Among useful signals, and among interferers, the strongest takes the largest deviation. So each
    deviation in turn goes to the next of one kind or of the other.
    """
    links = len(ratios)
    strongest, most = np.zeros((2, links)), np.zeros(links + 1)
    losses = np.zeros(len(rows))
    for place in range(len(rows) if links else 0):
        strongest[:] = 0
        for entry in range(indptr[rows[place]], indptr[rows[place] + 1]):
            kind, signal = int(data[entry] < 0), abs(data[entry]) * erp_kw[indices[entry]]
            if signal > strongest[kind, -1]:
                for rank in range(links):
                    if signal > strongest[kind, rank]:
                        signal, strongest[kind, rank] = strongest[kind, rank], signal
        # most[useful]: the greatest loss so far with that many of the deviations on useful signals.
        most[0] = 0
        for spent in range(links):
            most[spent + 1] = 0
            for useful in range(spent, -1, -1):
                faded = most[useful] + strongest[0, useful] * (1 - 1 / ratios[spent])
                most[useful + 1] = max(most[useful + 1], faded)
                most[useful] += strongest[1, spent - useful] * (ratios[spent] - 1)
        losses[place] = most.max()
    return losses
