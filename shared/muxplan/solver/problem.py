"""The one problem shape that every reception model is turned into, and what a solve returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Bools, Floats, Ints
from muxplan.runtime import cached_property


def ends_of(levels_kw: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Each station's lowest level, and its highest."""
    low_kw, high_kw = (np.array([kw[end] for kw in levels_kw], float) for end in (0, -1))
    return low_kw, high_kw


@dataclass(frozen=True, eq=False)
class Constraints:
    """Hard limits of the form `matrix @ x <= limit`. The start satisfies all of them."""

    matrix: csr_array
    limit: Floats

    def ceiling(self) -> Floats:
        """The limits, with room for the rounding of a sum."""
        return np.asarray(self.limit + 1e-12 * np.abs(self.limit))

    def hold(self, x: Floats) -> bool:
        return bool((self.matrix @ x <= self.ceiling()).all())


@dataclass(frozen=True, eq=False)
class SingleServer:
    """The paper's model (1) in compact form, which the search evaluates much faster than rows."""

    gain: Floats  # [demands, stations]: the power received from 1 kW, over the noise
    threshold: float  # delta, as a ratio
    rows: csr_array  # what it stands for: it is ignored once a Problem has other rows


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose a level for each station.

    A demand is covered if any of its rows holds: `rows[r] @ erp_kw >= rhs[r]`. A plan maximises
    `gained - loss_weight x lost` against the start; among equals it has the fewest changes, then
    the least power. A protected demand counts only when it is lost.
    """

    levels_kw: tuple[Floats, ...]  # for each station, rising; 0 is off
    start: Ints  # for each station, the index of its level on air
    rows: csr_array  # [rows, stations]
    rhs: Floats  # near 1: a row is scaled by the noise and by what no plan can change
    demand_of_row: Ints  # never falls
    people: Ints  # for each demand
    protected: Bools  # for each demand
    loss_weight: float | Floats = 1.0  # for all demands, or for each
    max_changes: int | None = None
    # How much the terms left out of each row could add to it. Only the bound uses this.
    row_slack: Floats | None = None
    power_limits: Constraints | None = None  # over erp_kw
    loss_limits: Constraints | None = None  # over "demand is not covered", as 0 or 1
    station_xy_km: Floats | None = field(default=None, repr=False)
    single_server: SingleServer | None = field(default=None, repr=False)

    def erp_kw(self, levels: Ints) -> Floats:
        """Each station's power at its level."""
        return np.array([kw[level] for kw, level in zip(self.levels_kw, levels, strict=True)])

    def nearest_levels(self, erp_kw: Floats) -> Ints:
        """Each station's level that is closest to its power."""
        pairs = zip(self.levels_kw, erp_kw, strict=True)
        return np.array([np.abs(levels_kw - kw).argmin() for levels_kw, kw in pairs], np.int64)

    def covered(self, erp_kw: Floats) -> Bools:
        """Which demands these powers cover."""
        return self.covered_by(self.rows @ erp_kw >= self.rhs)

    def covered_by(self, holds: Bools) -> Bools:
        """Which demands have a row that `holds`."""
        covered = np.zeros(len(self.people), bool)
        covered[self.demand_of_row[holds]] = True
        return covered

    @property
    def compact(self) -> SingleServer | None:
        """`single_server`, if it still describes these rows."""
        given = self.single_server
        return given if given and given.rows is self.rows else None

    @cached_property
    def covered_at_start(self) -> Bools:
        return self.covered(self.start_kw)

    @cached_property
    def worth(self) -> Floats:
        """What covering each demand adds to the objective."""
        unserved_worth = np.where(self.protected, 0.0, 1.0)
        return np.asarray(
            self.people * np.where(self.covered_at_start, self.loss_weight, unserved_worth)
        )

    @cached_property
    def start_kw(self) -> Floats:
        """The powers on air."""
        return self.erp_kw(self.start)

    def keeps_limits(self, erp_kw: Floats, covered: Bools) -> bool:
        """Whether a plan, which covers these demands, is allowed."""
        if self.max_changes is not None and (erp_kw != self.start_kw).sum() > self.max_changes:
            return False
        if self.power_limits and not self.power_limits.hold(erp_kw):
            return False
        return not self.loss_limits or self.loss_limits.hold((~covered).astype(float))

    def people_covered(self, covered: Bools) -> int:
        """The count that a Result reports."""
        return int(self.people[covered & ~self.protected].sum())


@dataclass(frozen=True)
class PhaseResult:
    """The time that a phase took in all, and the people covered once its gains are counted."""

    name: str
    seconds: float
    covered: int


@dataclass(frozen=True, eq=False)
class Result:
    """Counts are people of the demands that are not protected, recounted from the rows."""

    erp_kw: Floats
    covered: int
    bound: int  # no plan within the limits covers more
    optimal: bool  # only if it is proved
    phases: tuple[PhaseResult, ...]
    finished: bool = True  # False: it was interrupted, or its time ran out while it still gained
