"""Stations round one place in free space, each giving it a chosen field."""

import math

from muxplan.planning.coverage.explain import explain
from tests.planning import networks as make

DVB_T = {
    "standard": "DVB-T",
    "fft": "8K",
    "guard": "1/4",
    "modulation": "64-QAM",
    "code_rate": "2/3",
}
ROOFTOP = {"aerial": "rooftop"}


def all_at_origin(stations, **tables):
    return explain(make.network(stations, **tables), make.area([(0, 0, 1)]), 0, 0).multiplexes


def at_origin(stations, **tables):
    return all_at_origin(stations, **tables)[0]


def heard(key, field_dbuvm, bearing_deg=90, **values):
    """A station 10 km from the origin that gives it this field."""
    x_km, y_km = 10 * math.sin(math.radians(bearing_deg)), 10 * math.cos(math.radians(bearing_deg))
    return make.station(key, x_km, y_km, erp_kw=make.kw_for(field_dbuvm, 10), **values)
