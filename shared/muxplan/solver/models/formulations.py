"""The formulations of D'Andreagiovanni and Nardin, under their names and equation numbers.

A row of the Problem is the SIR inequality (2) of one test point t and server sigma, divided by
its right side. So x has one variable for each open row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.domain import Domain
from muxplan.solver.models.model import LinearModel, Term


@dataclass(frozen=True, eq=False)
class Levels:
    """The numbers of the variables that choose each station's level."""

    z: Ints  # [stations, levels]: the paper's z_sl
    at_least: Ints  # [stations, levels + 1]: the sum of z_sl over l >= q, which keeps rows short
    kw: Floats

    def power(self, matrix: csr_array) -> Term:
        """`matrix @ p`, where p_s is the sum of P_l z_sl."""
        entries = matrix.tocoo()
        coefficients = entries.data[:, None] * self.kw[entries.col]
        rows = entries.row.repeat(self.kw.shape[1])
        return Term(self.z[entries.col].ravel(), coefficients.ravel(), rows)

    def chosen(self, values: Floats) -> Ints:
        return np.asarray(values[self.z].argmax(axis=1))

    def at(self, levels: Ints) -> Ints:
        """The variables z that are 1 in this plan."""
        return np.asarray(self.z[np.arange(len(levels)), levels])


def add_levels(model: LinearModel, domain: Domain) -> Levels:
    """One level for each station, within the limits on changes and on power."""
    stations, count = domain.kw.shape
    z = model.add_variables(stations * count, upper=domain.allowed.ravel()).reshape(-1, count)
    # The GUB constraint is the first running sum being 1: "off" is a level like the others.
    q = np.arange(count + 1)
    at_least = model.add_variables(
        stations * (count + 1),
        lower=(q <= domain.lowest[:, None]).ravel(),
        upper=(q <= domain.highest[:, None]).ravel(),
    ).reshape(-1, count + 1)
    steps = Term(at_least[:, :-1].ravel()), Term(at_least[:, 1:].ravel(), -1), Term(z.ravel(), -1)
    model.add_rows(z.size, *steps, floor=0, limit=0)
    levels = Levels(z, at_least, domain.kw * domain.allowed)

    problem = domain.problem
    if problem.max_changes is not None:
        add_hamming_ball(model, levels, problem.start, 2 * problem.max_changes)
    add_power_limits(model, domain, levels.power)
    return levels


def add_powers(model: LinearModel, domain: Domain) -> Ints:
    """The continuous p_s, each as a share of `domain.unit_kw`."""
    least, most = domain.kw[:, 0] / domain.unit_kw, domain.kw[:, -1] / domain.unit_kw
    return model.add_variables(len(least), lower=least, upper=most, integer=False)


def power(domain: Domain, p: Ints, matrix: csr_array) -> Term:
    """`matrix @ erp_kw`, in the continuous variables."""
    entries = matrix.tocoo()
    return Term(p[entries.col], entries.data * domain.unit_kw[entries.col], entries.row)


def add_power_limits(
    model: LinearModel, domain: Domain, times_kw: Callable[[csr_array], Term]
) -> None:
    """The limits on power, scaled so that a solver's tolerance is a share of each."""
    if (limits := domain.problem.power_limits) is not None:
        reach = abs(limits.matrix) @ domain.unit_kw
        scale = np.where(limits.limit != 0, np.abs(limits.limit), np.where(reach > 0, reach, 1.0))
        left = times_kw(csr_array(limits.matrix / scale[:, None]))
        model.add_rows(len(scale), left, limit=limits.ceiling() / scale)


def add_hamming_ball(model: LinearModel, levels: Levels, centre: Ints, radius: int) -> None:
    """Section 3.2: at most U = `radius` of the z differ from the centre's.

    A change of level flips two of them, so the distance is twice the stations that moved.
    """
    kept = Term(levels.at(centre), 2, np.zeros(len(centre), np.int32))
    model.add_rows(1, kept, floor=2 * len(centre) - radius)


