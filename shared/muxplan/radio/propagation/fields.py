"""Each station's field at the test points, for 1 kW ERP, before the receiving aerial."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from muxplan.arrays import Floats
from muxplan.errors import InputError
from muxplan.network import Settings, Station
from muxplan.radio import cache, geodesy
from muxplan.radio.propagation import antenna, clutter, free_space
from muxplan.radio.propagation.model_range import check, station_inputs
from muxplan.radio.propagation.p1812 import model as p1812
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.profiles import LONGEST_KM, Profiler
from muxplan.radio.terrain.raster import Raster
from muxplan.runtime import Progress, no_progress

# Part of every cache key. Raise it with any change that alters a predicted field.
VERSION = 4

# Up to this many test points every path is exact. Beyond it, the paths that are longer than
# WHOLE_KM share radials, which are at most SPACING_KM apart.
MAX_EXACT_POINTS = 5000
WHOLE_KM, SPACING_KM = 25.0, 0.6
# Up to this many places, the paths of all masts are traced together.
FEW_PLACES = 32


@dataclass(frozen=True, eq=False)
class Field:
    """One station's field at each test point. It is minus infinity where there is no signal."""

    median_dbuvm: Floats  # exceeded for 50 % of time
    interfering_dbuvm: Floats  # exceeded for interference_time_percent of time


@dataclass(frozen=True, eq=False)
class Profile:
    """The path from a station to a place. Clutter is above the ground, the rest above the sea."""

    distance_km: Floats
    ground_m: Floats
    clutter_m: Floats
    tx_m: float
    rx_m: float


def predict(
    stations: Sequence[Station], area: Area, settings: Settings, progress: Progress = no_progress
) -> list[Field]:
    """Predict each station's field at the area's test points, or take it from the cache.

    Args:
        stations: The stations to predict. Their power and status do not matter.
        area: The test points, the terrain and any imported predictions.
        settings: The propagation model and the receiving height come from here.
        progress: It is told the share of the missing fields that is done.
    """
    keys = [field_key(station, area, settings) for station in stations]
    stored = {key: cache.load(key) for key in keys}
    missing = {key: s for key, s in zip(keys, stations, strict=True) if stored[key] is None}
    if missing:
        points, missing_keys = area.population, list(missing)
        height_m = np.full(len(points), settings.reception.aerial_height_m)
        exact = len(points) <= MAX_EXACT_POINTS
        progress("Predicting fields", 0)
        fields = _compute(
            list(missing.values()), area, settings, points.lat, points.lon, height_m, exact
        )
        for done, (index, field) in enumerate(fields, 1):
            stored[missing_keys[index]] = cache.store(missing_keys[index], field.tobytes())
            progress("Predicting fields", done / len(missing))
        cache.trim()
    return [Field(*np.asarray(stored[key]).view(np.float32).reshape(2, -1)) for key in keys]


def predict_at(
    stations: Sequence[Station],
    area: Area,
    settings: Settings,
    lat: ArrayLike,
    lon: ArrayLike,
    height_m: ArrayLike | None = None,
) -> tuple[Floats, Floats]:
    """Predict the median and the interfering fields [stations, places] at any places.

    The paths are exact, and the cache is not used. The receiving height may differ from place to
    place. None or NaN means the project's.
    """
    lats, lons, heights_m = np.broadcast_arrays(
        *(np.array(values, float, ndmin=1) for values in (lat, lon, height_m))
    )
    heights_m = np.nan_to_num(heights_m, nan=settings.reception.aerial_height_m)
    fields = np.empty((2, len(stations), len(lats)), np.float32)
    for index, field in _compute(stations, area, settings, lats, lons, heights_m, exact=True):
        fields[:, index] = field
    return fields[0], fields[1]


def profile(station: Station, area: Area, settings: Settings, lat: float, lon: float) -> Profile:
    """Cut the ground that the prediction sees on the way to a place. In free space it is flat."""
    ends = station.lat, station.lon, [lat], [lon]
    length_km = np.maximum(geodesy.distance_km(*ends), free_space.NEAREST_KM)
    distance_km: Floats = np.linspace(0, length_km[0], 101)
    ground_m = clutter_m = np.zeros_like(distance_km)
    if settings.propagation.model == "p1812" and area.terrain and length_km[0] <= LONGEST_KM:
        cut = Profiler(area, settings).cut(station, geodesy.bearing_deg(*ends), length_km)
        distance_km, ground_m, clutter_m = cut.distance_km, cut.ground_m, cut.clutter_m
    tx_m = float(ground_m[0]) + station.antenna_height_m
    rx_m = float(ground_m[-1]) + settings.reception.aerial_height_m
    return Profile(distance_km, ground_m, clutter_m, tx_m, rx_m)


def field_key(station: Station, area: Area, settings: Settings) -> str:
    """Make a key that changes with the station's field, but not its power, status, delay or id."""
    return cache.key_of([area.population.positions_digest, *field_inputs(station, area, settings)])


