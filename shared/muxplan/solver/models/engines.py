"""OR-Tools' solvers. PDLP and CP-SAT are silent and interruptible, and release the GIL."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from ortools.math_opt import callback_pb2, model_parameters_pb2, model_pb2, result_pb2
from ortools.math_opt import parameters_pb2 as parameters
from ortools.math_opt.core.python import solver
from ortools.util.python.pybind_solve_interrupter import PySolveInterrupter
from pybind11_abseil.status import StatusNotOk

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.model import LinearModel

Engine = Literal["cp-sat", "scip", "scip-heuristic"]

LONGEST_S = 1e8
_INFEASIBLE = (
    result_pb2.TERMINATION_REASON_INFEASIBLE,
    result_pb2.TERMINATION_REASON_INFEASIBLE_OR_UNBOUNDED,  # a LinearModel is never unbounded
)


@dataclass(frozen=True, eq=False)
class LpSolution:
    values: Floats  # approximate, and not feasible unless the solver converged
    duals: Floats
    reduced_costs: Floats
    bound: float  # proved from the duals, wherever the solver stopped


@dataclass(frozen=True, eq=False)
class MilpSolution:
    values: Floats | None  # feasible within the solver's tolerance; None if none was found
    proved: bool  # the values are optimal, or there are none and the model is infeasible


def solve_lp(
    model: LinearModel,
    time_limit_s: float,
    *,
    tolerance: float = 1e-4,
    iterations: int | None = None,
    warm: LpSolution | None = None,
    stop: threading.Event | None = None,
) -> LpSolution:
    """Solve the linear relaxation with PDLP. `warm` may lack the rows that were added since."""
    deadline = time.monotonic() + time_limit_s
    values: Floats = model.lower.copy()
    duals: Floats = np.zeros(len(model.limit))
    settings = parameters.SolveParametersProto(iteration_limit=iterations)
    criteria = settings.pdlp.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tolerance
    start = model_parameters_pb2.ModelSolveParametersProto()
    if warm is not None:
        values, duals[: len(warm.duals)] = warm.values.clip(model.lower, model.upper), warm.duals
        hint = start.solution_hints.add()
        _fill(hint.variable_values, values)
        _fill(hint.dual_values, duals)
    result = _run(model, parameters.SOLVER_TYPE_PDLP, settings, start, deadline, stop)
    for found in result.solutions[:1]:
        values = _read(found.primal_solution.variable_values, values)
        duals = _read(found.dual_solution.dual_values, duals)
    bound, reduced_costs = model.priced(duals)
    converged = result.termination.reason == result_pb2.TERMINATION_REASON_OPTIMAL
    if not converged and (unpriced := model.priced(0 * duals))[0] < bound:
        duals, (bound, reduced_costs) = 0 * duals, unpriced
    return LpSolution(values, duals, reduced_costs, bound)


def solve_milp(
    model: LinearModel,
    time_limit_s: float,
    *,
    engine: Engine = "cp-sat",
    hint: tuple[Ints, Floats] | None = None,
    seed: int = 0,
    work_limit: float | None = None,
    stop: threading.Event | None = None,
    on_solution: Callable[[Floats], None] | None = None,
) -> MilpSolution:
    """Solve with the variables' integrality. `hint` gives some variables and their values.

    `work_limit` is in CP-SAT's deterministic seconds, and makes its answer repeatable.
    SCIP prints, overruns its limit and ignores `stop`: run it through `isolated`.
    """
    deadline = time.monotonic() + time_limit_s
    settings = parameters.SolveParametersProto(
        random_seed=seed % 2**30, relative_gap_tolerance=0.0, absolute_gap_tolerance=1e-6
    )
    if engine == "cp-sat":
        settings.threads = 1
        settings.cp_sat.catch_sigint_signal = False
        settings.cp_sat.mip_max_valid_magnitude = 1e30
        # With coefficients this large, that presolve step loses optima (seen in OR-Tools 9.15).
        settings.cp_sat.presolve_inclusion_work_limit = 0
        if work_limit is not None:
            settings.cp_sat.max_deterministic_time = work_limit
    else:
        settings.gscip.real_params["numerics/feastol"] = 1e-9  # M multiplies the tolerance
        if engine == "scip-heuristic":
            settings.heuristics = parameters.EMPHASIS_VERY_HIGH
            settings.cuts = parameters.EMPHASIS_OFF
    kind = parameters.SOLVER_TYPE_CP_SAT if engine == "cp-sat" else parameters.SOLVER_TYPE_GSCIP
    start = model_parameters_pb2.ModelSolveParametersProto()
    if hint is not None:
        order = np.argsort(hint[0])
        _fill(start.solution_hints.add().variable_values, hint[1][order], hint[0][order])
    result = _run(model, kind, settings, start, deadline, stop, on_solution)
    reason = result.termination.reason
    for found in result.solutions:
        if found.HasField("primal_solution"):
            values = _read(found.primal_solution.variable_values, model.lower)
            return MilpSolution(values, reason == result_pb2.TERMINATION_REASON_OPTIMAL)
    return MilpSolution(None, reason in _INFEASIBLE)


def _run(
    model: LinearModel,
    kind: Any,
    settings: Any,
    start: Any,
    deadline: float,
    stop: threading.Event | None,
    on_solution: Callable[[Floats], None] | None = None,
) -> Any:
    """The solver's result, which is empty if there was no time to begin, or the solver failed."""
    if time.monotonic() >= deadline or (stop is not None and stop.is_set()):
        return result_pb2.SolveResultProto()
    proto = _as_proto(model, relaxed=kind == parameters.SOLVER_TYPE_PDLP)
    left_s = min(max(deadline - time.monotonic(), 0.0), LONGEST_S)
    settings.time_limit.FromTimedelta(timedelta(seconds=left_s))
    events = callback_pb2.CallbackRegistrationProto()
    if on_solution is not None:
        events.request_registration.append(callback_pb2.CALLBACK_EVENT_MIP_SOLUTION)

    def report(event: Any) -> Any:
        if on_solution is not None:
            on_solution(_read(event.primal_solution_vector, model.lower))
        return callback_pb2.CallbackResultProto()

    interrupter, finished = PySolveInterrupter(), threading.Event()

    def watch() -> None:
        while not finished.wait(0.02):
            if time.monotonic() >= deadline or (stop is not None and stop.is_set()):
                interrupter.interrupt()

    threading.Thread(target=watch, daemon=True).start()
    try:
        return solver.solve(
            proto,
            kind,
            parameters.SolverInitializerProto(),
            settings,
            start,
            None,
            events,
            report if on_solution else None,
            interrupter,
        )
    except StatusNotOk as error:  # such as coefficients beyond the solver's range
        logging.getLogger(__name__).warning("A solver refused a model: %s", error)
        return result_pb2.SolveResultProto()
    finally:
        finished.set()


