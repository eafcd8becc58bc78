"""Brings powers down where a new channel would take them past a border limit."""

import numpy as np

from muxplan.planning.limits import Limits
from muxplan.planning.plan import Setting
from muxplan.planning.study import Study


def within_borders(eve: Study, switched: Study) -> list[Setting]:
    """Each step lowers the station that counts most. A limit may stay as far exceeded as it was."""
    if not switched.network.settings.limits.border:
        return []
    was = {border.name: border.per_kw @ eve.airwaves.kw for border in Limits(eve).borders}
    limits, kw = Limits(switched), switched.airwaves.kw.copy()
    lowest_kw = np.array([levels[levels > 0].min(initial=np.inf) for levels in limits.levels_kw])
    for border in limits.borders:
        allowed = max(1, was.get(border.name, 0)) * (1 + 1e-9)
        if border.per_kw @ np.minimum(kw, lowest_kw) > allowed:
            continue  # out of reach: the plan's checks will say so
        while border.per_kw @ kw > allowed:
            index = int(np.argmax(border.per_kw * kw * (kw > lowest_kw)))
            levels = limits.levels_kw[index]
            kw[index] = levels[levels < kw[index]][-1]
    rows = zip(switched.network.stations, switched.airwaves.kw, kw, strict=True)
    return [Setting(id=station.id, erp_kw=new) for station, old, new in rows if new != old]
