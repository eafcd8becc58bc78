"""Measures the sheets of an ODS file before it is opened.

The library that reads it makes room for every cell up to the last filled one, in all the sheets at
once. So one stray cell in a far corner of a tiny file would take gigabytes.
"""

import io
import zipfile
from dataclasses import dataclass
from xml.parsers import expat

from muxplan.errors import InputError

MAX_ODS_CELLS = 5_000_000  # more than the largest workbook that is read has room to fill

_CELLS = ("table:table-cell", "table:covered-table-cell")


@dataclass
class _Extent:
    """How far one sheet's filled cells reach. Rows and columns count from 1."""

    title: str
    rows: int = 0
    columns: int = 0
    row_of_widest: int = 0

    @property
    def cells(self) -> int:
        return self.rows * self.columns


def check_extent(data: bytes, name: str) -> None:
    """Refuse a file whose sheets reach too far, and say where to look."""
    sheets = _extents(data)
    if sum(sheet.cells for sheet in sheets) > MAX_ODS_CELLS:
        sheet = max(sheets, key=lambda sheet: sheet.cells)
        raise InputError(
            f"{name}: more cells than the limit of {MAX_ODS_CELLS:,}, counting the empty ones. The "
            f"sheet {sheet.title!r:.60} has something in row {sheet.rows}, and in column "
            f"{sheet.columns} of row {sheet.row_of_widest}; delete any stray cell, or save it as "
            "XLSX or CSV"
        )


def _extents(data: bytes) -> list[_Extent]:
    sheets = [_Extent("")]
    row = column = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        if tag in _CELLS:
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith(("office:", "table:formula")) for key in attributes):
                sheet = sheets[-1]
                sheet.rows = row
                if column > sheet.columns:
                    sheet.columns, sheet.row_of_widest = column, row
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag == "table:table":
            sheets.append(_Extent(attributes.get("table:name", "")))
            row = 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as content:
        parser.ParseFile(content)
    return sheets
