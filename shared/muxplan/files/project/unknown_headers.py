"""The headers of a table that a person may have to explain, with samples of their cells."""

from dataclasses import dataclass

import pyarrow.compute as pc

from muxplan.files.columns import vocabulary
from muxplan.files.columns.containers import open_table
from muxplan.files.columns.reader import ColumnReader
from muxplan.files.register.emissions import row_for_each_emission
from muxplan.files.register.patterns import bearing_groups
from muxplan.files.tabular.headers import EXTRA_PREFIX
from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import Source
from muxplan.files.tabular.units import POWER, UNITS, words

SAMPLES = 4

_KINDS = {k.name: k for k in (vocabulary.STATIONS, vocabulary.MEASUREMENTS, vocabulary.WAVES)}


@dataclass(frozen=True)
class UnknownHeader:
    header: str
    samples: tuple[str, ...]
    likely: str | None  # our column that it resembles, if the table still lacks that one
    recognised: str | None  # our column, for a power whose header is known and whose unit is not
    has_power_unit: bool


@dataclass(frozen=True)
class HeaderSurvey:
    headers: tuple[str, ...]  # all of them
    unknown: tuple[UnknownHeader, ...]
    missing: tuple[str, ...]  # our columns that no header was matched to
    found: tuple[str, ...]  # and the others


def survey_headers(source: Source, kind: str, layout: Layout) -> HeaderSurvey:
    """Look at a table of "stations", "measurements" or "waves" without parsing its cells."""
    reader = open_table(source, _KINDS[kind], layout)
    if kind == "stations":
        reader = row_for_each_emission(reader)
    headers = reader.table.headers
    reader.used |= {i for group in bearing_groups(headers) for i in group.columns.values()}
    unmatched = [h for h in reader.unmatched_headers() if _may_be_chosen(h)]
    missing = [key for key in reader.kind.names if key not in reader]
    likely: dict[str, str] = {}
    for key in missing:
        for header in reader.kind.likely(key, unmatched)[:1]:
            likely.setdefault(header, key)
    unread = {k: m[0].header for k, m in reader.matches.items() if m[0].index not in reader.used}
    powers = {h: key for key, h in unread.items() if "erp_kw" in key and key not in layout.units}
    described = (_described(reader, h, likely.get(h), powers.get(h)) for h in [*powers, *unmatched])
    unknown = {
        h.header: h for h in described if h.samples and not (h.recognised and h.has_power_unit)
    }
    return HeaderSurvey(tuple(headers), tuple(unknown.values()), tuple(missing), (*reader.matches,))


def _may_be_chosen(header: str) -> bool:
    return len(header) <= 200 and header.isprintable() and not header.startswith(EXTRA_PREFIX)


def _described(
    reader: ColumnReader, header: str, likely: str | None, recognised: str | None
) -> UnknownHeader:
    column = reader.cells(header)
    samples = [text[:40] for text in pc.unique(column)[: SAMPLES + 1].to_pylist() if text][:SAMPLES]
    said = words(" ".join([header, *samples]))
    has_unit = any(UNITS.get(word.lstrip("0123456789")) in POWER.units for word in said)
    has_unit |= "power_unit" in reader
    return UnknownHeader(header, tuple(samples), likely, recognised, has_unit)
