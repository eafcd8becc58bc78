"""A table of effects as a linear model: its relaxation for fixing, and its integer solutions.

    maximise   sum of alone[s] z[s]  +  sum of together[s, t] y[s, t]

z[s] says that a unit takes seat s, and each unit takes one. y[s, t] stands for z[s] z[t]. Two
units' y are tied to their z like the cells of a table to its margins. Each hard limit is a row of
the same form as the aim, and the number of changes is one more.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import ortools.linear_solver.pywraplp as pywraplp
from ortools.linear_solver.python import model_builder_helper
from scipy.sparse import csr_matrix

from muxplan.arrays import Floats, Ints
from muxplan.runtime import cached_property
from muxplan.solver.choice.options import Options, Picks
from muxplan.solver.choice.table import Table
from muxplan.solver.models.model import LinearModel, Term

_TIE = 1e-6  # of the largest effect: the price of a change, so that none is made for nothing
# Work is counted in nodes, not in time. The models are too small for cuts and presolving to pay.
_SCIP = """
limits/totalnodes = 500
misc/catchctrlc = FALSE
presolving/maxrounds = 0
separating/maxroundsroot = 0
separating/maxrounds = 0
branching/pscost/priority = 100000
"""


class EffectsModel:
    """The first variables are the seats' z, in the table's order."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self._model = table, LinearModel()
        model, scale = self._model, np.abs(table.alone[:, 0]).max(initial=0)
        self.scale = max(scale, np.abs(table.together[:, 0]).max(initial=0), 1e-9)
        z = model.add_variables(len(table.unit), objective=table.alone[:, 0] / self.scale)
        y = model.add_variables(
            len(table.pairs), objective=table.together[:, 0] / self.scale, integer=False
        )
        units, self._centres, place = np.unique(table.unit, return_index=True, return_inverse=True)
        model.add_rows(len(units), Term(z, 1, place), floor=1, limit=1)
        self._tie_pairs(y, place)
        uses = np.concatenate([table.alone[:, 1:], table.together[:, 1:]])
        at_most = np.maximum.reduceat(table.alone[:, 1:], self._centres).sum(axis=0)
        at_most += table.together[:, 1:].clip(min=0).sum(axis=0)
        for limit in np.flatnonzero(at_most > table.room):
            use, room = uses[:, limit], table.room[limit]
            most = max(np.abs(use).max(), abs(room))
            model.add_rows(1, _sum(np.concatenate([z, y]), use / most), limit=room / most)
        self._count_changes(options, units)
        [self._distance_row] = model.add_rows(1, _sum(z[self._centres], -1.0), limit=0)

    def relaxation(self, size: int) -> "Relaxation":
        """The LP for plans of at most this size."""
        return Relaxation(self._solver("GLOP", size), len(self.table.unit), self.scale)

    def best_within(self, size: int, distance: int, refused: Sequence[Picks]) -> Picks | None:
        """The best plan of at most this size in which at most `distance` units leave the centre."""
        table = self.table
        # Most of these models have a whole solution to their LP, which is ten times as quick.
        for engine in ("GLOP", "SCIP"):
            solver = self._solver(engine, size)
            solver.constraint(int(self._distance_row)).SetUb(distance - len(self._centres))
            z = [solver.variable(seat) for seat in range(len(table.unit))]
            for plan in refused:
                taken = table.option == [plan.get(unit, 0) for unit in table.unit.tolist()]
                row = solver.Constraint(-np.inf, len(self._centres) - 1)
                for seat in np.flatnonzero(taken):
                    row.SetCoefficient(z[seat], 1)
            if solver.Solve() not in (solver.OPTIMAL, solver.FEASIBLE):
                return None
            shares = np.array([each.solution_value() for each in z])
            if np.abs(shares - shares.round()).max() < 1e-5:
                break
        return table.plan(np.flatnonzero(shares > 0.5))

    def _tie_pairs(self, y: Ints, place: Ints) -> None:
        """A pair with a centre's seat adds nothing, so its y is left out as a row's slack."""
        model, pairs, count = self._model, self.table.pairs, len(self._centres)
        for own, other in (pairs.T, pairs.T[::-1]):
            margins, row = np.unique(own * count + place[other], return_inverse=True)
            model.add_rows(len(margins), Term(y, 1, row), Term(margins // count, -1), limit=0)
        blocks, row = np.unique(place[pairs] @ [count, 1], return_inverse=True)
        staying = (Term(self._centres[each]) for each in np.divmod(blocks, count))
        model.add_rows(len(blocks), Term(y, 1, row), *staying, floor=1)

    def _count_changes(self, options: Options, units: Ints) -> None:
        """An owner has changed unless each of its units is at option 0."""
        model, table = self._model, self.table
        outside = options.owner[sorted(table.centre.keys() - set(units.tolist()))]
        owners = np.union1d(options.owner[units], outside)
        prices = _TIE + options.prices[owners] / self.scale
        changed = model.add_variables(
            len(owners), lower=np.isin(owners, outside), objective=-prices
        )
        own = changed[np.searchsorted(owners, options.owner[units])]
        model.add_rows(len(units), Term(own), Term(np.flatnonzero(table.option == 0)), floor=1)
        [self._size_row] = model.add_rows(1, _sum(changed, options.sizes[owners]), limit=0)

    @cached_property
    def _proto(self) -> Any:
        model, helper = self._model, model_builder_helper.ModelBuilderHelper()
        bounds = model.lower, model.upper, model.objective, model.floor, model.limit
        arrays: Any = *bounds, csr_matrix(model.matrix)
        helper.fill_model_from_sparse_data(*arrays)
        helper.set_maximize(True)
        for variable in np.flatnonzero(model.integer).tolist():
            helper.set_var_integrality(variable, True)
        return model_builder_helper.to_mpmodel_proto(helper)

    def _solver(self, engine: str, size: int) -> Any:
        solver = pywraplp.Solver.CreateSolver(engine)
        if error := solver.LoadModelFromProto(self._proto):
            raise ValueError(f"OR-Tools refused a table of effects: {error}")
        solver.SetSolverSpecificParametersAsString(
            _SCIP if engine == "SCIP" else "use_preprocessing: false use_dual_simplex: true"
        )
        solver.constraint(int(self._size_row)).SetUb(size)
        return solver


class Relaxation:
    """An LP in which seats are fixed one by one. Each solve goes on from the one before."""

    def __init__(self, solver: Any, seats: int, scale: float) -> None:
        self._solver, self._scale = solver, scale
        self._z = [solver.variable(seat) for seat in range(seats)]

    def shares(self) -> Floats | None:
        """Each seat's z at the optimum; None if the fixings leave no solution."""
        if self._solver.Solve() != self._solver.OPTIMAL:
            return None
        return np.array([each.solution_value() for each in self._z]).clip(0, 1)

    @property
    def value(self) -> float:
        """What the last solution adds to the centre, less all prices. It is no bound."""
        return float(self._solver.Objective().Value() * self._scale)

    def fix(self, seat: int) -> None:
        self._z[seat].SetLb(1)

    def free(self, seats: Sequence[int]) -> None:
        for seat in seats:
            self._z[seat].SetLb(0)


def _sum(variables: Ints, coefficients: Floats | Ints | float) -> Term:
    return Term(variables, coefficients, np.zeros(len(variables), np.int64))
