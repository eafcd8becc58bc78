"""The formulations of D'Andreagiovanni and Nardin, under their names and equation numbers.

A row of the Problem is the SIR inequality (2) of one test point t and server sigma, divided by
its right side. So x has one variable for each open row.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import diags_array

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.domain import Domain
from muxplan.solver.models.model import LinearModel, Term
from muxplan.solver.models.powers import (
    Levels,
    add_levels,
    add_loss_limits,
    add_power_limits,
    add_powers,
    power,
)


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
