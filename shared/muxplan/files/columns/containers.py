"""Opens a table, whichever kind of file holds it."""

from muxplan.files.columns.reader import Reader
from muxplan.files.tabular.delimited import read_delimited
from muxplan.files.tabular.encoding import as_utf8
from muxplan.files.tabular.findings import Report
from muxplan.files.tabular.headers import Kind
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.nested import read_nested
from muxplan.files.tabular.source import Source, load, name_of
from muxplan.files.tabular.workbook import read_workbook


def open_table(source: Source, kind: Kind, layout: Layout | None) -> Reader:
    layout = layout or Layout()
    report = Report(name_of(source), kind.name)
    data = load(source, kind.size.bytes)
    if data.startswith(b"PK\x03\x04"):
        table = read_workbook(data, kind, layout, report)
    else:
        data = as_utf8(data, layout.encoding, report)
        data = _without_fence(data)
        start = b"".join(data[:1000].split())[:2]
        is_json = start[:1] == b"{" or start in (b"[{", b"[[", b"[]")
        table = (read_nested if is_json else read_delimited)(data, kind, layout, report)
    return Reader(table, kind, layout, report)


def _without_fence(data: bytes) -> bytes:
    """Text that was copied from a chat or a wiki may come between lines of backquotes."""
    if not data.startswith(b"```"):
        return data
    return b"\n" + data.partition(b"\n")[2].rstrip().removesuffix(b"```")