def _as_proto(model: LinearModel, *, relaxed: bool) -> Any:
    proto = model_pb2.ModelProto()
    proto.variables.ids.extend(range(len(model.lower)))
    proto.variables.lower_bounds.extend(model.lower.tolist())
    proto.variables.upper_bounds.extend(model.upper.tolist())
    proto.variables.integers.extend((model.integer & (not relaxed)).tolist())
    proto.objective.maximize = True
    proto.objective.offset = model.offset
    _fill(proto.objective.linear_coefficients, model.objective)
    proto.linear_constraints.ids.extend(range(len(model.limit)))
    proto.linear_constraints.lower_bounds.extend(model.floor.tolist())
    proto.linear_constraints.upper_bounds.extend(model.limit.tolist())
    matrix, target = model.matrix.tocoo(), proto.linear_constraint_matrix
    for first in range(0, matrix.nnz, 2**16):  # in pieces, so that other threads get the GIL
        piece = slice(first, first + 2**16)
        target.row_ids.extend(matrix.row[piece].tolist())
        target.column_ids.extend(matrix.col[piece].tolist())
        target.coefficients.extend(matrix.data[piece].tolist())
    return proto


def _fill(vector: Any, values: Floats, ids: Ints | None = None) -> None:
    vector.ids.extend(range(len(values)) if ids is None else ids.tolist())
    vector.values.extend(values.tolist())


def _read(vector: Any, otherwise: Floats) -> Floats:
    values = np.array(vector.values)
    usable = len(values) == len(otherwise) and np.isfinite(values).all()
    return values if usable else otherwise
