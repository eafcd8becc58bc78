"""A Problem as plain arrays for the kernels, and the state of one walk over it."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Bools, Floats, Ints
from muxplan.solver.goal import Goal
from muxplan.solver.problem import Problem
from muxplan.solver.search.rows import Columns, RowArrays, RowState, drifting_ceiling, no_limits
from muxplan.solver.search.servers import ServerArrays, ServerState

# The places in a tally.
VALUE, CHANGES, POWER_KW = range(3)


class LevelChoices(NamedTuple):
    """What a plan may do."""

    levels_kw: Floats  # [stations, most levels]
    level_count: Ints
    start: Ints
    max_changes: int
    power: Columns  # the power limits, by station
    power_ceiling: Floats


class Landscape(NamedTuple):
    """Either `servers` or `rows` says what a plan covers. The other is empty."""

    choices: LevelChoices
    single_server: bool
    servers: ServerArrays
    rows: RowArrays
    enough: float  # see Goal

    @classmethod
    def of(cls, goal: Goal) -> "Landscape":
        problem = goal.problem
        count = np.array([len(levels) for levels in problem.levels_kw], np.int64)
        levels_kw = np.zeros((len(count), count.max(initial=1)))
        for padded, kw in zip(levels_kw, problem.levels_kw, strict=True):
            padded[: len(kw)], padded[len(kw) :] = kw, kw[-1]
        max_kw = levels_kw[:, -1]
        limits = problem.power_limits or no_limits(len(count))
        choices = LevelChoices(
            levels_kw,
            count,
            problem.start.astype(np.int64),
            len(count) if problem.max_changes is None else int(problem.max_changes),
            Columns.of(limits.matrix),
            drifting_ceiling(limits, max_kw),
        )
        compact = problem.compact
        whole = not (problem.worth % 1).any()
        if compact and whole and not problem.loss_limits:
            servers = ServerArrays.of(compact.gain, compact.threshold, problem.worth, max_kw)
            return cls(choices, True, servers, RowArrays.of(_NOTHING), float(goal.enough))
        servers = ServerArrays.of(np.zeros((0, len(count))), 1.0, np.zeros(0), max_kw)
        return cls(choices, False, servers, RowArrays.of(problem), float(goal.enough))

    @property
    def move_cost(self) -> float:
        """The work of trying one station's move, in test points. A coefficient costs about four."""
        movable = max(int((self.choices.level_count > 1).sum()), 1)
        return len(self.servers.worth) + 4 * len(self.rows.columns.row) / movable


class Position(NamedTuple):
    """A plan on a walk. Its tally is indexed by VALUE, CHANGES and POWER_KW."""

    levels: Ints
    tally: Floats


class Walker(NamedTuple):
    """One walk's present plan, the best that it has passed, and its working space."""

    now: Position
    best: Position
    erp_kw: Floats
    power_room: Floats
    servers: ServerState
    rows: RowState
    random: Ints  # the generator's state
    halt: Bools  # one flag, which another thread sets to end any walk at once
    # The move on trial: distinct stations, and a new level for each.
    move_station: Ints
    move_level: Ints

    @classmethod
    def of(cls, land: Landscape, seed: int, halt: Bools) -> "Walker":
        stations = len(land.choices.start)
        return cls(
            Position(np.zeros(stations, np.int64), np.zeros(3)),
            Position(np.zeros(stations, np.int64), np.zeros(3)),
            np.zeros(stations),
            land.choices.power_ceiling.copy(),
            ServerState.of(land.servers),
            RowState.of(land.rows),
            np.array([seed], np.uint64),
            halt,
            np.zeros(stations, np.int64),
            np.zeros(stations, np.int64),
        )


_NONE = np.zeros(0, int)
_NOTHING = Problem((), _NONE, csr_array((0, 0)), np.zeros(0), _NONE, _NONE, np.zeros(0, bool))
