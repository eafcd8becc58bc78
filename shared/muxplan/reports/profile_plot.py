"""A picture of the ground between a station and a place."""

import io

from matplotlib.figure import Figure

from muxplan.network import Network
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.propagation import fields
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.terrain.area import Area


def profile_png(network: Network, area: Area, station_id: str, lat: float, lon: float) -> bytes:
    """The ground on the effective Earth, the straight ray, and its first Fresnel zone."""
    station = network.by_id()[station_id]
    path = fields.profile(station, area, network.settings, lat, lon)
    x_km, length_km = path.distance_km, path.distance_km[-1]
    gradient = network.settings.propagation.refractivity_gradient_n_per_km
    radius_km = EARTH_RADIUS_KM * 157 / (157 - gradient)  # P.1812, equation 7a
    ground_m = path.ground_m + 500 * x_km * (length_km - x_km) / radius_km
    ray_m = path.tx_m + (path.rx_m - path.tx_m) * x_km / length_km
    wavelength_m = 1000 * LIGHT_KM_PER_US / station.frequency_mhz
    zone_m = (1000 * wavelength_m * x_km * (length_km - x_km) / length_km).clip(0) ** 0.5

    figure = Figure(figsize=(9, 3.2), dpi=110, layout="constrained")
    axes = figure.subplots()
    floor_m = min(ground_m.min(), (ray_m - zone_m).min()) - 10
    axes.fill_between(x_km, floor_m, ground_m, color="#b8a88a", label="Ground and Earth's bulge")
    if path.clutter_m.any():
        axes.fill_between(
            x_km, ground_m, ground_m + path.clutter_m, color="#5c7f4f", label="Clutter"
        )
    zone = ray_m - zone_m, ray_m + zone_m
    axes.fill_between(x_km, *zone, color="#0072b2", alpha=0.15, lw=0, label="First Fresnel zone")
    axes.plot(x_km, ray_m, color="#0072b2", label="Direct ray")
    axes.vlines([0, length_km], ground_m[[0, -1]], [path.tx_m, path.rx_m], color="black")
    axes.set(xlabel="Distance from the station (km)", ylabel="Height above sea level (m)")
    axes.set_ylim(bottom=floor_m)
    axes.set_title(f"From {station.label} to {lat:.4f}, {lon:.4f}", loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
