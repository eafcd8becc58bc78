"""The model's steps put together, for given profiles and for a mast on real terrain."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Station
from muxplan.network.settings import Propagation
from muxplan.radio import free_space, geodesy
from muxplan.radio.p1812 import blend, climate, diffraction, geometry
from muxplan.radio.p1812.geometry import Paths
from muxplan.radio.profiles import LONGEST_KM, Profiler, Profiles
from muxplan.runtime import on_all_cores

SAMPLES_AT_ONCE = 2_000_000  # bounds each thread's memory, however fine the terrain


def analyse(profiles: Profiles, tx_m: float, rx_m: Floats, settings: Propagation) -> Paths:
    """What all emissions from one mast share. The antennas' heights are above the ground."""
    paths = np.empty(len(rx_m), geometry.PATH)
    shared, radius_km = (paths, profiles.starts, profiles.distance_km), _radius_km(settings)
    geometry.describe(*shared, profiles.ground_m, profiles.clutter_m, tx_m, rx_m, radius_km)
    climate.describe(*shared, profiles.zone, profiles.middle_lat.copy(), radius_km)
    return paths


def field_dbuvm(
    paths: Paths, frequency_mhz: float, polarisation: str, settings: Propagation
) -> Floats:
    """For 1 kW ERP [median or rare, paths]."""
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
    """For stations on one mast: fields [stations, median or rare, places] and elevation angles."""
    mast = stations[0]
    fields = np.full((len(stations), 2, len(lat)), -np.inf, np.float32)
    elevation_deg = np.zeros(len(lat))
    length_km = np.maximum(geodesy.distance_km(mast.lat, mast.lon, lat, lon), free_space.NEAREST_KM)
    in_range = np.flatnonzero(length_km <= LONGEST_KM)

    def work(start: int, stop: int) -> None:
        at = in_range[start:stop]
        bearing_deg = geodesy.bearing_deg(mast.lat, mast.lon, lat[at], lon[at])
        profiles = profiler.cut(mast, bearing_deg, length_km[at])
        paths = analyse(profiles, mast.antenna_height_m, height_m[at], settings)
        elevation_deg[at] = np.degrees(paths["theta_t"] / 1000)
        for field, station in zip(fields, stations, strict=True):
            field[:, at] = field_dbuvm(paths, station.frequency_mhz, station.polarisation, settings)

    if in_range.size:
        most_samples = length_km[in_range].max() / profiler.step_km + 1
        on_all_cores(work, len(in_range), min(int(SAMPLES_AT_ONCE / most_samples), 1024))
    return fields, elevation_deg


def _radius_km(settings: Propagation) -> float:
    """The median effective radius of the Earth (6), (7a)."""
    return geodesy.EARTH_RADIUS_KM * 157 / (157 - settings.refractivity_gradient_n_per_km)
