"""Values that are possible, but likelier to be mistakes. `trust` says that they are right."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from muxplan.arrays import Floats
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.tabular.findings import Findings, some
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.units import squash
from muxplan.network import Population, Settings, Station
from muxplan.network.channels import EUROPE

TALLEST_MAST_M = 650
TALL_MAST_M = 380
HIGHEST_ERP_KW = 1000  # hardly any digital station has as much
HIGH_ERP_KW = 250
FAR_KM = 300  # further from everybody than this, a station can hardly matter
# Where channels are mostly not numbered as in Europe: west, south, east and north.
_RASTER_BOUNDS = {"australia": (112, -44, 154, -10), "americas": (-170, -56, -34, 72)}


def check_stations(reader: ColumnReader, rows: Sequence[Mapping[str, Any]]) -> None:
    def column(key: str) -> Floats:
        return np.array([row.get(key, np.nan) for row in rows], np.float64)

    height_m, site_m, erp_kw = map(column, ("antenna_height_m", "site_height_m", "erp_kw"))
    power = next((key for key in ("erp_kw", "nominal_erp_kw") if key in reader), "max_erp_kw")
    if power in reader and reader.matches[power][0].unit == "kW":
        mostly_high = len(rows) > 1 and np.mean(erp_kw > HIGH_ERP_KW) > 0.25
        is_high = (erp_kw >= HIGHEST_ERP_KW) | (mostly_high & (erp_kw > HIGH_ERP_KW))
        is_licensed = reader.table.is_ours & (erp_kw <= 2 * column("max_erp_kw"))
        is_high &= ~is_licensed & (power not in reader.layout.units)
        doubt = "an unusually high power: are these watts in a column of kilowatts? If so,"
        reader.ask(power, is_high, doubt, f'units.{power} = "W" (or "kW", if they are right)')
    if reader.table.is_ours:  # then only a power that was typed in since is in doubt
        return
    check_positions(reader, column("lat"), column("lon"))
    is_altitude = (height_m > TALL_MAST_M) & ~((height_m <= site_m) | (site_m <= 100))
    is_altitude |= height_m > TALLEST_MAST_M
    is_altitude |= len(rows) > 2 and (height_m > site_m).all() and np.median(site_m) > 150
    header = reader.header("antenna_height_m")
    fix = reader.findings.setting(f'columns.antenna_altitude_m = "{header}"')
    doubt = "it looks like a height above sea level."
    doubt += f" If all are, {fix}." if "site_height_m" in reader else ""
    reader.doubt("antenna_height_m", is_altitude & ("antenna_height_m" in reader), doubt)
    cuts = [row["pattern"].vertical_db if "pattern" in row else None for row in rows]
    beam_deg = np.array([np.argmin(cut) * 360 / len(cut) if cut else 0 for cut in cuts])
    is_twice = (beam_deg >= 0.5) & (abs(column("tilt_deg") - beam_deg) < 0.3)
    fix = reader.findings.setting('columns.tilt_deg = ""')
    doubt = f"the vertical pattern has this tilt already. To count it once, {fix}."
    reader.doubt("tilt_deg", is_twice, doubt)


def check_positions(reader: ColumnReader, lat: Floats, lon: Floats) -> None:
    """Refuse rows far from the file's others, which a swap or a sign would bring among them."""
    known = ~np.isnan(lat + lon)
    if not known.any() or reader.layout.trust.get("lat"):
        return
    is_null = (lat == 0) & (lon == 0)
    if is_null.any() and (known & ~is_null).any():
        is_null &= _rough_km(lat, lon, 0, 0)[known & ~is_null].min() > FAR_KM
        reader.doubt("lat", is_null, "0, 0 is in the ocean: is the position missing?", 1)
    centre = np.median(lat[known]), np.median(lon[known])
    # Most of Europe, with its axes swapped, lies where hardly anybody lives.
    if -11 < centre[0] < 23 and 46 < centre[1] < 72:
        fix = reader.findings.setting(f"swap_axes = {str(not reader.layout.swap_axes).lower()}")
        doubt = f"the positions are in or beside the Indian Ocean. If they are swapped, {fix}"
        reader.findings.ask(f"{doubt}. If they are right,", "trust.lat = true")
    away_km = _rough_km(lat, lon, *centre)
    usual_km = float(np.median(away_km[known]))
    far = np.flatnonzero((away_km > max(FAR_KM, 4 * usual_km)) & (known.sum() > 2))
    for text, _, new_lat, new_lon in _repairs(lat[far], lon[far]):
        where = np.zeros(len(lat), bool)
        near_km = np.minimum(away_km[far] / 4, FAR_KM + usual_km)
        where[far] = _rough_km(new_lat, new_lon, *centre) < near_km
        reader.doubt("lat", where, f"far from the other rows: {text}", 1)


