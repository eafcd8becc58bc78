"""Reads the sheet of an Excel workbook that holds the table."""

import datetime as dt
import io
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from muxplan.errors import InputError
from muxplan.files.tabular import table as tables
from muxplan.files.tabular.findings import Findings, some
from muxplan.files.tabular.headers import TableKind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import MAX_COLUMNS
from muxplan.files.tabular.table import TextTable
from muxplan.files.tabular.units import squash

_LAST_ROW = 1_048_576


def read_workbook(data: bytes, kind: TableKind, layout: Layout, findings: Findings) -> TextTable:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _best_sheet(book.worksheets, kind, layout, findings)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise
        raise InputError(
            f"{findings.name}: not a readable XLSX workbook ({error!s:.200})"
        ) from None


def _best_sheet(
    sheets: list[Any], kind: TableKind, layout: Layout, findings: Findings
) -> TextTable:
    if layout.sheet is None:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in sheets if squash(sheet.title) == squash(layout.sheet)]):
        titles = some([sheet.title for sheet in sheets], 20)
        raise InputError(f"{findings.name}: no sheet {layout.sheet!r}; it has {titles}")
    headers = {
        sheet: tables.find_header(
            list(islice(_rows(sheet), tables.HEADER_WITHIN_ROWS)), kind, layout
        )
        for sheet in chosen
    }
    sheet = max(chosen, key=lambda sheet: headers[sheet].score)
    rivals = [other for other in chosen if other is not sheet and headers[other].score >= 3]
    findings.note(f"Sheet: {sheet.title}")
    if rivals:
        fix = findings.setting(f'sheet = "{rivals[0].title}"')
        findings.warn(f"only the sheet {sheet.title!r} was read; for another, {fix}")
    header = headers[sheet]
    rows = islice(enumerate(_rows(sheet, len(header.names) or 1), 1), header.end, _LAST_ROW)
    return tables.tidy(tables.from_rows(header.names, rows, kind, findings), header, findings)


def _rows(sheet: Any, width: int | None = None) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # other programs state them wrongly
    for row in sheet.iter_rows(max_col=width):
        yield [_text(cell) for cell in row[: MAX_COLUMNS + 1]]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if cell.number_format.endswith("%"):
            return f"{value * 100:.12g} %"
        if isinstance(value, int) and set(cell.number_format) == {"0"}:
            return str(value).zfill(len(cell.number_format))
        return tables.number_text(value)
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)
