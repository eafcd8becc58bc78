"""Reads a table of stations."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from muxplan.arrays import Floats
from muxplan.files.columns import cells, plausibility, positions
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import ColumnReader, as_rows, read_quantities, without_blanks
from muxplan.files.columns.vocabulary import STATIONS
from muxplan.files.register import emissions, patterns
from muxplan.files.tabular import units
from muxplan.files.tabular.findings import AmbiguousError, Reading, some
from muxplan.files.tabular.headers import EXTRA_PREFIX, ColumnMatch, numbered
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source, Upload
from muxplan.files.tabular.table import matching, truths
from muxplan.network import Settings, Station, channels

Row = dict[str, Any]

_9A_MHZ = 205.5  # Australia's channel between 9 and 10
_FLAGS = ("assumed_limits", "locked", "foreign", "may_switch_off")
_NEEDS = (
    ("id", "site"),
    *positions.NEEDS,
    ("antenna_height_m", "antenna_altitude_m"),
    ("multiplex",),
    ("channel", "frequency_mhz"),
    ("erp_kw", "max_erp_kw", "nominal_erp_kw"),
)
_OTHER_SYSTEMS = r"(?i)^(5G|LTE|FeMBMS|(T-)?DAB|ATSC|ISDB|DTMB|DVB-H|PAL|SECAM|analog)"
# The status of a licence does not say what is on air.
_LICENSED = r"(?i)^(licen[cs]ed|issued|granted|valid|renewed|pozwolenie|decyzja|zmiana|eksperym)"
_OMNI = re.compile("$|[on]$|od$|nd|non|no$|omni|dookol|rund|isotr")  # in a column of patterns
# They make a row whole, so that the values it does have meet Station's own rules.
STAND_INS = {"lat": 0, "lon": 0, "antenna_height_m": 1, "multiplex": "-", "channel": 43}


def read_stations(
    source: Source, settings: Settings | None = None, layout: Layout | None = None
) -> Reading[tuple[Station, ...]]:
    """Read a register as whole stations, or raise `InputError` with all of its problems.

    `source` is a path or an upload. `settings` fills in the defaults and the power limits that
    the file leaves out. `layout` holds the user's reading settings, if there are any.
    """
    settings = settings or Settings()
    reader, rows = _read(source, layout, settings, partial=False)
    _check_for_use(reader, rows)
    stations = reader.build(rows, settings.new_station)
    while reader.layout.skip_bad_rows:  # a relay goes with the station that feeds it
        fed = {None, *(station.id for station in stations)}
        if all(station.fed_by in fed for station in stations):
            break
        is_unfed = np.array([row.get("fed_by") not in fed for row in rows])
        reader.fail("fed_by", is_unfed, "the station that feeds it is missing")
        stations = reader.build(rows, settings.new_station)
    return reader.findings.finish(tuple(stations))


def read_station_rows(
    source: Source,
    settings: Settings | None = None,
    layout: Layout | None = None,
    *,
    partial: bool = False,
) -> Reading[tuple[Row, ...]]:
    """Read a register as checked rows that hold only the values that the file gives.

    The arguments are those of `read_stations`. With `partial`, the rows are updates to stations
    that exist, so a row needs only its id.
    """
    settings = settings or Settings()
    reader, rows = _read(source, layout, settings, partial=partial)
    _check_for_use(reader, rows, is_shown_only=not partial)
    empty = reader.table.rows[np.array(["antenna_height_m" not in row for row in rows], bool)]
    if len(empty) and not partial and "antenna_height_m" not in settings.defaults:
        reader.findings.warn(f"a project needs a default antenna_height_m: row {some([*empty])}")
    stand_ins = STAND_INS | {"erp_kw": 0} if partial else {"antenna_height_m": 1}
    checker = Settings(defaults=stand_ins | settings.defaults, multiplex=settings.multiplex)

    def checked(row: Mapping[str, Any]) -> Row:
        station = checker.new_station({k: v for k, v in row.items() if k != "observed_at"})
        if not row.keys() & {"channel", "frequency_mhz"} or station.channel is None:
            return dict(row)
        return {**row, "channel": station.channel, "frequency_mhz": station.frequency_mhz}

    return reader.findings.finish(tuple(reader.build(rows, checked)))


def _read(
    source: Source, layout: Layout | None, settings: Settings, *, partial: bool
) -> tuple[ColumnReader, list[Row]]:
    """Parse every row. Partial rows take none of the project's defaults."""
    reader = emissions.row_for_each_emission(open_table(source, STATIONS, layout))
    powers = patterns.read_power_by_bearing(reader)
    supplied = {*(() if partial else settings.defaults), *(["erp_kw"] if powers else [])}
    _check_headers(reader)
    emissions.pass_over_useless_ids(reader)
    _take_zero_for_no_height(reader, supplied)
    reader.require(*(_NEEDS[:1] if partial else filter(supplied.isdisjoint, _NEEDS)))
    folder = None if isinstance(source, Upload) else Path(source).parent
    columns = _columns(reader, folder, powers)
    _number_channels(reader, columns, settings, partial=partial)
    if partial and "observed_at" in reader:
        columns["observed_at"] = reader.moments("observed_at", settings.timezone)
    elif not partial and "erp_kw" not in reader and "erp_kw" not in supplied:
        stand_in = "nominal_erp_kw" if "nominal_erp_kw" in reader else "max_erp_kw"
        columns["erp_kw"] = columns[stand_in]
        reader.findings.note(f"The power on air is taken from {reader.header(stand_in)!r}")
    rows = emissions.one_row_each(reader, as_rows(columns | {"extra": _extras(reader)}))
    if partial and "id" not in reader:  # the names are ids, and rename no site
        rows = [{key: value for key, value in row.items() if key != "site"} for row in rows]
    plausibility.check_stations(reader, rows)
    return reader, rows


