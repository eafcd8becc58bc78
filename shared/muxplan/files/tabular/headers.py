"""Recognises a table's columns by their headers."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from muxplan.files.tabular.layout import Layout
from muxplan.files.tabular.source import SizeLimit
from muxplan.files.tabular.units import UNITS, squash, words
from muxplan.runtime import cached_property

EXTRA_PREFIX = "extra:"  # marks a kept column whose header would otherwise be taken for ours

_FILLERS = re.compile(
    "in|of|the|de|du|d|l|la|del|der|wgs84|wgs|84|etrs89|dd|dms|decimal|dec|utc|value"
    "|geographic|geographical|geografische"
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=ERP)(?=[kd]|W)|(?<=EIRP)(?=[kd]|W)")


@dataclass(frozen=True)
class ColumnMatch:
    """A column of the file that may be one of ours, and what its header says of the unit."""

    index: int
    header: str
    rank: tuple[int, int] = (0, 0)  # the lower, the surer
    unit: str | None = None
    eirp: bool = False


@dataclass(frozen=True)
class TableKind:
    """A kind of table. `names` gives each column's other names, the surest first.

    `hints` has, for some columns, a pattern of the words that suggest it without proving it.
    """

    name: str
    size: SizeLimit
    names: Mapping[str, str]
    hints: Mapping[str, str] = field(default_factory=dict)
    rows_stand_alone: bool = False  # a row's problem is its own, and does not refuse the file

    @cached_property
    def _index(self) -> dict[str, tuple[str, int]]:
        index: dict[str, tuple[str, int]] = {}
        for key, names in self.names.items():
            for rank, name in enumerate([key, *names.split()]):
                index.setdefault(_parts(name)[0], (key, rank))
        return index

    def recognise(self, header: str, index: int = 0) -> tuple[str, ColumnMatch] | None:
        """Our name for the column that has this header, if the vocabulary knows it."""
        if not header or len(header) > 200 or header.startswith(EXTRA_PREFIX):
            return None
        *path, last = header.split(" > ")
        within = f"{re.sub('(?<=x)es$|s$', '', path[-1])} {last}" if path else last
        bare = _BRACKETS.sub(" ", last)
        bare = re.sub(r"(19|20)\d\d", " ", bare)  # the year of a census
        spellings = (within, _CAMEL_CASE.sub(" ", within), last, _CAMEL_CASE.sub(" ", last), bare)
        for level, spelling in enumerate(spellings):
            if found := self._index.get(_parts(spelling)[0]):
                _, unit, eirp = _parts(last if spelling is bare else spelling)
                key, place = found
                rank = (-1, 0) if header == key else (level // 2 if path else 0, place)
                return key, ColumnMatch(index, header, rank, unit, eirp)
        return None

    def likely(self, key: str, headers: Sequence[str]) -> list[str]:
        """The headers that resemble a column's names or have its hint, the likeliest first."""
        names = [name for name, (owner, _) in self._index.items() if owner == key]
        scores = {}
        for header in headers:
            said = words(_CAMEL_CASE.sub(" ", header[:200]))
            is_alike = difflib.get_close_matches(_parts(header[:200])[0], names, 1, 0.85)
            is_hinted = key in self.hints and re.search(self.hints[key], " ".join(said))
            has_name = any(len(word) > 2 and word in names for word in said)
            scores[header] = sum(map(bool, (is_alike, is_hinted, has_name)))
        return sorted(filter(scores.get, headers), key=lambda header: -scores[header])

    def match(self, headers: Sequence[str], layout: Layout) -> dict[str, list[ColumnMatch]]:
        """The columns that could be each of ours, the surest first."""
        found: dict[str, list[ColumnMatch]] = {}
        for key, wanted in layout.columns.items():
            exact = [
                i
                for i, header in enumerate(headers)
                if wanted and wanted in (header, numbered(header, i))
            ]
            alike = [i for i, header in enumerate(headers) if wanted and _same(header, wanted)]
            for i in exact or alike:
                _, unit, eirp = _parts(headers[i])
                found.setdefault(key, []).append(ColumnMatch(i, headers[i], (-2, 0), unit, eirp))
        taken = {match.index for matches in found.values() for match in matches}
        for i, header in enumerate(headers):
            known = None if i in taken else self.recognise(header, i)
            if known and known[0] not in layout.columns:
                found.setdefault(known[0], []).append(known[1])
        return {key: sorted(matches, key=lambda m: m.rank) for key, matches in found.items()}


def numbered(header: str, index: int) -> str:
    """The name of a column whose header another has too."""
    return f"{header} ({index + 1})" if header else f"column {index + 1}"


def _same(header: str, wanted: str) -> bool:
    return squash(wanted) in (squash(header), squash(header.split(" > ")[-1]))


@lru_cache(maxsize=8192)
def _parts(header: str) -> tuple[str, str | None, bool]:
    """The name without its unit, the unit, and whether the header says EIRP."""
    found = words(re.sub(r"(?i)\(?epsg\W*\d+\)?", " ", header))
    eirp = bool({"eirp", "pire"} & set(found))
    units = [UNITS[word] for word in found if word in UNITS]
    name = ["erp" if word in ("eirp", "pire") else word for word in found if word not in UNITS]
    name = [word for word in name if not _FILLERS.fullmatch(word)]
    return "".join(name or found), units[-1] if units and name else None, eirp