def add_loss_limits(model: LinearModel, domain: Domain, served: Ints) -> None:
    """The limits on lost demands. `served` has a variable for each open row."""
    if (limits := domain.problem.loss_limits) is not None:
        must_keep = limits.matrix @ (~domain.certain).astype(float) - limits.ceiling()
        kept = limits.matrix[:, domain.demand_of_row].tocoo()
        model.add_rows(len(must_keep), Term(served[kept.col], kept.data, kept.row), floor=must_keep)


@dataclass(frozen=True, eq=False)
class Formulation:
    """A model with discrete powers."""

    domain: Domain
    model: LinearModel
    levels: Levels
    x: Ints

    def hint(self, levels: Ints) -> tuple[Ints, Floats]:
        """The values that a plan gives to z, to their running sums and to x."""
        q = np.arange(self.levels.at_least.shape[1])
        served = assigned(self.domain, self.domain.problem.erp_kw(levels))
        values = [(q[:-1] == levels[:, None]).ravel(), (q <= levels[:, None]).ravel(), served]
        variables = [self.levels.z.ravel(), self.levels.at_least.ravel(), self.x]
        return np.concatenate(variables), np.concatenate(values, dtype=float)


@dataclass(frozen=True, eq=False)
class Continuous:
    """A model with continuous powers."""

    domain: Domain
    model: LinearModel
    p: Ints  # each power, as a share of its station's greatest
    x: Ints


def dvb_milp(domain: Domain, *, over_m: bool = False) -> Continuous:
    """DVB-MILP: continuous powers, and the SIR constraints (3)."""
    model = LinearModel()
    p, x = add_powers(model, domain), add_assignments(model, domain)
    add_sir(model, domain, power(domain, p, domain.rows), x, over_m=over_m)  # (3)
    add_power_limits(model, domain, partial(power, domain, p))
    return Continuous(domain, model, p, x)


def dvb_01(domain: Domain) -> Formulation:
    """DVB-01: a binary z for each station and level, and the SIR constraints (5)."""
    formulation = without_sir(domain)
    add_sir(formulation.model, domain, formulation.levels.power(domain.rows), formulation.x)  # (5)
    return formulation


def dvb_01_for_lp(domain: Domain) -> Formulation:
    """DVB-01 with a variable for each sum of P_l z_sl, which makes (5) many times shorter."""
    formulation = without_sir(domain)
    model = formulation.model
    p = add_powers(model, domain)
    shares = formulation.levels.power(diags_array(1 / domain.unit_kw))
    model.add_rows(len(p), Term(p, -1), shares, floor=0, limit=0)
    add_sir(model, domain, power(domain, p, domain.rows), formulation.x, over_m=True)  # (5)
    return formulation


def without_sir(domain: Domain) -> Formulation:
    """What DVB-01 and DVB-PI share: the objective, (4) and the GUB constraints."""
    model = LinearModel()
    return Formulation(domain, model, add_levels(model, domain), add_assignments(model, domain))


def add_assignments(model: LinearModel, domain: Domain) -> Ints:
    """The variables x, the objective, and (4): a test point has at most one server."""
    model.offset = domain.certain_worth
    x = model.add_variables(len(domain.rhs), objective=domain.weights[domain.demand_of_row])
    demands, demand = np.unique(domain.demand_of_row, return_inverse=True)
    model.add_rows(len(demands), Term(x, 1, demand), limit=1)  # (4)
    add_loss_limits(model, domain, x)
    return x


def add_sir(
    model: LinearModel, domain: Domain, signal: Term, x: Ints, *, over_m: bool = False
) -> None:
    """(3) and (5): `rows @ p + M (1 - x) >= rhs`, with the least valid M for each row.

    An LP solver converges better on rows that are divided by their M.
    """
    big_m = domain.big_m
    scale = np.maximum(big_m, 1e-9) if over_m else np.ones(len(x))
    signal = signal._replace(coefficient=np.asarray(signal.coefficient) / scale[signal.row])
    model.add_rows(len(x), signal, Term(x, -big_m / scale), floor=(domain.rhs - big_m) / scale)


def assigned(domain: Domain, erp_kw: Floats) -> Floats:
    """The x that powers allow: the first row of each demand that holds."""
    holding = np.flatnonzero(domain.rows @ erp_kw >= domain.rhs)
    x = np.zeros(len(domain.rhs))
    x[holding[np.unique(domain.demand_of_row[holding], return_index=True)[1]]] = 1
    return x