def check_distances(
    stations: Sequence[Station], people: Population, layout: Layout, findings: Findings
) -> None:
    """Refuse a register that is far from the people. A part of one may well be."""
    lat, lon = np.array([(s.lat, s.lon) for s in stations]).reshape(-1, 2).T
    homes = [axis[:: len(people) // 5000 + 1] for axis in (people.lat, people.lon)]

    def nearest_km(*places: Floats) -> Floats:
        each = list(zip(*places, strict=True))
        by_site = {at: _rough_km(*homes, *at).min() for at in set(each)}
        return np.array([by_site[at] for at in each])

    far = np.flatnonzero(nearest_km(lat, lon) > FAR_KM)
    said = f"station {some([stations[i].id for i in far.tolist()])} is far from the population"
    cures = [
        f": {text}" + f" If so, {findings.setting(line)}." * bool(line)
        for text, line, *mended in _repairs(lat[far], lon[far])
        if (nearest_km(*mended) < FAR_KM / 3).sum() > len(stations) / 2
    ]
    if (cures or len(far) == len(stations)) and not layout.trust.get("lat"):
        findings.ask(f"{said}{cures[0] if cures else '.'} If it is right,", "trust.lat = true")
    elif len(far):
        findings.warn(f"{said}, and hardly matters")


def check_names(stations: Sequence[Station], settings: Settings, findings: Findings) -> None:
    """Refuse multiplexes that are nearly the project's, and channels that may be another land's."""
    listed = {squash(name): name for name in settings.multiplex}
    for name in sorted({s.multiplex for s in stations} - settings.multiplex.keys()):
        if meant := listed.get(squash(name)):
            doubt = f"multiplex {name!r} would only interfere. If it is a spelling of {meant!r},"
            findings.ask(doubt, f'values.multiplex."{name}" = "{meant}"')
    assumed = [s for s in stations if not s.channel_raster and s.channel and s.raster is EUROPE]
    for name, (west, south, east, north) in _RASTER_BOUNDS.items():
        if sum(west < s.lon < east and south < s.lat < north for s in assumed) > len(stations) / 2:
            doubt = "channels would be numbered as in Europe, which is unusual in that place"
            findings.ask(doubt, f'defaults.channel_raster = "{name}" (or "europe")')


def _repairs(lat: Floats, lon: Floats) -> list[tuple[str, str, Floats, Floats]]:
    """Each usual mistake, the setting that mends it in a whole file, and the mended positions."""
    west = 'defaults.lon_hemisphere = "W"' if (lon > 0).all() else ""
    south = 'defaults.lat_hemisphere = "S"' if (lat > 0).all() else ""
    return [
        ("are latitude and longitude swapped?", "swap_axes = true", lon, lat),
        ("has the longitude the wrong sign?", west, lat, -lon),
        ("has the latitude the wrong sign?", south, -lat, lon),
    ]


def _rough_km(lat: Floats, lon: Floats, to_lat: Any, to_lon: Any) -> Floats:
    east = ((lon - to_lon + 180) % 360 - 180) * np.cos(np.radians(to_lat))
    return np.asarray(111.2 * np.hypot(lat - to_lat, east))
