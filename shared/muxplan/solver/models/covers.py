"""The GUB cover inequalities (6) and (7), and the exact searches that add them as cuts."""

import threading
import time
from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.solver.models.conflicts import loss, needed_level, servers_of, strongest
from muxplan.solver.models.domain import Domain, domain_of
from muxplan.solver.models.engines import solve_milp
from muxplan.solver.models.formulations import Formulation, add_hamming_ball, dvb_01, without_sir
from muxplan.solver.models.model import Term
from muxplan.solver.problem import Problem

SMALL_COEFFICIENTS = 2_000  # a problem this small can usually be solved whole, at once


def add_single_interferer_covers(formulation: Formulation, interferers: int | None = None) -> None:
    """(7): x + (the server at lambda or below) + (an interferer at q or above) <= 2.

    For each q, lambda is the highest level that is drowned. Rows that another implies are left
    out. `interferers` keeps only the strongest few of each row.
    """
    domain, model, x = formulation.domain, formulation.model, formulation.x
    at_least, servers = formulation.levels.at_least, servers_of(domain)
    # Against the noise alone, which is (6) with no interferer.
    enough = at_least[servers.station, servers.least_level]
    model.add_rows(len(x), Term(x), Term(enough, -1), limit=0)

    entries = strongest(domain, servers, interferers)
    entries = entries[domain.rows.data[entries] < 0]
    needed = needed_level(domain, servers, entries)
    entry, q = np.nonzero(np.diff(needed, axis=1))
    row, interferer = domain.row_of_entry[entries[entry]], domain.rows.indices[entries[entry]]
    above_lambda = at_least[servers.station[row], needed[entry, q + 1]]
    terms = Term(x[row]), Term(above_lambda, -1), Term(at_least[interferer, q + 1])
    model.add_rows(len(row), *terms, limit=1)


def denials(domain: Domain, levels: Ints, rows: Bools) -> Ints:
    """Gamma of (6), for rows that a plan breaks: the entries of the fewest stations that deny each.

    A row fails in every plan that has those stations at these levels or less favourable ones.
    """
    shortfall = domain.rhs - domain.rows @ domain.problem.erp_kw(levels)
    entries = np.flatnonzero(rows[domain.row_of_entry])
    lost = loss(domain, entries)[np.arange(len(entries)), levels[domain.rows.indices[entries]]]
    order = np.lexsort((lost, domain.row_of_entry[entries]))
    entries, lost = entries[order], lost[order]
    # The mildest stations are excused for as long as the row fails without them.
    row = domain.row_of_entry[entries]
    parts = np.split(lost, np.flatnonzero(np.diff(row)) + 1)
    excused = np.concatenate([part.cumsum() for part in parts])
    return np.asarray(entries[excused >= 0.999 * shortfall[row]])


def separate_covers(formulation: Formulation, values: Floats) -> int:
    """Add a violated (6) for each row that an integer solution claims and its powers break.

    Any useful signal enters as the server does: at its level or below. Returns the number added.
    """
    domain, at_least = formulation.domain, formulation.levels.at_least
    levels = formulation.levels.chosen(values)
    fails = domain.rows @ domain.problem.erp_kw(levels) < domain.rhs
    broken = fails & (values[formulation.x] > 0.5)
    entries = denials(domain, levels, broken)

    station, helps = domain.rows.indices[entries], domain.rows.data[entries] > 0
    cut = np.searchsorted(np.flatnonzero(broken), domain.row_of_entry[entries])
    as_bad = Term(at_least[station, levels[station] + helps], np.where(helps, -1, 1), cut)
    count = int(broken.sum())
    gamma = np.bincount(cut[~helps], minlength=count)
    formulation.model.add_rows(count, Term(formulation.x[broken]), as_bad, limit=gamma)  # (6)
    return count


def solve_dvb_pi(domain: Domain, time_limit_s: float) -> Ints | None:
    """DVB-PI by cutting planes: start from (7), and add (6) until the solution breaks no row.

    Returns the optimal levels, or None if time ran out first.
    """
    deadline = time.monotonic() + time_limit_s
    formulation = without_sir(domain)
    add_single_interferer_covers(formulation)
    while True:
        solution = solve_milp(formulation.model, deadline - time.monotonic())
        if solution.values is None or not solution.proved:
            return None
        if not separate_covers(formulation, solution.values):
            return formulation.levels.chosen(solution.values)


@dataclass(frozen=True, eq=False)
class Found:
    levels: Ints | None  # to be recounted, limits too: the solver has a tolerance
    proved: bool  # the search was complete


def best_plan(
    problem: Problem,
    time_limit_s: float,
    *,
    centre: Ints,
    fixed: Ints | None = None,
    radius: int | None = None,
    change_cost: float = 0.0,
    seed: int = 0,
    work_limit: float | None = None,
    stop: threading.Event | None = None,
) -> Found:
    """Maximise `problem.worth`, less `change_cost` for each station that leaves its start.

    The search begins at `centre`, and moves at most `radius` stations from it.
    """
    deadline = time.monotonic() + time_limit_s
    formulation = dvb_01(domain_of(problem, fixed=fixed))
    model, levels = formulation.model, formulation.levels
    add_single_interferer_covers(formulation, interferers=3)
    if radius is not None:
        add_hamming_ball(model, levels, centre, 2 * radius)
    model.objective[levels.at(problem.start)] += change_cost
    while True:
        solution = solve_milp(
            model,
            deadline - time.monotonic(),
            hint=formulation.hint(centre),
            seed=seed,
            work_limit=work_limit,
            stop=stop,
        )
        if solution.values is None:
            return Found(None, solution.proved)
        # An optimum that holds only within the solver's tolerance is cut off by (6).
        if not solution.proved or not separate_covers(formulation, solution.values):
            return Found(levels.chosen(solution.values), solution.proved)
