"""Incremental coverage for any Problem: a move touches only its stations' columns."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from muxplan.arrays import Floats, Ints
from muxplan.solver.goal import exact_worth
from muxplan.solver.problem import Constraints, Problem
from muxplan.solver.search.jit import inner


class Columns(NamedTuple):
    """A sparse matrix by column, in fixed types so that each kernel is compiled once."""

    first: Ints
    row: Ints
    coefficient: Floats

    @classmethod
    def of(cls, matrix: csc_array) -> "Columns":
        by_column = csc_array(matrix)
        by_column.sum_duplicates()
        return cls(
            by_column.indptr.astype(np.uint64),
            by_column.indices.astype(np.uint32),
            by_column.data.astype(float),
        )


class RowArrays(NamedTuple):
    """The rows, worths and loss limits of a Problem, in the form that the kernels read."""

    columns: Columns
    rhs: Floats
    demand_of_row: Ints
    worth: Floats
    losses: Columns  # the loss limits, by demand
    loss_ceiling: Floats

    @classmethod
    def of(cls, problem: Problem) -> "RowArrays":
        limits = problem.loss_limits or no_limits(len(problem.people))
        return cls(
            Columns.of(problem.rows),
            problem.rhs.astype(float),
            problem.demand_of_row.astype(np.uint32),
            exact_worth(problem),
            Columns.of(limits.matrix),
            drifting_ceiling(limits, np.ones(len(problem.people))),
        )


class RowState(NamedTuple):
    slack: Floats  # for each row: it holds at 0 or more
    holding: Ints  # for each demand, how many of its rows hold
    loss_room: Floats  # for each loss limit

    @classmethod
    def of(cls, rows: RowArrays) -> "RowState":
        return cls(rows.rhs.copy(), np.zeros(len(rows.worth), np.int32), rows.loss_ceiling.copy())


def no_limits(columns: int) -> Constraints:
    return Constraints(csc_array((0, columns)).tocsr(), np.zeros(0))


def drifting_ceiling(limits: Constraints, largest: Floats) -> Floats:
    """A limit that is met exactly must still be met after many steps there and back."""
    return np.asarray(limits.ceiling() + 1e-14 * (abs(limits.matrix) @ largest), float)


@inner
def take_room(columns: Columns, column: int, amount: float, room: Floats) -> None:
    """room -= amount x the column."""
    for entry in range(columns.first[column], columns.first[column + 1]):
        room[columns.row[entry]] -= columns.coefficient[entry] * amount


@inner
def load_rows(rows: RowArrays, state: RowState, erp_kw: Floats) -> float:
    """Set the state from scratch, and return the worth of what is covered."""
    for row in range(len(rows.rhs)):
        state.slack[row] = 0.0
    for station in range(len(erp_kw)):
        take_room(rows.columns, station, -erp_kw[station], state.slack)
    state.holding[:] = 0
    for row in range(len(rows.rhs)):
        state.slack[row] -= rows.rhs[row]
        state.holding[rows.demand_of_row[row]] += state.slack[row] >= 0
    for limit in range(len(rows.loss_ceiling)):
        state.loss_room[limit] = rows.loss_ceiling[limit]
    value = 0.0
    for demand in range(len(rows.worth)):
        if state.holding[demand]:
            value += rows.worth[demand]
        elif len(rows.loss_ceiling):
            take_room(rows.losses, demand, 1.0, state.loss_room)
    return value


@inner
def shift_rows(rows: RowArrays, state: RowState, station: int, step_kw: float) -> float:
    """Change one station's power, and return the worth gained. The opposite step undoes it."""
    first, row_of, coefficient = rows.columns
    slack, holding, loss_room = state
    gain = 0.0
    for entry in range(first[station], first[station + 1]):
        row = row_of[entry]
        before = slack[row]
        after = before + coefficient[entry] * step_kw
        slack[row] = after
        if (after >= 0) != (before >= 0):
            demand = rows.demand_of_row[row]
            sign = 1 if after >= 0 else -1
            holding[demand] += sign
            if holding[demand] == (sign > 0):
                gain += sign * rows.worth[demand]
                if len(loss_room):
                    take_room(rows.losses, demand, -sign, loss_room)
    return gain


@inner
def peek_rows(rows: RowArrays, state: RowState, station: int, step_kw: float) -> float:
    """What shift_rows would return, with nothing written. It does not see the loss limits."""
    first, row_of, coefficient = rows.columns
    slack, holding, _ = state
    gain = 0.0
    current, count = -1, 0  # a demand's rows are adjacent, so one running count is enough
    for entry in range(first[station], first[station + 1]):
        row = row_of[entry]
        before = slack[row]
        after = before + coefficient[entry] * step_kw
        if (after >= 0) != (before >= 0):
            demand = rows.demand_of_row[row]
            if demand != current:
                current, count = demand, holding[demand]
            sign = 1 if after >= 0 else -1
            count += sign
            if count == (sign > 0):
                gain += sign * rows.worth[demand]
    return gain
