"""The formulations of D'Andreagiovanni and Nardin, under their names and equation numbers.

A row of the Problem is the SIR inequality (2) of one test point t and server sigma, divided by
its right side. So x has one variable for each open row.
"""

from dataclasses import dataclass

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.domain import Domain
from muxplan.solver.models.model import Model, Term
from muxplan.solver.models.powers import Levels, add_levels, add_loss_limits


@dataclass(frozen=True, eq=False)
class Formulation:
    """A model with discrete powers."""

    domain: Domain
    model: Model
    levels: Levels
    x: Ints

    def hint(self, levels: Ints) -> tuple[Ints, Floats]:
        """The values that a plan gives to z, to their running sums and to x."""
        q = np.arange(self.levels.at_least.shape[1])
        served = assigned(self.domain, self.domain.problem.erp_kw(levels))
        values = [(q[:-1] == levels[:, None]).ravel(), (q <= levels[:, None]).ravel(), served]
        variables = [self.levels.z.ravel(), self.levels.at_least.ravel(), self.x]
        return np.concatenate(variables), np.concatenate(values, dtype=float)


def dvb_01(domain: Domain) -> Formulation:
    """DVB-01: a binary z for each station and level, and the SIR constraints (5)."""
    formulation = without_sir(domain)
    power = formulation.levels.power(domain.rows)
    add_sir(formulation.model, domain, power, formulation.x)  # (5)
    return formulation


def without_sir(domain: Domain) -> Formulation:
    """What DVB-01 and DVB-PI share: the objective, (4) and the GUB constraints."""
    model = Model()
    return Formulation(domain, model, add_levels(model, domain), add_assignments(model, domain))


def add_assignments(model: Model, domain: Domain) -> Ints:
    """The variables x, the objective, and (4): a test point has at most one server."""
    model.offset = domain.certain_worth
    x = model.add_variables(len(domain.rhs), objective=domain.weights[domain.demand_of_row])
    demands, demand = np.unique(domain.demand_of_row, return_inverse=True)
    model.add_rows(len(demands), Term(x, 1, demand), limit=1)  # (4)
    add_loss_limits(model, domain, x)
    return x


def add_sir(model: Model, domain: Domain, power: Term, x: Ints) -> None:
    """(3) and (5): `rows @ p + M (1 - x) >= rhs`, with the least valid M for each row."""
    model.add_rows(len(x), power, Term(x, -domain.big_m), floor=domain.rhs - domain.big_m)


def assigned(domain: Domain, erp_kw: Floats) -> Floats:
    """The x that powers allow: the first row of each demand that holds."""
    holding = np.flatnonzero(domain.rows @ erp_kw >= domain.rhs)
    x = np.zeros(len(domain.rhs))
    x[holding[np.unique(domain.demand_of_row[holding], return_index=True)[1]]] = 1
    return x
