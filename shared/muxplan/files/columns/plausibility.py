"""Warnings about values that are possible, but likelier to be mistakes."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.tabular.findings import some
from muxplan.files.tabular.units import squash
from muxplan.network import Population, Station

TALLEST_MAST_M = 650
TALL_MAST_M = 380
HIGHEST_ERP_KW = 1000  # hardly any digital station has as much
HIGH_ERP_KW = 250
FAR_KM = 300  # further from everybody than this, a station can hardly matter

Rows = Sequence[Mapping[str, Any]]


def warn_of_missing_heights(reader: ColumnReader, rows: Rows) -> None:
    text = "empty; a project needs antenna_height_m under [defaults]"
    _warn(reader, "antenna_height_m", ["antenna_height_m" not in row for row in rows], text)


def check_stations(reader: ColumnReader, rows: Rows) -> None:
    lat, lon, height_m, site_m, erp_kw = (
        np.array([row.get(key, np.nan) for row in rows], np.float64)
        for key in ("lat", "lon", "antenna_height_m", "site_height_m", "erp_kw")
    )
    is_altitude = (height_m > TALL_MAST_M) & (height_m > site_m) & (site_m > 100)
    is_altitude |= (height_m > TALL_MAST_M) & np.isnan(site_m) | (height_m > TALLEST_MAST_M)
    if len(rows) > 2 and (height_m > site_m).all() and np.median(site_m) > 150:
        is_altitude[:] = True
    text = "the antenna height looks like a height above sea level; it must be above the ground"
    _warn(reader, "antenna_height_m", is_altitude, text)
    mostly_high = len(rows) > 1 and np.mean(erp_kw > HIGH_ERP_KW) > 0.25
    fix = reader.findings.setting('units.erp_kw = "W"')
    text = f"an unusually high power: are these watts read as kilowatts? If so, {fix}"
    is_high = (erp_kw >= HIGHEST_ERP_KW) | (mostly_high & (erp_kw > HIGH_ERP_KW))
    _warn(reader, "erp_kw", is_high, text)
    reader.fail("erp_kw", erp_kw > 10_000, lambda i: f"{erp_kw[i]:g} kW is {text}")
    if re.match(r"(tx)?power|moc(?!erp|prom)|(sende)?leistung", squash(reader.header("erp_kw"))):
        text = "taken as the radiated power (ERP), not as the transmitter's output"
        reader.findings.warn(text, column=reader.header("erp_kw"))
    warn_of_positions(reader, lat, lon)


def warn_of_positions(reader: ColumnReader, lat: Floats, lon: Floats) -> None:
    """Rows far from the file's others, which a swap or a sign would bring back among them."""
    known = ~np.isnan(lat + lon)
    if not known.any():
        return
    _warn(reader, "lat", (lat == 0) & (lon == 0), "0, 0 is in the ocean: is the position missing?")
    centre = np.median(lat[known]), np.median(lon[known])
    # Most of Europe, with its axes swapped, lies where hardly anybody lives.
    if -11 < centre[0] < 23 and 46 < centre[1] < 72:
        reader.findings.warn(
            "the positions are in the Indian Ocean or the desert beside it: "
            "are latitude and longitude swapped?"
        )
    if known.sum() < 3:
        return
    away_km = _rough_km(lat, lon, *centre)
    far = np.flatnonzero(away_km > max(FAR_KM, 4 * float(np.median(away_km[known]))))
    for text, (other_lat, other_lon) in _repairs(lat[far], lon[far]).items():
        mended = np.zeros(len(lat), bool)
        mended[far] = _rough_km(other_lat, other_lon, *centre) < away_km[far] / 4
        _warn(reader, "lat", mended, f"far from the other rows: {text}")


def far_from_people(stations: Sequence[Station], population: Population) -> list[str]:
    step = len(population) // 5000 + 1
    lat, lon = population.lat[::step], population.lon[::step]
    found: dict[str, list[str]] = {}
    for station in stations:
        away_km = _rough_km(lat, lon, station.lat, station.lon).min()
        if away_km > FAR_KM:
            repairs = _repairs(np.array(station.lat), np.array(station.lon)).items()
            hints = [t for t, at in repairs if _rough_km(lat, lon, *at).min() < FAR_KM / 3]
            hint = hints[0] if hints else "is the position right?"
            found.setdefault(hint, []).append(f"{station.id!r} ({away_km:,.0f} km)")
    return [f"station {some(ids)}: far from the population; {hint}" for hint, ids in found.items()]


def _repairs(lat: Floats, lon: Floats) -> dict[str, tuple[Floats, Floats]]:
    return {
        "are latitude and longitude swapped?": (lon, lat),
        "has the longitude the wrong sign?": (lat, -lon),
        "has the latitude the wrong sign?": (-lat, lon),
    }


def _rough_km(lat: Floats, lon: Floats, to_lat: Any, to_lon: Any) -> Floats:
    east = ((lon - to_lon + 180) % 360 - 180) * np.cos(np.radians(to_lat))
    return np.asarray(111.2 * np.hypot(lat - to_lat, east))


def _warn(reader: ColumnReader, key: str, where: Any, text: str) -> None:
    rows = np.unique(reader.table.rows[np.asarray(where, bool)]).tolist()
    if rows:
        also = f" (also row {some(rows[1:])})" if rows[1:] else ""
        reader.findings.warn(text + also, rows[0], reader.header(key))
