"""The places and postcodes of a part of the area, to look up for a call centre."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from muxplan.arrays import Bools
from muxplan.files.project.places import Enquiry
from muxplan.radio.geodesy import EARTH_RADIUS_KM, unit_vectors
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.gazetteer import Locality

_NEAR_KM = 10  # a place that is further from every test point lies outside the area


def places_at(area: Area, is_chosen: Bools) -> Iterator[Enquiry]:
    """The gazetteer's entries whose nearest test point is chosen; with none, those test points."""
    points = area.population
    if area.gazetteer:
        every = area.gazetteer.localities
        where = unit_vectors([each.lat for each in every], [each.lon for each in every])
        chord, nearest = KDTree(unit_vectors(points.lat, points.lon)).query(where)
        is_listed = is_chosen[nearest] & (chord * EARTH_RADIUS_KM < _NEAR_KM)
        found = [every[number] for number in np.flatnonzero(is_listed).tolist()]
    else:
        found = [
            Locality(points.place_names[points.place[n]], points.lat[n], points.lon[n])
            for n in np.flatnonzero(is_chosen)
        ]
    for row, each in enumerate(sorted(found, key=lambda each: (each.postcode, each.name)), 1):
        yield Enquiry(row, {"name": each.name, "postcode": each.postcode}, each.lat, each.lon)
