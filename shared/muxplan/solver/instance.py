"""The paper's problem: one frequency, and a single server for each test point."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from muxplan.arrays import Bools, Floats, Ints
from muxplan.errors import InputError
from muxplan.runtime import cached_property
from muxplan.solver.problem import Problem, SingleServer

# A signal exactly at the threshold is received, whatever the rounding of dB to a ratio did.
ROUNDING = 1e-9
MAX_DECIBELS = 300
MAX_PEOPLE = 10**12
MAX_STATIONS = 5_000
MAX_LEVELS = 256
MAX_COEFFICIENTS = 250_000_000


@dataclass(frozen=True, eq=False)
class Instance:
    """A single-server design problem. Every station starts at its lowest level, normally off."""

    field_dbuvm: Floats  # [points, stations], for 1 kW; -inf is no signal
    population: Ints  # for each point
    levels_dbkw: Floats  # [stations, levels], rising; -inf is off
    threshold_db: float  # the paper's delta
    noise_dbuvm: float  # the paper's N
    point_xy_km: Floats | None = field(default=None, repr=False)
    station_xy_km: Floats | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        arrays = {name: _numbers(name, value) for name, value in given.items()}
        for check in (_shape_faults, _value_faults):
            if faults := list(check(arrays)):
                raise InputError(faults)
        for name, array in arrays.items():
            object.__setattr__(self, name, array)
        object.__setattr__(self, "population", arrays["population"].astype(np.int64))
        for name in ("threshold_db", "noise_dbuvm"):
            object.__setattr__(self, name, arrays[name].item())

    @cached_property
    def gain(self) -> Floats:
        """[points, stations]: the power received from 1 kW over the noise, a_ts / N in (1)."""
        return np.asarray(10 ** ((self.field_dbuvm - self.noise_dbuvm) / 10))

    @property
    def threshold(self) -> float:
        """Delta as a ratio."""
        return float(10 ** (self.threshold_db / 10) * (1 - ROUNDING))

    @property
    def levels_kw(self) -> Floats:
        return np.asarray(10 ** (self.levels_dbkw / 10))

    def covered(self, erp_kw: Floats) -> Bools:
        """Which points these powers serve, straight from (1)."""
        received = self.gain * erp_kw
        wanted = received.max(axis=1)
        return np.asarray(wanted >= self.threshold * (1 + received.sum(axis=1) - wanted))

    def covered_people(self, erp_kw: Floats) -> int:
        return int(self.population[self.covered(erp_kw)].sum())

    def problem(self) -> Problem:
        """One row (2), over delta N, for each point and station that could serve it. Unpruned."""
        points, stations = self.gain.shape
        point, server = np.nonzero(self.gain * self.levels_kw[:, -1] >= self.threshold)
        if len(point) * stations > MAX_COEFFICIENTS:
            raise InputError(
                f"field_dbuvm: {len(point):,} ways to serve a point, times {stations:,} stations, "
                f"is over the limit of {MAX_COEFFICIENTS:,} coefficients"
            )
        dense = (-self.gain)[point]
        dense[np.arange(len(point)), server] /= -self.threshold
        columns = np.tile(np.arange(stations, dtype=np.int32), len(point))
        first = np.arange(len(point) + 1, dtype=np.int32) * stations
        rows = csr_array((dense.ravel(), columns, first), shape=dense.shape)
        if not self.gain.all():
            rows.eliminate_zeros()
        return Problem(
            levels_kw=tuple(self.levels_kw),
            start=np.zeros(stations, np.int64),
            rows=rows,
            rhs=np.ones(len(point)),
            demand_of_row=point,
            people=self.population,
            protected=np.zeros(points, bool),
            station_xy_km=self.station_xy_km,
            single_server=SingleServer(self.gain, self.threshold, rows),
        )


def _numbers(name: str, value: object) -> Floats:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name}: its rows are not all of one length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name}: must hold real numbers, not {array.dtype.name}")
    return array.astype(float)


def _shape_faults(arrays: dict[str, Floats]) -> Iterator[str]:
    shape = arrays["field_dbuvm"].shape
    if len(shape) != 2 or 0 in shape:
        yield f"field_dbuvm: the shape must be [points, stations], neither 0, not {list(shape)}"
        return
    points, stations = shape
    if stations > MAX_STATIONS:
        yield f"field_dbuvm: {stations:,} stations is over the limit of {MAX_STATIONS:,}"
    levels = arrays["levels_dbkw"].shape
    if len(levels) != 2 or levels[0] != stations or not 1 <= levels[1] <= MAX_LEVELS:
        yield (
            f"levels_dbkw: the shape must be [{stations}, 1 to {MAX_LEVELS}] to agree with the "
            f"stations of field_dbuvm, not {list(levels)}"
        )
    wanted = {"population": [points], "point_xy_km": [points, 2], "station_xy_km": [stations, 2]}
    for name, size in wanted.items():
        if name in arrays and list(arrays[name].shape) != size:
            found = list(arrays[name].shape)
            yield f"{name}: the shape must be {size} to agree with field_dbuvm, not {found}"
    for name in ("threshold_db", "noise_dbuvm"):
        if arrays[name].size != 1:
            yield f"{name}: must be one number, not {arrays[name].size}"


def _value_faults(arrays: dict[str, Floats]) -> Iterator[str]:
    def where(name: str, wrong: Bools, cause: str) -> Iterator[str]:
        if wrong.any():
            place = np.unravel_index(wrong.argmax(), wrong.shape)
            index = f"[{', '.join(map(str, place))}]" if place else ""
            more = f" (and {wrong.sum() - 1:,} more)" if wrong.sum() > 1 else ""
            yield f"{name}{index}: {cause}, not {arrays[name][place]:g}{more}"

    for name, array in arrays.items():
        yield from where(name, np.isnan(array), "NaN is refused: it must be a number")
    for name in ("field_dbuvm", "levels_dbkw"):
        yield from where(name, arrays[name] > MAX_DECIBELS, f"must be at most {MAX_DECIBELS} dB")
    for name in ("threshold_db", "noise_dbuvm"):
        yield from where(name, abs(arrays[name]) > MAX_DECIBELS, f"must be within ±{MAX_DECIBELS}")
    for name in sorted(arrays.keys() & {"point_xy_km", "station_xy_km"}):
        yield from where(name, np.isinf(arrays[name]), "must be finite")
    people, levels = arrays["population"], arrays["levels_dbkw"]
    yield from where("population", people < 0, "people cannot be negative: must be 0 or more")
    yield from where("population", people > np.floor(people), "must be a whole number of people")
    if people[people > 0].sum() > MAX_PEOPLE:
        yield f"population: the total is over the limit of {MAX_PEOPLE:,} people"
    falls = np.zeros(levels.shape, bool)
    falls[:, 1:] = levels[:, 1:] <= levels[:, :-1]
    yield from where("levels_dbkw", falls, "levels out of order: must rise above the one before")
