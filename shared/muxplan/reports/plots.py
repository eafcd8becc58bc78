"""Pictures that explain one place: the ground on a path to it, and the signals that arrive."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.labels import in_sentence
from muxplan.planning.coverage.explain import MultiplexReception, Signal, explain
from muxplan.radio.geodesy import EARTH_RADIUS_KM
from muxplan.radio.propagation import fields
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.terrain.area import Area

_HELPS, _HARMS, _GUARD = "#0072b2", "#d55e00", "#009e73"
_LABELLED = 6  # signals
_BELOW_NOISE_DB = 10  # weaker signals are not drawn


def as_png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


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
    return as_png(figure)


def arrivals_png(
    before: Network,
    after: Network | None,
    area: Area,
    lat: float,
    lon: float,
    multiplex: str | None = None,
) -> bytes:
    """Draw the arrivals at a place, in one network or before and after a plan.

    With no `multiplex`, it is the one whose margin changes most, or else the first with a signal.
    """
    networks = {"Before": before, "After": after} if after else {"": before}
    states = [
        {m.name: m for m in explain(n, area, lat, lon).multiplexes} for n in networks.values()
    ]
    heard = [name for name in states[0] if all(name in s and s[name].signals for s in states)]
    if multiplex not in (None, *states[0]):
        raise InputError(f"multiplex {multiplex!r} is not listed in the project")
    if not heard or multiplex not in (None, *heard):
        raise InputError(f"no signal of {multiplex or 'a listed multiplex'} reaches this place")
    name = multiplex or max(
        heard, key=lambda n: abs(states[-1][n].margin_db - states[0][n].margin_db)
    )

    figure = Figure(figsize=(9, 0.9 + 2.7 * len(states)), dpi=110, layout="constrained")
    panels = figure.subplots(len(states), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, (title, network), state in zip(panels, networks.items(), states, strict=True):
        _draw(axes, title, network, state[name])
    panels[-1].set_xlabel("Arrival after the start of the guard interval (µs)")
    figure.suptitle(f"{name} at {lat:.4f}, {lon:.4f}", x=0.01, ha="left", parse_math=False)
    key = [
        Line2D([], [], color=_HELPS, marker="o", label="Helps (50 % of time)"),
        Line2D([], [], color=_HARMS, marker="v", label="Interferes"),
        Patch(color=_GUARD, alpha=0.15, label="Guard interval"),
        Line2D([], [], color="grey", ls=":", label="Noise"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=4, frameon=False)
    return as_png(figure)


def _draw(axes: Axes, title: str, network: Network, part: MultiplexReception) -> None:
    """One panel. Other multiplexes and channels have no time of arrival that matters."""
    stations, noise_dbuvm = network.by_id(), part.noise_dbuvm or 0.0
    floor_dbuvm = noise_dbuvm - _BELOW_NOISE_DB
    own = [s for s in part.signals if s.multiplex == part.name and not s.adjacent]
    axes.axvspan(0, part.guard_us or 0, color=_GUARD, alpha=0.15, lw=0)
    axes.axhline(noise_dbuvm, color="grey", ls=":")
    for rank, signal in enumerate(s for s in own if _level_dbuvm(s) > floor_dbuvm):
        parts = (signal.wanted_dbuvm, _HELPS, "o"), (signal.interfering_dbuvm, _HARMS, "v")
        for level_dbuvm, colour, marker in parts:
            if level_dbuvm is not None and level_dbuvm > floor_dbuvm:
                axes.vlines(signal.arrival_us, floor_dbuvm, level_dbuvm, color=colour)
                axes.plot(signal.arrival_us, level_dbuvm, marker, color=colour)
        if rank < _LABELLED:
            station = stations[signal.station]
            delay = f" ({station.delay_us:+g} µs)" if station.delay_us else ""
            axes.annotate(
                station.label[:32] + delay,
                (signal.arrival_us, _level_dbuvm(signal)),
                xytext=(4, 4),
                textcoords="offset points",
                fontsize=8,
                parse_math=False,
            )
    verdict = "served" if part.covered else f"not served ({in_sentence(part.cause)})"
    text = f"{verdict}, with a margin of {part.margin_db:+.1f} dB on {part.frequency_mhz:g} MHz"
    rest = [s.interfering_dbuvm for s in part.signals if s not in own and s.interfering_dbuvm]
    if rest and (total := 10 * np.log10(np.sum(10 ** (np.array(rest) / 10)))) > floor_dbuvm:
        text += f"; other networks give {total:.0f} dBµV/m"
    axes.set_title(f"{title}: {text}" if title else text[0].upper() + text[1:], loc="left", size=10)
    axes.set_ylabel("After the aerial (dBµV/m)")
    axes.margins(x=0.12, y=0.12)
    axes.spines[["top", "right"]].set_visible(False)


def _level_dbuvm(signal: Signal) -> float:
    levels = (signal.wanted_dbuvm, signal.interfering_dbuvm)
    return max((level for level in levels if level is not None), default=-np.inf)