def _check_for_use(reader: ColumnReader, rows: list[Row], *, is_shown_only: bool = False) -> None:
    """Refuse what no prediction may rest on. A table that is only shown gets warnings of it."""
    is_history = any("observed_at" in row for row in rows)
    repeats = {} if is_history else emissions.repeated_ids(reader, rows)
    said = [row.get("extra", {}).get(reader.header("pattern"), "") for row in rows]
    lacks = np.array([not _OMNI.match(units.squash(word)) for word in said], bool)
    lacks &= np.array(["pattern" not in row for row in rows], bool)
    doubt = "a word is no pattern, so the antenna would count as omnidirectional."
    if not is_shown_only:
        reader.fail("id", np.isin(range(len(rows)), [*repeats]), repeats.__getitem__)
        reader.doubt("pattern", lacks, doubt, 0)
        return
    for i, cause in repeats.items():
        reader.findings.warn(cause, int(reader.table.rows[i]), reader.header("id"))
    if lacks.any() and not reader.layout.trust.get("pattern"):
        reader.findings.warn(f"{doubt} A project needs patterns, or trust.pattern = true")


def _check_headers(reader: ColumnReader) -> None:
    """Ask about a column that would change a prediction if it were what it seems to be."""
    unknown = [h for h in reader.unmatched_headers() if not h.startswith(EXTRA_PREFIX)]
    settled = {*reader.matches, *reader.layout.columns, "id", "site", "region", "extra"}
    missing = [key for key in Station.model_fields if key not in settled]
    for header in unknown:
        texts = {*pc.unique(without_blanks(reader.cells(header)))[:12].to_pylist()} - {""}
        alike = difflib.get_close_matches(header.lower(), missing, 1, 0.85) if texts else []
        for key in (key for key in missing if key in ("status", "polarisation") and texts):
            known = _known(getattr(cells, key), texts if len(texts) < 11 else ())
            # "No", "1" and "Down" could be anything, unless the table only updates stations.
            is_update, worded = "lat" not in reader, {v for t, v in known.items() if len(t) > 5}
            shows = "V" in known.values() and len(known) > len(texts) / 2
            shows |= bool(worded & {"planned", "off_air", "on_air" if is_update else ""})
            is_named = len(known) == len(texts) and reader.kind.likely(key, [header])
            if is_named and (shows or is_update) and key not in reader:
                at = reader.table.headers.index(header)
                reader.matches[key], alike = [ColumnMatch(at, header)], []
                reader.findings.warn(f"the column {header!r} is taken as the {key}")
            elif shows:
                alike = [key]
        for key in alike if not reader.kind.recognise(header) else ():
            line = f'columns.{key} = "{header}" (or "", if it is not)'
            reader.findings.ask(f"it seems to be {key}", line, column=header)
    if "erp_kw" in reader and "erp_kw" not in reader.layout.columns:
        header = reader.matches["erp_kw"][0].header
        said = units.squash(header + reader.layout.units.get("erp_kw", ""))
        if not re.search("ei?rp|radia|p[ai]r|pra|prom|strahl|эим", said):
            doubt = "it may be the transmitter's output. If it is the radiated power (ERP),"
            reader.findings.ask(doubt, f'columns.erp_kw = "{header}"', column=header)


