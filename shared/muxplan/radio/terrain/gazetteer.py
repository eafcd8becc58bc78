"""Named places and postcodes: where a name is, and what a position is called."""

import bisect
import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import Any, NamedTuple, Self

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Population
from muxplan.radio.geodesy import EARTH_RADIUS_KM, distance_km, unit_vectors
from muxplan.runtime import cached_property

NEAR = "near "
IN_KM, NEAR_KM = 3.0, 50.0  # a position is in a village, or near it, up to these distances
PEOPLE_PER_KM2 = 3000  # gives a town its radius
ONE_POSTCODE_KM = 40.0  # a postcode's villages lie within this of the middle one
# A bare name means the city, if every other place of that name is this many times smaller.
CITY_PEOPLE, CITY_TIMES = 20_000, 100

_PLAIN = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "þ": "th"})


def folded(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_PLAIN)
    return "".join(filter(str.isalnum, letters))


class Locality(NamedTuple):
    """A place or, if it has a postcode, the part of a place that has this postcode."""

    name: str
    lat: float
    lon: float
    postcode: str = ""
    region: str = ""
    district: str = ""
    people: int = 0
    other_names: Sequence[str] = ()
    other_region: str = ""  # the file's name for it, where the project has one of its own


class NamedPlace(NamedTuple):
    label: str
    lat: float
    lon: float


