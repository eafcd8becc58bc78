"""Reads the sheet of a workbook that holds the table: XLSX, XLS or ODS."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import Any
from xml.parsers import expat

from muxplan.errors import InputError
from muxplan.files.tabular import table as tables
from muxplan.files.tabular.findings import Findings, some
from muxplan.files.tabular.headers import TableKind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import MAX_COLUMNS, names_in_zip
from muxplan.files.tabular.table import TextTable
from muxplan.files.tabular.units import squash

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip, and XLS
_LAST_ROW = 1_048_576
MAX_ODS_CELLS = 5_000_000  # more than the largest workbook that is read has room to fill


@dataclass(frozen=True)
class Sheet:
    """One of the tables in a file: a workbook's sheet, or a GIS layer."""

    title: str
    rows: Callable[[int | None], Iterator[list[str]]]  # from the top, cut to a number of cells
    is_visible: bool = True


def read_workbook(data: bytes, kind: TableKind, layout: Layout, findings: Findings) -> TextTable:
    names = names_in_zip(data, findings.name)
    if "xl/workbook.bin" in names:  # one stray cell in it could ask for more memory than there is
        raise InputError(f"{findings.name}: a binary workbook (XLSB); save it as XLSX or CSV")
    is_xlsx = "[Content_Types].xml" in names
    try:
        if "content.xml" in names:
            _check_ods_extent(data, findings.name)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            sheets = _xlsx_sheets(data) if is_xlsx else _other_sheets(data)
            return read_best_sheet(sheets, kind, layout, findings)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # both let out whatever their parsers raise, Rust's panics too
        cause = f"not a readable {'XLSX ' if is_xlsx else ''}workbook ({error!s:.200})"
        hint = "" if names else ", perhaps too old or password-protected"
        raise InputError(f"{findings.name}: {cause}{hint}; save it again as XLSX") from None


def read_best_sheet(
    sheets: Sequence[Sheet], kind: TableKind, layout: Layout, findings: Findings
) -> TextTable:
    """Read the sheet that the layout names, or else the one that names the most columns."""
    if layout.sheet is None:
        chosen = [sheet for sheet in sheets if sheet.is_visible]
    elif not (chosen := [sheet for sheet in sheets if squash(sheet.title) == squash(layout.sheet)]):
        titles = some([sheet.title for sheet in sheets], 20)
        fix = findings.setting(f'sheet = "{sheets[0].title}" or the like')
        raise InputError(f"{findings.name}: no sheet {layout.sheet!r}; it has {titles}; {fix}")
    tops = {sheet: [*islice(sheet.rows(None), tables.HEADER_WITHIN_ROWS)] for sheet in chosen}
    headers = {sheet: tables.find_header(rows, kind, layout) for sheet, rows in tops.items()}
    sheet = max(chosen, key=lambda sheet: headers[sheet].score)
    rivals = [other for other in chosen if other is not sheet and headers[other].score >= 3]
    findings.note(f"Sheet: {sheet.title}")
    if tied := [other.title for other in rivals if headers[other].score == headers[sheet].score]:
        doubt = f"the sheets {some([sheet.title, *tied])} could each be the table"
        findings.ask(doubt, f'sheet = "{sheet.title}" or the like')
    elif rivals:
        fix = findings.setting(f'sheet = "{rivals[0].title}"')
        findings.warn(f"only the sheet {sheet.title!r} was read; for another, {fix}")
    header = headers[sheet]
    rows = islice(enumerate(sheet.rows(len(header.names) or 1), 1), header.end, _LAST_ROW)
    table = tables.from_rows(header.names, rows, kind, findings)
    return tables.tidy(table, header, layout, findings)


def _xlsx_sheets(data: bytes) -> list[Sheet]:
    """openpyxl shows a cell's format, which tells 85 % from 0.85 and 007 from 7."""
    import openpyxl

    def rows(sheet: Any, width: int | None) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # other programs state them wrongly
        for row in sheet.iter_rows(max_col=width):
            yield [_formatted(cell) for cell in row[: MAX_COLUMNS + 1]]

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return [Sheet(s.title, partial(rows, s), s.sheet_state == "visible") for s in book.worksheets]


def _other_sheets(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheet_named = cache(book.get_sheet_by_name)

    def rows(title: str, width: int | None) -> Iterator[list[str]]:
        sheet = sheet_named(title)
        for row in sheet.iter_rows() if sheet.height else ():
            yield [cell_text(value) for value in row[: width or MAX_COLUMNS + 1]]

    return [
        Sheet(each.name, partial(rows, each.name), each.visible == SheetVisibleEnum.Visible)
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _check_ods_extent(data: bytes, name: str) -> None:
    """calamine makes room for every cell up to the last filled one, in all the sheets at once.

    So one stray cell in a far corner of a tiny file would take gigabytes.
    """
    extents: dict[str, tuple[int, int, int]] = {}  # the last row, the last column, and its row
    title, row, column = "", 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal title, row, column
        if tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith(("office:", "table:formula")) for key in attributes):
                extents[title] = row, *max(extents.get(title, (0, 0, 0))[1:], (column, row))
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag == "table:table" and attributes.get("table:name", "") not in extents:
            title, row = attributes.get("table:name", ""), 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        parser.ParseFile(content)
    cells = {key: rows * columns for key, (rows, columns, _) in extents.items()}
    if sum(cells.values()) > MAX_ODS_CELLS:
        row, column, its_row = extents[title := max(cells, key=cells.__getitem__)]
        raise InputError(
            f"{name}: more cells than the limit of {MAX_ODS_CELLS:,}, counting the empty ones. The "
            f"sheet {title!r:.60} has something in row {row}, and in column {column} of row "
            f"{its_row}; delete any stray cell, or save it as XLSX or CSV"
        )


def _formatted(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if cell.number_format.endswith("%"):
            return f"{value * 100:.12g} %"
        if isinstance(value, int) and set(cell.number_format) == {"0"}:
            return str(value).zfill(len(cell.number_format))
    return cell_text(value)


def cell_text(value: Any) -> str:
    """A typed cell, written as the text that reads back to the same value."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return tables.number_text(value)
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)