def _known(parse: Callable[[str], str], texts: Iterable[str]) -> dict[str, str]:
    known = {}
    for text in texts:
        with suppress(ValueError):
            known[text] = parse(text)
    return known


def _take_zero_for_no_height(reader: ColumnReader, supplied: set[str]) -> None:
    """Registers write 0 for a height that they do not know."""
    if (key := "antenna_height_m") in reader:
        at = reader.matches[key][0].index
        is_zero = pc.match_substring_regex(reader.table.columns[at], r"^0+([.,]0*)?$")
        if key not in {*supplied, *reader.layout.defaults}:
            fix = reader.findings.setting(f'defaults.{key} = "30" or the like')
            cause = f"it must be greater than 0; to give such rows a height, {fix}"
            reader.fail(key, truths(is_zero), cause, reader.table.headers[at])
        elif rows := reader.table.rows[truths(is_zero)].tolist():
            reader.findings.warn(f"a height of 0 gets the default: row {some(rows)}")
            reader.table.columns[at] = pc.if_else(is_zero, "", reader.table.columns[at])


def _columns(
    reader: ColumnReader, folder: Path | None, powers: patterns.PowerByBearing | None
) -> dict[str, Any]:
    if "antenna_height_m" in reader:  # a height above sea level is then only an extra
        reader.matches.pop("antenna_altitude_m", None)
    for gain in reader.matches.get(key := "antenna_gain_dbd", [])[:1]:
        if gain.unit not in units.GAIN.units and key not in reader.layout.units:
            reader.findings.warn("it says neither dBd nor dBi, so it is an extra", 0, gain.header)
            del reader.matches[key]
    columns: dict[str, Any] = {key: reader.texts(key) for key in ("id", "site", "multiplex")}
    columns["lat"], columns["lon"] = positions.read_positions(reader)
    columns |= read_quantities(reader)
    columns |= {key: reader.each(key, cells.yes_or_no) for key in _FLAGS}
    columns |= {key: reader.texts(key, optional=True) for key in ("region", "fed_by", "prediction")}
    columns["sfn"] = [name and re.sub("(?i)^none$", "none", name) for name in reader.texts("sfn")]
    columns["status"] = _words(reader, "status", cells.status, _LICENSED)
    columns["polarisation"] = reader.each("polarisation", cells.polarisation)
    columns["feed"] = reader.each("feed", cells.feed)
    columns["standard"] = _words(reader, "standard", cells.standard, _OTHER_SYSTEMS)
    columns["pattern"] = patterns.read_patterns(reader, folder, powers)
    if powers:
        columns["erp_kw"] = patterns.with_peak_power(reader, columns["erp_kw"], powers.peak_kw)
    columns["channel_raster"] = [name and name.lower() for name in reader.texts("channel_raster")]
    altitude_m = columns.pop("antenna_altitude_m")
    if "antenna_altitude_m" in reader:
        columns["antenna_height_m"] = altitude_m - columns["site_height_m"]
        reader.findings.columns["antenna_height_m"] = reader.header("antenna_altitude_m")
        fix = reader.findings.setting('defaults.antenna_height_m = "100" or the like')
        cause = f"a height above sea level needs a column site_height_m; to assume one mast, {fix}"
        reader.fail("antenna_height_m", np.isnan(columns["antenna_height_m"]), cause)
    return columns


