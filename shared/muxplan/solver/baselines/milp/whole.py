"""DVB-MILP, with what a network on air adds to it: least powers, and a limit on changes."""

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.solver.models.domain import domain_of
from muxplan.solver.models.formulations import assigned, dvb_milp
from muxplan.solver.models.model import Term
from muxplan.solver.problem import Problem


class Whole:
    def __init__(self, problem: Problem) -> None:
        self.domain = domain = domain_of(problem)
        self._milp = dvb_milp(domain)
        self.model = model = self._milp.model
        self.start_kw = problem.erp_kw(problem.start)
        p, unit_kw = self._milp.p, domain.unit_kw

        # The paper allows any power up to the greatest. A real station is off or above its least.
        self.least_kw = domain.kw[:, 0]
        if problem.single_server is None:
            self.least_kw = np.where(domain.kw > 0, domain.kw, domain.kw[:, -1:]).min(axis=1)
        self._switched = np.flatnonzero(self.least_kw > domain.kw[:, 0])
        self._on = model.add_variables(count := len(self._switched))
        least = (self.least_kw / unit_kw)[self._switched]
        model.add_rows(count, Term(p[self._switched]), Term(self._on, -least), floor=0)
        model.add_rows(count, Term(p[self._switched]), Term(self._on, -1), limit=0)

        self._moved = None
        if problem.max_changes is not None:
            self._moved = moved = model.add_variables(count := len(p))
            start = self.start_kw / unit_kw
            model.add_rows(count, Term(p), Term(moved, start - 1), limit=start)
            model.add_rows(count, Term(p), Term(moved, start), floor=start)
            model.add_rows(1, Term(moved, 1, np.zeros(count, int)), limit=problem.max_changes)

    def hint(self, erp_kw: Floats) -> tuple[Ints, Floats]:
        values = np.zeros(len(self.model.lower))
        values[self._milp.p] = erp_kw / self.domain.unit_kw
        values[self._milp.x] = assigned(self.domain, erp_kw)
        values[self._on] = erp_kw[self._switched] > 0
        if self._moved is not None:
            values[self._moved] = erp_kw != self.start_kw
        return np.arange(len(values)), values

    def erp_kw(self, values: Floats) -> Floats:
        """A solution's powers, rid of the solver's tolerance."""
        erp_kw = values[self._milp.p] * self.domain.unit_kw
        erp_kw = erp_kw.clip(self.least_kw, self.domain.kw[:, -1])
        erp_kw[self._switched[values[self._on] < 0.5]] = 0
        kept = np.isclose(erp_kw, self.start_kw, rtol=1e-9, atol=0)
        if self._moved is not None:
            kept |= values[self._moved] < 0.5
        return np.where(kept, self.start_kw, erp_kw)

    def claimed_worth(self, values: Floats) -> float:
        return float(self.model.offset + self.model.objective @ values.round())
