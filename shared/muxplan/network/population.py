"""Test points and the people at them."""

import hashlib
import io
import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import cached_property


@dataclass(frozen=True, eq=False)
class Population:
    """The test points. Each array has one entry for each of them.

    A point that lies in no region, or in no named place, has the name "".
    """

    lat: Floats
    lon: Floats
    people: Ints
    region: Ints  # an index into region_names
    region_names: tuple[str, ...]
    place: Ints  # an index into place_names
    place_names: tuple[str, ...]

    @classmethod
    def at(cls, lat: object, lon: object, people: object = 1) -> Self:
        """Make test points that have no regions and no names."""
        lats, lons = np.array(lat, np.float64, ndmin=1), np.array(lon, np.float64, ndmin=1)
        counts = np.broadcast_to(np.asarray(people, np.int64), lats.shape).copy()
        nameless = np.zeros(len(lats), np.int32)
        return cls(lats, lons, counts, nameless, ("",), nameless, ("",))

    def __len__(self) -> int:
        return len(self.lat)

    @cached_property
    def positions_digest(self) -> str:
        """A hash of the positions, which are all of a population that a prediction depends on."""
        return hashlib.sha256(self.lat.tobytes() + self.lon.tobytes()).hexdigest()

    def to_bytes(self) -> bytes:
        """The same population always gives the same bytes, so they can be stored by hash."""
        buffer = io.BytesIO()
        names = json.dumps([self.region_names, self.place_names]).encode()
        for array in (self.lat, self.lon, self.people, self.region, self.place):
            np.save(buffer, array)
        return buffer.getvalue() + names

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        buffer = io.BytesIO(data)
        lat, lon, people, region, place = (np.load(buffer) for _ in range(5))
        region_names, place_names = json.loads(buffer.read())
        return cls(lat, lon, people, region, tuple(region_names), place, tuple(place_names))