def read_channels(reader: ColumnReader, frequency_mhz: Floats) -> list[int | None]:
    """A cell such as "650 MHz" in the channel column is moved to `frequency_mhz`."""

    def parse(text: str) -> int | float:
        if found := re.fullmatch(r"(?i)(\d{3}(?:[.,]\d+)?) ?(?:MHz)?", text):
            return float(found[1].replace(",", "."))
        if units.squash(text) == "9a":
            return _9A_MHZ
        if re.fullmatch(r"\d\d?[A-F]", text) and "frequency_mhz" in reader:
            raise AmbiguousError(
                f"{text!r} is a block of DAB, not a channel", 'columns.channel = ""'
            )
        return cells.counted(text)

    found = reader.each("channel", parse)
    for i, value in enumerate(found):
        if isinstance(value, float) and value > max(channels.EUROPE.centres_mhz):
            frequency_mhz[i] = value if np.isnan(frequency_mhz[i]) else frequency_mhz[i]
    return [value if isinstance(value, int) else None for value in found]


def _number_channels(
    reader: ColumnReader, columns: dict[str, Any], settings: Settings, *, partial: bool
) -> None:
    """Add the channels, with the raster that their frequencies show if none is stated."""
    mhz, is_given = columns["frequency_mhz"], ~np.isnan(columns["frequency_mhz"])
    numbers = columns["channel"] = read_channels(reader, mhz)
    widths = {each.bandwidth_mhz for each in settings.multiplex.values()}
    if "channel_raster" in settings.defaults or any(columns["channel_raster"]) or widths == {6}:
        return

    def fits(name: channels.RasterName) -> int:
        found = (channels.channel_at(each, channels.RASTERS[name], 0.2) for each in mhz)
        return sum(bool(at) and n in (None, at) for n, at in zip(numbers, found, strict=True))

    is_9a = matching(reader.use("channel"), "^9 ?[aA]$")
    shows_9a = (is_9a & is_given & (mhz == _9A_MHZ)).any()
    best = "australia" if shows_9a else max(channels.RASTERS, key=fits)
    is_shown = best != "europe" and (shows_9a or fits(best) > is_given.sum() / 2)
    if is_shown and not partial and None in numbers:
        reader.findings.note(f"The frequencies show that channel_raster is {best}")
        columns["channel_raster"] = [best] * len(reader)
        return
    mhz[is_9a & ~is_given] = np.nan
    is_american = np.array([13 <= (number or 0) <= 20 for number in numbers], bool)
    for name, is_foreign in (("americas", is_american), ("australia", is_9a)):
        if (where := is_foreign & ~is_given).mean() > 0.02:  # fewer are slips, and so bad rows
            line = f'defaults.channel_raster = "{name}"'
            reader.ask("channel", where, "Europe has no such channel", line)


def _words(
    reader: ColumnReader, key: str, parse: Callable[[str], str], others: str
) -> list[str | None]:
    """Cells that match `others` give no value, and their column is then kept as an extra."""
    is_other = pc.match_substring_regex(column := reader.use(key), others)
    if pc.any(is_other).as_py():
        reader.used.discard(reader.matches[key][0].index)
    return reader.each(key, parse, pc.if_else(is_other, "", column))


def _extras(reader: ColumnReader) -> list[dict[str, str] | None]:
    kept: dict[str, Sequence[str | None]] = {}
    for i, header in enumerate(reader.table.headers):
        if i not in reader.used:
            name = header.removeprefix(EXTRA_PREFIX)
            name = numbered(name, i) if name in kept or not name else name
            kept[name] = [text or None for text in reader.table.columns[i].to_pylist()]
    return [row or None for row in as_rows(kept)] if kept else [None] * len(reader)
