"""A linear model, filled in bulk from arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack

from muxplan.arrays import Floats, Ints


class Term(NamedTuple):
    """`coefficient x variable`, added to `row`. Without rows, the i-th entry goes to row i."""

    variable: Ints
    coefficient: ArrayLike = 1.0
    row: Ints | None = None


class LinearModel:
    """Maximise `offset + objective @ v` with `floor <= matrix @ v <= limit`.

    Every variable has finite bounds, so the model is never unbounded and any duals prove a bound.
    """

    def __init__(self) -> None:
        self.offset = 0.0
        self.objective: Floats = np.zeros(0)
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.integer = np.zeros(0, bool)
        self.floor: Floats = np.zeros(0)
        self.limit: Floats = np.zeros(0)
        self._blocks: list[csr_array] = []

    def add_variables(
        self,
        count: int,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        objective: ArrayLike = 0.0,
        integer: bool = True,
    ) -> Ints:
        """Returns the numbers of the new variables, which are binary unless told otherwise."""
        first = len(self.lower)
        self.lower = _extended(self.lower, lower, count)
        self.upper = _extended(self.upper, upper, count)
        self.objective = _extended(self.objective, objective, count)
        self.integer = np.append(self.integer, np.full(count, integer))
        return np.arange(first, first + count, dtype=np.int32)

    def add_rows(
        self, count: int, *terms: Term, floor: ArrayLike = -np.inf, limit: ArrayLike = np.inf
    ) -> Ints:
        """Add `floor <= sum of the terms <= limit`. Returns the numbers of the new rows."""
        rows = [np.arange(count, dtype=np.int32) if t.row is None else t.row for t in terms]
        values = [np.broadcast_to(term.coefficient, len(term.variable)) for term in terms]
        where = np.concatenate(rows), np.concatenate([term.variable for term in terms])
        block = csr_array((np.concatenate(values, dtype=float), where), (count, len(self.lower)))
        block.eliminate_zeros()
        self._blocks.append(block)
        self.floor = _extended(self.floor, floor, count)
        self.limit = _extended(self.limit, limit, count)
        return np.arange(len(self.limit) - count, len(self.limit))

    @property
    def matrix(self) -> csr_array:
        for block in self._blocks:
            block.resize((block.shape[0], len(self.lower)))
        if len(self._blocks) != 1:
            self._blocks = [vstack([csr_array((0, len(self.lower))), *self._blocks], "csr")]
        return self._blocks[0]

    def priced(self, duals: Floats) -> tuple[float, Floats]:
        """The upper bound that any duals prove, optimal or not, and their reduced costs."""
        side = np.where(duals > 0, self.limit, self.floor)
        usable = np.isfinite(side) & np.isfinite(duals)
        duals = np.where(usable, duals, 0.0)
        reduced = self.objective - self.matrix.T @ duals
        at_best = np.maximum(reduced * self.lower, reduced * self.upper)
        return float(self.offset + (duals[usable] * side[usable]).sum() + at_best.sum()), reduced


def _extended(array: Floats, values: ArrayLike, count: int) -> Floats:
    return np.append(array, np.broadcast_to(values, count))
