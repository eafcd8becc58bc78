"""Checking with fixed probes that an applied plan's powers are really on air."""

import math
from collections.abc import Collection
from typing import Literal

import numpy as np

from muxplan.network import Value
from muxplan.planning.measurements import series
from muxplan.planning.measurements.residuals import Residuals
from muxplan.planning.measurements.series import Level, Series

FEWEST_READINGS = 3
TOLERANCE_DB = (1.0, 3.0)  # half the change of power, but within these
LOCATION_SCATTER_DB = 5.5

State = Literal["verified", "contradicted", "waiting"]


class Verdict(Value):
    state: State
    summary: str


def verify(residuals: Residuals, station_ids: Collection[str]) -> Verdict:
    """Judge whether the stations that a plan changed, `station_ids`, give their new powers.

    The plan is verified once probes hear at least one of them, and confirm all that they hear.
    """
    found: dict[State, list[str]] = {"verified": [], "contradicted": [], "waiting": []}
    for index, own in series.by_station(residuals).items():
        station, erp_kw = residuals.network.stations[index], residuals.erp_kw[:, index]
        others = np.flatnonzero(erp_kw != erp_kw[-1])
        # A station that is off, or whose delay alone changed, gives a probe nothing to confirm.
        if station.id in station_ids and erp_kw[-1] > 0 and others.size:
            before_kw = erp_kw[others[-1]]
            step_db = abs(10 * math.log10(erp_kw[-1] / before_kw)) if before_kw > 0 else math.inf
            tolerance_db = float(np.clip(step_db / 2, *TOLERANCE_DB))
            since_s = residuals.since_s[others[-1] + 1]
            state, off_db = _judge(own, since_s, tolerance_db, station.deviation_db)
            side = "below" if off_db < 0 else "above"
            found[state].append(
                f"{station.id} is {abs(off_db):.0f} dB {side} its planned power"
                if state == "contradicted"
                else station.id
            )
    if wrong := found["contradicted"]:
        return Verdict(state="contradicted", summary=f"Probes disagree: {'; '.join(wrong)}.")
    if found["waiting"]:
        names = ", ".join(found["waiting"])
        return Verdict(state="waiting", summary=f"The readings do not yet confirm {names}.")
    if not found["verified"]:
        return Verdict(state="waiting", summary="No probe has heard a station whose power changed.")
    count = f"{len(found['verified'])} of the {len(station_ids)} changed stations"
    return Verdict(state="verified", summary=f"Probes confirm {count}; none disagrees.")


def _judge(
    own: list[Series], since_s: float, tolerance_db: float, deviation_db: float
) -> tuple[State, float]:
    """Compare each probe with its level just before the change, or else with the prediction."""
    start_s = series.last_step_s(own, -math.inf, since_s)
    now = {one: level for one in own if (level := one.level(since_s, fewest=1))}
    before = {one: level for one in now if (level := one.level(start_s, since_s))}
    references = before or dict.fromkeys(now, Level(deviation_db, 0))
    model_db = 0.0 if before else LOCATION_SCATTER_DB
    changes = [one.change(now[one], reference) for one, reference in references.items()]
    changes = series.agreeing(changes, 2 + 2 * model_db)
    if not changes or sum(len(one.between(since_s)) for one in references) < FEWEST_READINGS:
        return "waiting", 0.0
    off = series.mean(changes)
    if abs(off.db) <= tolerance_db and off.error_db <= tolerance_db / 2:
        return "verified", off.db
    doubt_db = math.hypot(off.error_db, model_db / math.sqrt(len(changes)))
    return "contradicted" if abs(off.db) > max(tolerance_db, 4 * doubt_db) else "waiting", off.db