def field_inputs(station: Station, area: Area, settings: Settings) -> list[object]:
    """List all that a station's field for 1 kW depends on, wherever it is received."""
    inputs: list[object] = [VERSION]
    if station.prediction:
        return [*inputs, _imported(station, area).digest, _imported_kw(station)]
    inputs += station_inputs(station, settings)
    if settings.propagation.model == "p1812":
        inputs += [raster and raster.digest for raster in (area.terrain, area.clutter)]
        # A default of 45 and a stored 45.0 are the same setting.
        inputs += [v if isinstance(v, str) else float(v) for _, v in settings.propagation]
    if clutter.applies(area, settings):
        inputs += ["P.2108", station.frequency_mhz, settings.reception.is_portable]
    return inputs


def _compute(
    stations: Sequence[Station],
    area: Area,
    settings: Settings,
    lat: Floats,
    lon: Floats,
    height_m: Floats,
    exact: bool,
) -> Iterator[tuple[int, Floats]]:
    """Yield each station's index and its field [median or interfering, places], mast by mast."""
    check(stations, settings)
    masts = defaultdict(list)
    for index, station in enumerate(stations):
        if station.prediction:
            yield index, _sample_imported(station, area, lat, lon)
        else:
            masts[mast_of(station)].append(index)
    if not masts:
        return
    groups = [[stations[index] for index in indices] for indices in masts.values()]
    radials = (0.0, 0.0) if exact else (SPACING_KM, WHOLE_KM)
    by_mast = unaimed(groups, area, settings, (lat, lon, height_m), *radials)
    for indices, (fields, elevation_deg) in zip(masts.values(), by_mast, strict=True):
        for index, field in zip(indices, fields, strict=True):
            yield index, field - antenna.loss_db(stations[index], lat, lon, elevation_deg)


def unaimed(
    masts: Sequence[Sequence[Station]],
    area: Area,
    settings: Settings,
    places: tuple[Floats, Floats, Floats],
    spacing_km: float = 0,
    whole_km: float = 0,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each mast's fields before the antennas' patterns, and its paths' elevation angles.

    `places` are latitudes, longitudes and receiving heights. The fields are [stations, median or
    interfering, places]. The last two arguments are those of `p1812.predict`.
    """
    lat, lon, height_m = places
    _check_heights(settings, height_m)
    top_m = np.maximum(height_m, clutter.surroundings_m(area, settings, lat, lon))
    found: Iterable[tuple[Floats, Floats]]
    if settings.propagation.model == "free-space":
        found = (free_space.predict(mast, lat, lon, top_m) for mast in masts)
    else:
        shared = lat, lon, top_m, Profiler(area, settings), settings.propagation
        if len(lat) <= FEW_PLACES and not spacing_km:
            found = p1812.predict_few(masts, *shared)
        else:
            found = (p1812.predict(mast, *shared, spacing_km, whole_km) for mast in masts)
    for stations, (fields, elevation_deg) in zip(masts, found, strict=True):
        if clutter.applies(area, settings):
            for station, field in zip(stations, fields, strict=True):
                field -= clutter.loss_db(station.frequency_mhz, top_m - height_m)
        yield fields, elevation_deg


def mast_of(station: Station) -> Hashable:
    """What the stations that share their paths have in common."""
    return station.lat, station.lon, station.site_height_m, station.antenna_height_m


def _check_heights(settings: Settings, height_m: Floats) -> None:
    outside = height_m[(height_m < 1) | (height_m > 3000)]
    if outside.size and settings.propagation.model == "p1812":
        raise InputError(
            f"a receiving height_m of {outside[0]:g} is outside the range of P.1812, 1 to 3000 m"
        )


def _sample_imported(station: Station, area: Area, lat: Floats, lon: Floats) -> Floats:
    """An imported field holds its antenna's pattern already, and serves for both times."""
    field = _imported(station, area).sample(lat, lon) - 10 * np.log10(_imported_kw(station))
    if (field > 200).any():
        raise InputError(
            f"station {station.id!r}: its prediction {station.prediction!r} reaches "
            f"{np.nanmax(field):.0f} for 1 kW, so it cannot be a field strength in dBuV/m"
        )
    return np.tile(np.nan_to_num(field, nan=-np.inf).astype(np.float32), (2, 1))


def _imported(station: Station, area: Area) -> Raster:
    if not station.prediction or station.prediction not in area.predictions:
        raise InputError(
            f"station {station.id!r}: the project has no prediction {station.prediction!r}"
        )
    return area.predictions[station.prediction]


def _imported_kw(station: Station) -> float:
    if erp_kw := station.prediction_erp_kw or station.nominal_erp_kw:
        return erp_kw
    raise InputError(
        f"station {station.id!r}: give prediction_erp_kw, the power its prediction was made for"
    )
