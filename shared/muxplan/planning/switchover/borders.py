"""Brings powers down where a new channel would take them past a border limit."""

import numpy as np

from muxplan.network.levers import Adjustment
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.predicted import PredictedNetwork


def within_borders(eve: PredictedNetwork, switched: PredictedNetwork) -> list[Adjustment]:
    """Each step lowers the station that counts most. A limit may stay as far exceeded as it was."""
    if not switched.network.settings.limits.border:
        return []
    was = {border.name: border.per_kw @ eve.reception.kw for border in HardLimits(eve).borders}
    limits, kw = HardLimits(switched), switched.reception.kw.copy()
    lowest_kw = np.array([levels[levels > 0].min(initial=np.inf) for levels in limits.levels_kw])
    for border in limits.borders:
        allowed = max(1, was.get(border.name, 0)) * (1 + 1e-9)
        if border.per_kw @ np.minimum(kw, lowest_kw) > allowed:
            continue  # out of reach: the plan's checks will say so
        while border.per_kw @ kw > allowed:
            index = int(np.argmax(border.per_kw * kw * (kw > lowest_kw)))
            levels = limits.levels_kw[index]
            kw[index] = levels[levels < kw[index]][-1]
    rows = zip(switched.network.stations, switched.reception.kw, kw, strict=True)
    return [Adjustment(id=station.id, erp_kw=new) for station, old, new in rows if new != old]
