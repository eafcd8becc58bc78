"""The most that a limited number of changes can win, whatever they lose."""

import threading

import numpy as np

from muxplan.solver.models.domain import Domain, lenient
from muxplan.solver.models.engines import solve_lp
from muxplan.solver.models.model import LinearModel, Term


def few_changes_bound(
    domain: Domain, max_changes: int, time_limit_s: float, stop: threading.Event | None
) -> float:
    """A bound on the worth of the open demands.

    To win a demand, the stations that move must make up the shortfall of one of its rows. So the
    shares of it that they can make up, each capped at 1, add up to at least 1.
    """
    start_kw = domain.problem.start_kw
    shortfall = lenient(domain.rhs) - domain.rows @ start_kw
    served = np.zeros(len(domain.weights), bool)
    served[domain.demand_of_row[shortfall <= 0]] = True
    unserved = np.flatnonzero(~served[domain.demand_of_row])

    entries = domain.rows[unserved].tocoo()
    row, up = entries.row, entries.data > 0
    best_kw = domain.kw[entries.col, np.where(up, -1, 0)]
    share = (1 + 1e-6) * entries.data * (best_kw - start_kw[entries.col]) / shortfall[unserved][row]
    share = share.clip(0, 1)
    order = np.argsort(row - share / 2, kind="stable")
    leading = order[np.arange(len(row)) - np.searchsorted(row, row) < max_changes]
    within_reach = np.bincount(row[leading], share[leading], len(unserved)) >= 1
    useful = within_reach[row] & (share > 0)

    # A move is a station going up, or going down. It counts for a demand by its best row.
    moves = 2 * len(start_kw)
    key = domain.demand_of_row[unserved][row] * np.int64(moves) + 2 * entries.col + up
    pairs, pair = np.unique(key[useful], return_inverse=True)
    best_share = np.zeros(len(pairs))
    np.maximum.at(best_share, pair, share[useful])
    demands, demand = np.unique(pairs // moves, return_inverse=True)

    model, weights = LinearModel(), domain.weights[demands]
    move = model.add_variables(moves)
    won = model.add_variables(len(demands), objective=weights)
    model.add_rows(len(won), Term(won), Term(move[pairs % moves], -best_share, demand), limit=0)
    model.add_rows(len(start_kw), Term(move[::2]), Term(move[1::2]), limit=1)
    model.add_rows(1, Term(move, 1, np.zeros(moves, int)), limit=max_changes)

    # Counting a demand again for each move needs no LP.
    alone = (
        np.bincount(pairs % moves, best_share * weights[demand], moves).reshape(-1, 2).max(axis=1)
    )
    gain = float(np.sort(alone)[::-1][:max_changes].sum())
    gain = min(gain, solve_lp(model, time_limit_s, tolerance=1e-3, stop=stop).bound)
    return float(domain.weights[served].sum()) + gain
