"""The variables for the stations' powers, and the limits that every formulation keeps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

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
