"""Brings powers down where a new channel would take them past a border limit."""

import numpy as np

from muxplan.network.levers import Adjustment
from muxplan.planning.plans.limits import HardLimits, border_kw, borders
from muxplan.planning.predicted import PredictedNetwork


def within_borders(eve: PredictedNetwork, switched: PredictedNetwork) -> list[Adjustment]:
    """Each step lowers the station that counts most. A limit may stay as far exceeded as it was."""
    if not switched.network.settings.limits.border:
        return []
    was = {field.key: field.shares(border_kw(eve)) for field in borders(eve.network, eve.area)}
    limits, kw = HardLimits(switched), border_kw(switched)
    lowest_kw = np.array([levels[levels > 0].min(initial=np.inf) for levels in limits.levels_kw])
    for field in limits.border_fields:
        allowed = np.maximum(1, was.get(field.key, 0)) * (1 + 1e-9)
        if (field.shares(np.minimum(kw, lowest_kw)) > allowed).any():
            continue  # out of reach: the plan's checks will say so
        while (over := field.shares(kw) / allowed).max() > 1:
            index = int(np.argmax(field.row(int(over.argmax()), len(kw)) * kw * (kw > lowest_kw)))
            levels = limits.levels_kw[index]
            kw[index] = levels[levels < kw[index]][-1]
    rows = zip(switched.network.stations, border_kw(switched), kw, strict=True)
    return [Adjustment(id=station.id, erp_kw=new) for station, old, new in rows if new != old]
