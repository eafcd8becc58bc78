"""A network for an invented land: main stations on summits, and relays in the shadows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.example.land import Land, degrees, nearest

Row = dict[str, Any]


def invent_stations(
    land: Land, channels: Sequence[int], mains: int, relays: int, main_kw: float
) -> list[Row]:
    """Main stations and relays. Each region is one SFN, on its own entry of `channels`."""
    sites = _main_sites(land, mains)
    rows = [
        _row(land, f"main-{n}", at, "Hill", channels, erp_kw=main_kw, antenna_height_m=150)
        for n, at in enumerate(sites, 1)
    ]
    for n, at in enumerate(_shadowed_sites(land, sites, relays), 1):
        row = _row(land, f"relay-{n}", at, "Relay", channels, erp_kw=main_kw / 40)
        parent = int(nearest(at, sites))
        # The others have a feed of their own, and stay on air when a main station fails.
        if n % 3 == 0 and rows[parent]["channel"] == row["channel"]:
            row["fed_by"] = rows[parent]["id"]
        rows.append(row)
    for row in rows:
        row["max_erp_kw"] = 4 * row["erp_kw"]
    return rows


def invent_local_stations(land: Land, channels: Sequence[int], count: int) -> list[Row]:
    """Town stations that reuse the channel whose regions are furthest away."""
    rows = []
    for n, town in enumerate(land.towns[1 : count + 1], 1):
        at = land.summit_near(town, 2)
        row = _row(land, f"local-{n}", at, "Local", channels, erp_kw=0.02, polarisation="V")
        is_other = np.array(channels) != row["channel"]
        nearest_km = [abs(land.region_centres[np.equal(channels, c)] - at).min() for c in channels]
        furthest = (is_other * nearest_km).argmax()
        rows.append(row | {"multiplex": "LOCAL", "channel": channels[furthest], "sfn": "none"})
    return rows


def _row(
    land: Land, key: str, at: complex, kind: str, channels: Sequence[int], **values: Any
) -> Row:
    lat, lon = degrees(at)
    town = int(nearest(at, land.towns))
    town_name = land.town_names[town]
    offset = at - land.towns[town]
    side = ("East", "North", "West", "South")[round(np.angle(offset) / (np.pi / 2)) % 4]
    return {
        "id": key,
        "site": " ".join([town_name, side, kind] if abs(offset) > 7 else [town_name, kind]),
        "lat": round(lat, 5),
        "lon": round(lon, 5),
        "antenna_height_m": 40,
        "multiplex": "MUX-A",
        "channel": channels[int(land.region_of(at))],
        "erp_kw": 0,
        "polarisation": "H",
    } | values


def _main_sites(land: Land, count: int) -> Any:
    """Sites that are spread evenly over the people (k-means), then moved up the nearest hill."""
    centres = [land.towns[0]]
    while len(centres) < count:
        centres.append(land.towns[abs(land.towns[:, None] - centres).min(axis=1).argmax()])
    sites, weights = np.array(centres), np.sqrt(land.people)
    for _ in range(12):
        owner = nearest(land.cells, sites)
        sites = np.array(
            [np.average(land.cells[owner == n], weights=weights[owner == n]) for n in range(count)]
        )
    return np.array([land.summit_near(site, 5) for site in sites])


def _shadowed_sites(land: Land, mains: Any, count: int) -> list[complex]:
    """Where most people are hidden from their main station, or far from it."""
    main = mains[nearest(land.cells, mains)]
    need = land.people * (np.clip(_obstacle_m(land, main), 0, 100) + abs(land.cells - main))
    sites = []
    for _ in range(count):
        worst = land.cells[need.argmax()]
        sites.append(land.summit_near(worst, 2))
        need = need * np.minimum(1, abs(land.cells - worst) / 16) ** 4
    return sites


def _obstacle_m(land: Land, main: Any) -> Floats:
    """How far the ground rises above each cell's line of sight."""
    along = np.linspace(0.05, 0.97, 24)[:, None]
    sight_m = (1 - along) * (land.height_m(main) + 150) + along * (land.height_m(land.cells) + 10)
    return np.asarray((land.height_m(main + along * (land.cells - main)) - sight_m).max(axis=0))
