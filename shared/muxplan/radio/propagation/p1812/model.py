"""The model's steps put together, for given profiles and for a mast on real terrain."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Station
from muxplan.network.settings import Propagation
from muxplan.radio import geodesy
from muxplan.radio.propagation import free_space
from muxplan.radio.propagation.p1812 import blend, climate, diffraction, geometry
from muxplan.radio.propagation.p1812.geometry import Paths
from muxplan.radio.terrain.grid import PIECE_KM
from muxplan.radio.terrain.profiles import LONGEST_KM, Profiler, Profiles
from muxplan.runtime import on_all_cores

# Few enough to stay in a core's own cache, and to bound memory however fine the terrain.
SAMPLES_AT_ONCE = 150_000
PATHS_AT_ONCE = 2048

# Once glibc has freed a block this large it recycles smaller ones. Until then it hands every
# batch of profiles back to the system, and much of the time goes on page faults.
np.empty(30 * 2**20, np.uint8)


def analyse(profiles: Profiles, tx_m: Floats | float, rx_m: Floats, settings: Propagation) -> Paths:
    """Work out what all emissions from one mast share. Antenna heights are above the ground."""
    paths, tx_m = np.empty(len(rx_m), geometry.PATH), np.full(len(rx_m), tx_m, float)
    shared, radius_km = (paths, profiles.starts, profiles.distance_km), _radius_km(settings)
    geometry.describe(*shared, profiles.ground_m, profiles.clutter_m, tx_m, rx_m, radius_km)
    climate.describe(*shared, profiles.zone, profiles.middle_lat, radius_km)
    return paths


def field_dbuvm(
    paths: Paths, frequency_mhz: float, polarisation: str, settings: Propagation
) -> Floats:
    """Compute the field of 1 kW ERP [median or interfering, paths]."""
    f, radius_km = frequency_mhz / 1000, _radius_km(settings)
    percents = np.array([50.0, settings.interference_time_percent])
    diffraction_db = diffraction.losses_db(paths, f, polarisation == "V", radius_km)
    n0 = float(settings.surface_refractivity_n)
    return blend.fields_dbuvm(paths, diffraction_db, f, percents, radius_km, n0)


def predict(
    stations: Sequence[Station],
    lat: Floats,
    lon: Floats,
    height_m: Floats,
    *,
    profiler: Profiler,
    settings: Propagation,
) -> tuple[Floats, Floats]:
    """Predict the stations of one mast.

    Return their fields [stations, median or interfering, places], and each path's elevation angle.
    """
    mast = stations[0]
    fields = np.full((len(stations), 2, len(lat)), -np.inf, np.float32)
    elevation_deg = np.zeros(len(lat))
    length_km = np.maximum(geodesy.distance_km(mast.lat, mast.lon, lat, lon), free_space.NEAREST_KM)
    bearing_deg = geodesy.bearing_deg(mast.lat, mast.lon, lat, lon)
    # Paths of like length and bearing cross the same terrain, so they go together.
    order = np.argsort(length_km // PIECE_KM * 360 + bearing_deg)
    order = order[length_km[order] <= LONGEST_KM]

    def paths_to(at: Ints) -> Paths:
        profiles = profiler.cut(mast, bearing_deg[at], length_km[at])
        return analyse(profiles, mast.antenna_height_m, height_m[at], settings)

    def work(start: int, stop: int) -> None:
        at = order[start:stop]
        batches = min(profiler.sample_count(length_km[at]) // SAMPLES_AT_ONCE + 1, len(at))
        paths = np.concatenate([paths_to(batch) for batch in np.array_split(at, batches)])
        elevation_deg[at] = np.degrees(paths["theta_t"] / 1000)
        for field, station in zip(fields, stations, strict=True):
            field[:, at] = field_dbuvm(paths, station.frequency_mhz, station.polarisation, settings)

    if order.size:
        on_all_cores(work, len(order), min(PATHS_AT_ONCE, max(len(order) // 8, 256)))
    return fields, elevation_deg


def predict_few(
    masts: Sequence[Sequence[Station]],
    lat: Floats,
    lon: Floats,
    height_m: Floats,
    *,
    profiler: Profiler,
    settings: Propagation,
) -> list[tuple[Floats, Floats]]:
    """Give what `predict` gives for each mast. For a few places, all at once is quicker."""
    firsts = [stations[0] for stations in masts]
    mast_lat, mast_lon, tx_m = np.array([(m.lat, m.lon, m.antenna_height_m) for m in firsts]).T
    ends = mast_lat[:, None], mast_lon[:, None], lat, lon
    length_km = np.maximum(geodesy.distance_km(*ends), free_space.NEAREST_KM)
    bearing_deg, in_range = geodesy.bearing_deg(*ends), length_km <= LONGEST_KM
    paths, links = np.zeros(length_km.shape, geometry.PATH), np.argwhere(in_range)
    batches = min(profiler.sample_count(length_km[in_range]) // SAMPLES_AT_ONCE + 1, len(links))
    for batch in np.array_split(links, batches) if batches else ():
        at = mast, place = batch[:, 0], batch[:, 1]
        profiles = profiler.cut([firsts[m] for m in mast], bearing_deg[at], length_km[at])
        paths[at] = analyse(profiles, tx_m[mast], height_m[place], settings)

    fields = [np.empty((len(stations), 2, len(lat)), np.float32) for stations in masts]
    alike = defaultdict(list)
    for number, stations in enumerate(masts):
        for row, station in enumerate(stations):
            alike[station.frequency_mhz, station.polarisation].append((number, row))
    for emission, members in alike.items():
        own = [number for number, _ in members]
        levels = np.full((2, len(own), len(lat)), -np.inf, np.float32)
        levels[:, in_range[own]] = field_dbuvm(paths[own][in_range[own]], *emission, settings)
        for (number, row), field in zip(members, levels.swapaxes(0, 1), strict=True):
            fields[number][row] = field
    return list(zip(fields, np.degrees(paths["theta_t"] / 1000), strict=True))


def _radius_km(settings: Propagation) -> float:
    """The median effective radius of the Earth (6), (7a)."""
    return geodesy.EARTH_RADIUS_KM * 157 / (157 - settings.refractivity_gradient_n_per_km)
