"""Reads the simple tables: measurements, waves, shares of DVB-T2 receivers, and candidate sites."""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from muxplan.arrays import Floats
from muxplan.files.columns import cells, plausibility, positions, vocabulary
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import ColumnReader, as_rows, read_quantities
from muxplan.files.register.stations import read_channels
from muxplan.files.tabular.findings import Reading
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source
from muxplan.network import Measurement, Switch, channels
from muxplan.network.settings import ReceiverShare
from muxplan.network.station import Site


def read_measurements(
    source: Source, layout: Layout | None = None, timezone: str | None = None
) -> Reading[tuple[Measurement, ...]]:
    """Read probes' readings or a drive test. `timezone` is the project's."""
    reader = open_table(source, vocabulary.MEASUREMENTS, layout)
    when, tuning = ("observed_at", "date", "time"), ("channel", "frequency_mhz")
    reader.require(("probe",), when, *positions.NEEDS, tuning, ("field_dbuvm",))
    lat, lon = positions.read_positions(reader)
    plausibility.check_positions(reader, lat, lon)
    columns = read_quantities(reader)
    columns |= {"lat": lat, "lon": lon, "probe": reader.texts("probe")}
    columns["observed_at"] = _times(reader, timezone)
    columns["channel"] = _channels(reader, columns.pop("frequency_mhz"))
    columns["station"] = reader.texts("station", optional=True)
    return reader.findings.finish(tuple(reader.build(as_rows(columns), Measurement.model_validate)))


def _times(reader: ColumnReader, timezone: str | None) -> list[Any]:
    """The times of observation, from one column or from a date and a time of day."""
    keys = [key for key in ("observed_at", "date", "time") if key in reader]
    keys = keys[:1] if "observed_at" in keys else keys
    if not keys:
        return [None] * len(reader)
    parts = [reader.use(key) for key in keys]
    if len(parts) == 2:
        parts[0] = pc.replace_substring(parts[0], "T00:00:00", "")  # a workbook's date
    reader.findings.columns["observed_at"] = " and ".join(reader.header(key) for key in keys)
    column = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " "))
    return reader.moments("observed_at", timezone, column)


def _channels(reader: ColumnReader, frequency_mhz: Floats) -> list[int | None]:
    given = read_channels(reader, frequency_mhz)
    at = {mhz: channels.likely_channel(mhz) for mhz in set(np.nan_to_num(frequency_mhz).tolist())}
    found = [channel or at.get(mhz) for channel, mhz in zip(given, frequency_mhz, strict=True)]
    off_raster = np.array([channel is None for channel in found]) & ~np.isnan(frequency_mhz)
    reader.fail("frequency_mhz", off_raster, lambda i: f"no channel is at {frequency_mhz[i]:g} MHz")
    return found


def read_waves(source: Source, layout: Layout | None = None) -> Reading[tuple[Switch, ...]]:
    """Read a migration's schedule from `source`, a path or an upload."""
    reader = open_table(source, vocabulary.WAVES, layout)
    reader.require(("wave",), ("date",), ("multiplex",), ("region", "station"))
    columns: dict[str, Any] = {
        "wave": reader.each("wave", cells.counted),
        "date": reader.dates("date"),
        "multiplex": reader.texts("multiplex"),
        "region": reader.texts("region", optional=True),
        "station": reader.texts("station", optional=True),
        "channel": reader.each("channel", _channel),
        "source": [reader.findings.place(int(row)) for row in reader.table.rows],
    }
    return reader.findings.finish(tuple(reader.build(as_rows(columns), Switch.model_validate)))


def _channel(text: str) -> int:
    """The schedule is later held to its stations' own raster, which is not known here."""
    channel = cells.counted(text)
    if not any(channel in raster.centres_mhz for raster in channels.RASTERS.values()):
        channels.centre_mhz(channel)  # which raises
    return channel


def read_receivers(
    source: Source, layout: Layout | None = None
) -> Reading[tuple[ReceiverShare, ...]]:
    """Read the share of households that can receive DVB-T2, by region and date."""
    reader = open_table(source, vocabulary.RECEIVERS, layout)
    reader.require(("t2_percent",))
    percent = (columns := read_quantities(reader))["t2_percent"]
    says_percent = "t2_percent" in reader.layout.units or any(
        match.unit or "%" in "".join(reader.table.columns[match.index].to_pylist())
        for match in reader.matches.get("t2_percent", ())
    )
    if not says_percent and (percent <= 1).all() and percent.any():
        line = 'units.t2_percent = "fraction" (or "%")'
        reader.findings.ask("shares up to 1 may be fractions or percentages", line)
    columns |= {"region": reader.texts("region", optional=True), "date": reader.dates("date")}
    shares = reader.build(as_rows(columns), ReceiverShare.model_validate)
    return reader.findings.finish(tuple(shares))


def read_sites(source: Source, layout: Layout | None = None) -> Reading[tuple[Site, ...]]:
    """Read sites from `source`, a path or an upload. A row needs only its position."""
    reader = open_table(source, vocabulary.SITES, layout)
    reader.require(*positions.NEEDS)
    lat, lon = positions.read_positions(reader)
    plausibility.check_positions(reader, lat, lon)
    columns = read_quantities(reader) | {"lat": lat, "lon": lon}
    columns["name"] = reader.texts("name", optional=True)
    return reader.findings.finish(tuple(reader.build(as_rows(columns), Site.model_validate)))
