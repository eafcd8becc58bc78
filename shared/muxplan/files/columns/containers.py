"""Opens a table, whichever kind of file holds it."""

from muxplan.files.columns.positions import find_grid_columns
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.tabular.delimited import read_delimited
from muxplan.files.tabular.findings import Findings
from muxplan.files.tabular.gis_layers import is_gis, read_gis
from muxplan.files.tabular.headers import TableKind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.nested import read_nested
from muxplan.files.tabular.source import Source, as_utf8, load, name_of
from muxplan.files.tabular.workbook import WORKBOOK_STARTS, read_workbook


def open_table(source: Source, kind: TableKind, layout: Layout | None) -> ColumnReader:
    """Open a file as a table. Its content decides the format, and its name does not.

    `source` is a path or an upload. `kind` gives the columns to look for and the limits of size.
    `layout` holds the user's reading settings, if there are any.
    """
    layout = layout or Layout()
    findings = Findings(name_of(source), kind.name, layout, rows_stand_alone=kind.rows_stand_alone)
    data = load(source, kind.size.bytes)
    if is_gis(data, findings.name):
        table = read_gis(data, kind, layout, findings)
    elif data.startswith(WORKBOOK_STARTS):
        table = read_workbook(data, kind, layout, findings)
    else:
        data = as_utf8(data, layout.encoding, findings)
        if data.startswith(b"```"):  # as text that was copied from a wiki may be fenced
            data = b"\n" + data.partition(b"\n")[2].rstrip().removesuffix(b"```")
        start = b"".join(data[:1000].split())[:2]
        is_json = start[:1] == b"{" or start in (b"[{", b"[[", b"[]")
        table = (read_nested if is_json else read_delimited)(data, kind, layout, findings)
    reader = ColumnReader(table, kind, layout, findings)
    if "position" in kind.names:
        find_grid_columns(reader)
    return reader