@dataclass(frozen=True, eq=False)
class Gazetteer:
    localities: Sequence[Locality]

    def to_bytes(self) -> bytes:
        return json.dumps(self.localities, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls([Locality(*values) for values in json.loads(data)])

    def locate(self, text: str, postcode: str = "", region: str = "") -> NamedPlace:
        """Find the one place that is meant, or raise `InputError` with the reason why not.

        `text` is a name, a name with its region after a comma, or an address with a postcode.
        """
        found = self._matches(text, postcode, region)
        asked = ", ".join(filter(None, (" ".join(filter(None, (postcode, text))), region)))
        if not found:
            raise InputError(f"the gazetteer has no {asked!r:.80}")
        if (meant := _meant(found)) is None:
            labels = "; ".join(self.label(each) for each in found[:5])
            more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
            raise InputError(
                f"{asked!r:.80} is {len(found)} places ({labels}{more}); add its region or postcode"
            )
        return self._named(meant)

    def search(self, text: str, most: int = 20) -> list[NamedPlace]:
        """List the places that the text names, and then those whose names begin with it."""
        found = self._matches(text, "", "")
        if len(key := folded(text)) > 1:
            later = islice(self._keys, bisect.bisect(self._keys, key), None)
            longer = takewhile(lambda each: each.startswith(key), later)
            found += _largest_first(each for name in longer for each in self._index[name])
        return list(dict.fromkeys(map(self._named, found[: 5 * most])))[:most]

    def label(self, locality: Locality) -> str:
        """A name that is repeated gets its region, and then its district."""
        if locality.postcode:
            return f"{locality.postcode} {locality.name}".strip()
        name, within = locality.name, []
        if self._uses[name] > 1:
            is_repeated_there = self._uses[name, locality.region] > 1
            within = [locality.district if is_repeated_there else "", locality.region]
        return f"{name} ({', '.join(filter(None, within))})" if any(within) else name

    def names_at(self, lat: Floats, lon: Floats) -> list[str]:
        """Name each position: "Town", "near Town", or "" if it is far from any."""
        codes, names = self._coded_names_at(lat, lon)
        return [names[code] for code in codes.tolist()]

    def named(self, population: Population) -> Population:
        """Give a name to each test point that has none."""
        old = population.place_names
        rows = np.flatnonzero(np.array([not name for name in old])[population.place])
        if not len(rows):
            return population
        codes, names = self._coded_names_at(population.lat[rows], population.lon[rows])
        place = population.place.copy()
        place[rows] = len(old) + codes
        return replace(population, place=place, place_names=(*old, *names))

    def _coded_names_at(self, lat: Floats, lon: Floats) -> tuple[Ints, list[str]]:
        if not self._places:
            return np.zeros(len(lat), np.int64), [""]
        points = unit_vectors(lat, lon)
        chord, nearest = self._tree.query(points)
        away_km = chord * EARTH_RADIUS_KM
        # A town reaches further than the villages and the quarters that lie within it.
        for index, centre, radius_km in self._towns:
            inside = points @ centre >= np.cos(radius_km / EARTH_RADIUS_KM)
            nearest[inside], away_km[inside] = index, 0
        keys = np.where(away_km > NEAR_KM, -1, 2 * nearest + (away_km > IN_KM))
        used, codes = np.unique(keys, return_inverse=True)
        return codes, [
            "" if key < 0 else NEAR * (key % 2) + self.label(self._places[key // 2])
            for key in used.tolist()
        ]

    def _matches(self, text: str, postcode: str, region: str) -> list[Locality]:
        # pandas writes a column of numbers that has gaps as 5678.0.
        text, postcode = (re.sub(r"^(\d+)\.0$", r"\1", each.strip()) for each in (text, postcode))
        if postcode and len(self._places) < len(self.localities):
            found = self._with_postcode(postcode)  # the name must not hide a mistyped postcode
        else:
            found = self._index.get(folded(text)) or self._in_address(text)
        if found and found[0].postcode:
            said = folded(text)
            named = [each for each in found if each.name and folded(each.name) in said]
            longest = max((len(each.name) for each in named), default=0)
            return [each for each in named if len(each.name) == longest] or list(found)
        return _largest_first(_within(found, [region]))

    def _with_postcode(self, text: str) -> list[Locality]:
        key = folded(text)
        # A spreadsheet drops the zeros that a postcode begins with.
        keys = (key, key.zfill(4), key.zfill(5)) if key.isdigit() and len(key) > 2 else (key,)
        found = ([each for each in self._index.get(k, ()) if each.postcode] for k in keys)
        return next(filter(None, found), [])

    def _in_address(self, text: str) -> list[Locality]:
        """Look for a postcode of one or two words, and then for a name before its regions."""
        parts = [part.split() for part in re.split(r"[,;()]", text)[:20]]
        for count in (2, 1):
            for words in reversed(parts):
                for start in reversed(range(min(len(words), 40) - count + 1)):
                    code, rest = (
                        words[start : start + count],
                        words[:start] + words[start + count :],
                    )
                    key = folded("".join(code))
                    found = [each for each in self._index.get(key, ()) if each.postcode]
                    if found and len(key) > 2 and not self._is_house(code, rest, found, text):
                        return found
        while len(parts) > 1 and re.search(r"\d", "".join(parts[0])):
            parts.pop(0)  # a street
        name, *regions = map(" ".join, parts)
        return _within(self._index.get(folded(name), []), regions)

    def _is_house(
        self, code: list[str], beside: list[str], found: list[Locality], text: str
    ) -> bool:
        """A plain number among other words is a house's, unless a name bears the postcode out."""
        is_named = any(each.name and folded(each.name) in folded(text) for each in found)
        is_borne_out = is_named or not beside or folded("".join(beside)) in self._index
        return "".join(code).isdigit() and not is_borne_out

    def _named(self, locality: Locality) -> NamedPlace:
        return NamedPlace(self.label(locality), locality.lat, locality.lon)

    @cached_property
    def _places(self) -> list[Locality]:
        return [each for each in self.localities if not each.postcode]

    @cached_property
    def _uses(self) -> Counter[object]:
        """How many places have each name, and each name within a region."""
        return Counter(key for p in self._places for key in (p.name, (p.name, p.region)))

    @cached_property
    def _index(self) -> dict[str, list[Locality]]:
        index = defaultdict(list)
        for each in self.localities:
            names = [each.postcode] if each.postcode else [each.name, *each.other_names]
            for key in set(map(folded, names)) - {""}:
                index[key].append(each)
        return dict(index)

    @cached_property
    def _keys(self) -> list[str]:
        return sorted(self._index)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(unit_vectors([p.lat for p in self._places], [p.lon for p in self._places]))

    @cached_property
    def _towns(self) -> list[tuple[int, Floats, float]]:
        """The places that reach more than a kilometre or so, the smallest first."""
        people = np.array([each.people for each in self._places])
        radius_km = np.sqrt(people / PEOPLE_PER_KM2 / np.pi)
        order = np.argsort(people, kind="stable").tolist()
        return [(i, self._tree.data[i], radius_km[i]) for i in order if radius_km[i] > 1.5]


def middle_one(localities: Sequence[Locality]) -> Locality:
    """The one that lies nearest to all the others' mean position."""
    if len(localities) < 3:
        return localities[0]
    points = unit_vectors([each.lat for each in localities], [each.lon for each in localities])
    return localities[int(np.argmax(points @ points.sum(axis=0)))]


def _meant(found: Sequence[Locality]) -> Locality | None:
    first, *others = found
    if not others:
        return first
    if first.postcode:
        middle = middle_one(found)
        apart_km = distance_km(middle.lat, middle.lon, *zip(*(e[1:3] for e in found), strict=True))
        return middle if apart_km.max() <= ONE_POSTCODE_KM else None
    is_city = first.people >= max(CITY_PEOPLE, CITY_TIMES * others[0].people)
    return first if is_city else None


def _within(found: Iterable[Locality], regions: Iterable[str]) -> list[Locality]:
    """Keep those that lie in each of the regions or districts, named in whole or in part."""
    kept = list(found)
    for key in filter(None, map(folded, regions)):
        names = [[folded(n) for n in (e.region, e.other_region, e.district)] for e in kept]
        whole = [e for e, own in zip(kept, names, strict=True) if key in own]
        kept = whole or [e for e, own in zip(kept, names, strict=True) if key in " ".join(own)]
    return kept


def _largest_first(found: Iterable[Locality]) -> list[Locality]:
    return sorted(found, key=lambda each: (-each.people, each.postcode, each.name, each.region))
