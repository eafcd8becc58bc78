"""A solver leaves rows exactly at their threshold, where a recount may find them just short."""

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Floats
from muxplan.solver.baselines.milp.whole import Whole
from muxplan.solver.models.engines import solve_lp
from muxplan.solver.models.model import LinearModel, Term

STEP = 0.01  # the share by which a power may move
MARGIN = 1e-3  # in steps


def repaired(whole: Whole, erp_kw: Floats, time_limit_s: float) -> Floats:
    """Nudge the changed stations so that as much as possible holds with a margin, by an LP."""
    domain, model = whole.domain, LinearModel()
    step_kw = STEP * erp_kw * (erp_kw != whole.start_kw)
    unit_kw = np.where(step_kw > 0, step_kw, np.inf)
    nudge = model.add_variables(
        len(erp_kw),
        lower=((whole.least_kw - erp_kw) / unit_kw).clip(-1, 0),
        upper=((domain.kw[:, -1] - erp_kw) / unit_kw).clip(0, 1),
    )

    def keep(matrix: csr_array, floor: Floats, weights: Floats) -> None:
        room, reach = matrix @ erp_kw - floor, abs(matrix) @ step_kw
        near = np.flatnonzero(np.abs(room) < reach)
        entries = matrix[near].tocoo()
        moves = entries.data * step_kw[entries.col] / reach[near][entries.row]
        short = model.add_variables(len(near), upper=3, objective=-weights[near])
        terms = Term(nudge[entries.col], moves, entries.row), Term(short)
        model.add_rows(len(near), *terms, floor=MARGIN - room[near] / reach[near])

    # Only the rows that hold, or all but hold, count.
    short_by = (domain.rhs - domain.rows @ erp_kw) / (1 + abs(domain.rows) @ erp_kw)
    weights = domain.weights[domain.demand_of_row] * (short_by < 1e-4)
    keep(domain.rows, domain.rhs, weights / max(weights.max(initial=0), 1))
    if (limits := domain.problem.power_limits) is not None:
        keep(-limits.matrix, -limits.limit, np.full(len(limits.limit), 1e3))
    values = solve_lp(model, time_limit_s, tolerance=1e-7).values
    moved_kw = (erp_kw + step_kw * values[nudge]).clip(whole.least_kw, domain.kw[:, -1])
    return np.where(step_kw > 0, moved_kw, erp_kw)
