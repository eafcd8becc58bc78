"""Tables as CSV and XLSX. No cell runs as a formula, and each reads back as it was."""

import csv
import datetime as dt
import io
import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from muxplan.files.columns.vocabulary import STATIONS
from muxplan.files.register.cuts import LENGTHS
from muxplan.files.tabular.headers import EXTRA_PREFIX
from muxplan.network import Population, Station, channels

Rows = Iterable[Mapping[str, Any]]

_WIDEST = 60  # characters in a workbook's column
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_STATION_COLUMNS = [key for key in Station.model_fields if key != "extra"]
_STATION_COLUMNS.insert(_STATION_COLUMNS.index("pattern") + 1, "vertical_pattern")


def table_csv(rows: Rows, columns: Sequence[str] | None = None, *, bom: bool = False) -> bytes:
    """Write rows as CSV in UTF-8, with these `columns` or else with all that the rows have.

    `bom` adds the byte-order mark that Excel needs to show letters outside ASCII.
    """
    if columns is None:
        rows = list(rows)
        columns = _columns(rows)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    writer.writerows([_csv_cell(row.get(key)) for key in columns] for row in rows)
    return text.getvalue().encode("utf-8-sig" if bom else "utf-8", "replace")


def table_xlsx(sheets: Mapping[str, Rows], *, for_reading: bool = False) -> bytes:
    """Write a workbook with a sheet of rows for each title, dressed as a document if asked."""
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, given in (sheets or {"Sheet": []}).items():
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]\x00-\x1f']", " ", title)[:31] or "Sheet")
        rows = list(given)
        for column, key in enumerate(_columns(rows), 1):
            values = [_xlsx_cell(value) for value in [key, *(row.get(key) for row in rows)]]
            for number, value in enumerate(values, 1):
                cell = sheet.cell(number, column, value)
                if isinstance(value, str):
                    cell.data_type = "s"
                    if _FORMULA.match(value):
                        cell.quotePrefix = True  # stays text when somebody edits it
            sheet.cell(1, column).font = Font(bold=True)
            width = max(len(str(value)) for value in values[:200])
            sheet.column_dimensions[get_column_letter(column)].width = min(_WIDEST, width + 2)
        sheet.freeze_panes = "A2"
        if for_reading:
            _dress(sheet)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _dress(sheet: Any) -> None:
    """Group the digits, wrap the sentences, and print one page wide under repeated headings."""
    from openpyxl.styles import Alignment, PatternFill

    has_sentences = any(column.width >= _WIDEST for column in sheet.column_dimensions.values())
    for heading, *cells in sheet.columns:
        numbers = [cell for cell in cells if cell.data_type == "n"]
        is_fixed = heading.value.endswith(("(%)", "(km²)"))
        for cell in numbers:
            if is_fixed or isinstance(cell.value, int):
                cell.number_format = "#,##0.00" if is_fixed else "#,##0"
        side = "right" if len(numbers) == len(cells) else "left"
        alignment = Alignment(horizontal=side, vertical="top", wrap_text=True)
        for cell in (heading, *cells) if has_sentences else (heading,):
            cell.alignment = alignment
        heading.fill = PatternFill("solid", fgColor="DDE2E7")
        sheet.column_dimensions[heading.column_letter].width += 3
    sheet.page_setup.orientation, sheet.page_setup.paperSize = "landscape", sheet.PAPERSIZE_A4
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.print_title_rows = "1:1"


def write_long_xlsx(file: BinaryIO, title: str, columns: Sequence[str], rows: Rows) -> None:
    """Write one sheet a row at a time, for a table that is too long to hold in memory."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for number, key in enumerate(columns, 1):
        sheet.column_dimensions[get_column_letter(number)].width = min(60, max(12, len(key) + 2))

    def cell(given: Any) -> Any:
        if not isinstance(value := _xlsx_cell(given), str) or value[:1].isalnum():
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type, text.quotePrefix = "s", bool(_FORMULA.match(value))
        return text

    sheet.append([cell(key) for key in columns])
    for row in rows:
        sheet.append([cell(row.get(key)) for key in columns])
    book.save(file)


def _columns(rows: Rows) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dt.datetime):
        return value.isoformat()  # a workbook's times have no zone
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    text = "" if value is None else str(value)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) else text


def _xlsx_cell(value: Any) -> Any:
    value = _plain(value)
    if value is None or isinstance(value, int | float | dt.date):
        return value
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", str(value))


def station_rows(stations: Iterable[Station | Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Flat rows, with our columns first and the kept ones after them."""
    rows = [dict(station) for station in stations]
    for row in rows:
        if pattern := row.get("pattern"):
            row["pattern"] = _cut_text(pattern.horizontal_db)
            if pattern.vertical_db:
                row["vertical_pattern"] = _cut_text(pattern.vertical_db)
    present = _columns(rows)
    ours = [key for key in _STATION_COLUMNS if key in present]
    kept = {key: _kept_header(key, ours) for key in _columns(r.get("extra", {}) for r in rows)}
    return [
        {key: row.get(key) for key in ours}
        | {header: row.get("extra", {}).get(key) for key, header in kept.items()}
        for row in rows
    ]


def editable_station_rows(stations: Iterable[Station]) -> list[dict[str, Any]]:
    """The same rows, without a frequency that the channel implies, so the channel can be edited."""

    def editable(station: Station) -> dict[str, Any]:
        raster = channels.RASTERS[station.channel_raster or "europe"]
        is_implied = raster.centres_mhz.get(station.channel or 0) == station.frequency_mhz
        return dict(station) | ({"frequency_mhz": None} if is_implied else {})

    return station_rows(map(editable, stations))


def stations_csv(stations: Iterable[Station]) -> bytes:
    """Every value of every station, limits and patterns included."""
    rows = station_rows(stations)
    return table_csv(rows, None if rows else _STATION_COLUMNS)


def population_csv(population: Population) -> bytes:
    columns = {"lat": population.lat, "lon": population.lon, "population": population.people}
    for key, codes, names in (
        ("region", population.region, population.region_names),
        ("name", population.place, population.place_names),
    ):
        if any(names):
            columns[key] = pa.array([_csv_cell(name) for name in names]).take(codes)
    buffer = io.BytesIO()
    buffer.write(",".join(columns).encode() + b"\n")
    needs_quotes = re.search(r'[",\r\n]', "".join(population.region_names + population.place_names))
    style = "needed" if needs_quotes else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=style)
    pyarrow.csv.write_csv(pa.table(columns), buffer, options)
    return buffer.getvalue()


def _kept_header(header: str, ours: Container[str]) -> str:
    """An extra column's header, marked if it would read back as ours or as a pattern's bearing."""
    known = STATIONS.recognise(header)
    is_taken = known and (known[0] not in ours or header.lower() == known[0])
    needs_mark = (
        is_taken or header.startswith(EXTRA_PREFIX) or re.fullmatch(r"\D*[3-9]\d\d\D*", header)
    )
    return EXTRA_PREFIX + header if needs_mark else header


def _cut_text(values_db: Sequence[float]) -> str:
    texts = [repr(value).removesuffix(".0") for value in values_db]
    if len(texts) not in LENGTHS:
        texts = [f"{360 * i / len(texts):g}:{text}" for i, text in enumerate(texts)]
    is_plainly_db = min(values_db) == 0 and not 0 < max(values_db) <= 1 and max(values_db) != 100
    return " ".join(texts) + ("" if is_plainly_db else " dB")
