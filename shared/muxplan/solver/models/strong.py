"""A stronger relaxation than the paper's: assignments indexed by their server's level.

x(r, l) says that row r serves its demand with its server at level l. A demand is served once, so
(7) can be summed over every assignment that one station's level rules out.
"""

import threading
import time
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.conflicts import RowServers, needed_level, servers_of, strongest
from muxplan.solver.models.domain import Domain, domain_of
from muxplan.solver.models.engines import solve_lp
from muxplan.solver.models.formulations import Levels, add_levels, add_loss_limits
from muxplan.solver.models.model import LinearModel, Term
from muxplan.solver.problem import Problem


@dataclass(frozen=True, eq=False)
class Relaxation:
    shares: Floats  # [stations, levels]: the LP's z, which sums to 1 for each station
    bound: float  # no plan with these fixings is worth more


def relax(
    problem: Problem,
    time_limit_s: float,
    *,
    fixed: Ints | None = None,
    interferers: int | None = 8,
    tolerance: float = 1e-3,
    iterations: int | None = None,
    stop: threading.Event | None = None,
) -> Relaxation:
    """Solve the stronger LP."""
    deadline = time.monotonic() + time_limit_s
    domain = domain_of(problem, fixed=fixed)
    model, levels = strong_model(domain, interferers)
    left_s = deadline - time.monotonic()
    solution = solve_lp(model, left_s, tolerance=tolerance, iterations=iterations, stop=stop)
    shares = (solution.values[levels.z].clip(0, 1) + 1e-12) * domain.allowed
    return Relaxation(shares / shares.sum(axis=1, keepdims=True), solution.bound)


def strong_model(domain: Domain, interferers: int | None = None) -> tuple[LinearModel, Levels]:
    """The model, with the conflicts of each row's strongest `interferers`, or of all."""
    model = LinearModel()
    model.offset = domain.certain_worth
    levels, servers = add_levels(model, domain), servers_of(domain)

    # below[r, q] is the running sum of x(r, l) over l < q.
    count = domain.kw.shape[1]
    row, level = np.nonzero((servers.headroom >= 0) & domain.allowed[servers.station])
    below = np.full((len(domain.rhs), count + 1), model.add_variables(1, upper=0)[0])
    below[row, level + 1] = model.add_variables(len(row))
    below = np.maximum.accumulate(below, axis=1)
    served = below[:, -1]
    np.add.at(model.objective, served, domain.weights[domain.demand_of_row])

    upto, before = below[row, level + 1], below[row, level]
    model.add_rows(len(row), Term(upto), Term(before, -1), floor=0)
    # x(t, s, l) <= z(s, l), summed over the rows of a demand that share a server.
    z = levels.z[servers.station[row], level]
    first, group = _groups(domain.demand_of_row[row], z)
    terms = Term(upto, 1, group), Term(before, -1, group), Term(z[first], -1)
    model.add_rows(len(first), *terms, limit=0)
    first, group = _groups(domain.demand_of_row)
    model.add_rows(len(first), Term(served, 1, group), limit=1)  # (4)

    _add_conflicts(model, domain, servers, levels, below, interferers)
    add_loss_limits(model, domain, served)
    return model, levels


def _add_conflicts(
    model: LinearModel,
    domain: Domain,
    servers: RowServers,
    levels: Levels,
    below: Ints,
    interferers: int | None,
) -> None:
    """A station at level q or beyond, plus all the assignments that this rules out, is at most 1.

    "Beyond" is above for a station that interferes, and below for one that helps.
    """
    count = domain.kw.shape[1]
    entries = strongest(domain, servers, interferers)
    row, station = domain.row_of_entry[entries], domain.rows.indices[entries]
    helps = domain.rows.data[entries] > 0
    ruled_out = np.take_along_axis(below[row], needed_level(domain, servers, entries), axis=1)
    # Only a level that rules out more than its milder neighbour gives a row of its own.
    padded = np.pad(ruled_out, ((0, 0), (1, 1)), constant_values=below[:1, 0].sum())
    grows = ruled_out != np.where(helps[:, None], padded[:, 2:], padded[:, :-2])

    # A server at a level below q is not at q or above, so its own assignments belong too.
    own = np.flatnonzero(servers.entry >= 0)
    row, station = np.append(row, own), np.append(station, servers.station[own])
    helps = np.append(helps, np.zeros(len(own), bool))
    ruled_out = np.vstack([ruled_out, below[own, :-1]])
    first, group = _groups(domain.demand_of_row[row], station, helps)
    wanted = np.zeros((len(first), count), bool)
    entry, q = np.nonzero(grows)
    wanted[group[entry], q] = True

    number = wanted.cumsum().reshape(wanted.shape) - 1
    entry, q = np.nonzero(wanted[group] & (ruled_out != below[row, :1]))
    assignments = Term(ruled_out[entry, q], 1, number[group[entry], q])
    pair, q = np.nonzero(wanted)
    down = helps[first[pair]]
    beyond = Term(levels.at_least[station[first[pair]], q + down], np.where(down, -1, 1))
    model.add_rows(len(pair), assignments, beyond, limit=~down)


def _groups(*keys: np.ndarray) -> tuple[Ints, Ints]:
    """One member of each group of equal keys, and each member's group."""
    key = np.zeros(len(keys[0]), np.int64)
    for part in keys:
        key = key * (int(part.max(initial=0)) + 1) + part
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    return first, group
