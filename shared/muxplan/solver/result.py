"""What a solve returns."""

from dataclasses import dataclass

from muxplan.arrays import Floats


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
