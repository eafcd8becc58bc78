"""Finding, from fixed probes, a station that no longer gives the power it is set to.

The model is wrong at each probe by several dB, and always by the same. So a probe is compared
with its own normal level, which is learned once and remembered. Until there is one, only a
departure from the prediction that is too large for the model's error counts.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from muxplan.network import Station, Value
from muxplan.planning.measurements import series
from muxplan.planning.measurements.residuals import Residuals
from muxplan.planning.measurements.series import Level, Series
from muxplan.radio.propagation import fields

LASTING_S = 600
FEWEST_PROBES = 2
LEAST_DB = 3.0  # a smaller departure from normal is no deviation
LEAST_UNLEARNED_DB = 4.0  # the same, from the prediction
RECOVERED_DB = 2.0
SURE = 5.0  # standard errors; the test is made again with every new reading
FALSE_ALARMS = 0.005  # the chance that the model's own error names any station of a network
NORMAL_ERROR_DB = 0.5  # a normal level is remembered once it is known this well
BROKEN_DB = 15  # a probe this far from its fellows says nothing about the model


class StationDrift(Value):
    station: str
    deviation_db: float  # 0: it has recovered
    message: str


class DriftFindings(Value):
    changes: tuple[StationDrift, ...]  # only where a station's deviation_db has to change
    normals: dict[str, Any]  # to be handed to the next call; plain JSON


def detect(residuals: Residuals, normals: Mapping[str, Any]) -> DriftFindings:
    """Find the stations that have left their set power, or have come back to it.

    Args:
        residuals: The probes' recent readings, set against the prediction.
        normals: The probes' normal levels, as the last call returned them. Empty at first.
    """
    network = residuals.network
    heard = series.by_station(residuals)
    since_s = {index: series.last_step_s(own, -math.inf) for index, own in heard.items()}
    model_error = _ModelError([_levels(own, since_s[index]) for index, own in heard.items()])
    known_ids = network.by_id()
    kept = {key: value for key, value in normals.items() if key in known_ids}
    changes = []
    for index, own in heard.items():
        station = network.stations[index]
        # Another antenna or another terrain model has other errors.
        key = fields.field_key(station, residuals.area, network.settings)
        known = kept.get(station.id, {})
        probes = _StationProbes(
            station, own, since_s[index], known["probes"] if key == known.get("key") else {}
        )
        if change := probes.judge(model_error):
            changes.append(change)
        kept[station.id] = {"key": key, "probes": probes.learn(change)}
    return DriftFindings(changes=tuple(changes), normals=kept)


def _levels(own: Sequence[Series], since_s: float) -> list[Level]:
    return [level for one in own if (level := one.level(since_s))]


class _ModelError:
    """How far the model errs from probe to probe and from station to station in this network."""

    def __init__(self, stations: list[list[Level]]) -> None:
        sound = [series.agreeing(levels, BROKEN_DB) for levels in stations]
        dbs = [np.array([level.db for level in levels]) for levels in sound if len(levels) > 1]
        ranges = max(sum(len(db) - 1 for db in dbs), 1)
        self._probe_db = math.sqrt(sum(db.var() * len(db) for db in dbs) / ranges)
        means = np.array([db.mean() for db in dbs])
        self._station_db = series.scatter_db(means) if len(means) >= 5 else 0.0
        self._errors = -float(special.stdtrit(ranges, FALSE_ALARMS / max(len(dbs), 1) / 2))

    def largest_db(self, probes: int) -> float:
        """The largest mean error over so many probes that can be put down to the model."""
        return max(self._errors * self._probe_db / math.sqrt(probes), 3 * self._station_db)


class _StationProbes:
    """One station's probes since their level last stepped, against their normal levels."""

    def __init__(
        self, station: Station, own: list[Series], since_s: float, known: Mapping[str, Any]
    ) -> None:
        self._station, self._known = station, known
        self._now = {one: level for one in own if (level := one.level(since_s))}
        self._lasting = [
            one for one in self._now if np.ptp(one.time_s[one.time_s >= since_s]) >= LASTING_S
        ]
        self._normal: dict[Series, Level] = {}
        before_s = since_s
        while (step_s := series.clearest_step_s(own, -math.inf, before_s)) is not None:
            before_s = step_s
        for one in own:
            if one.probe in known:
                db, error_db = known[one.probe]
                self._normal[one] = Level(db - station.correction_db, error_db)
            elif not station.deviation_db and (first := one.level(-math.inf, before_s)):
                self._normal[one] = first

    def judge(self, model_error: _ModelError) -> StationDrift | None:
        learned = [one for one in self._lasting if one in self._normal]
        if len(learned) >= FEWEST_PROBES:
            changes = [one.change(self._now[one], self._normal[one]) for one in learned]
            return self._verdict(len(learned), series.agreeing(changes, 2), LEAST_DB)
        changes = [one.change(self._now[one], Level(0, 0)) for one in self._lasting]
        sound = series.agreeing(changes, BROKEN_DB)
        least_db = max(LEAST_UNLEARNED_DB, model_error.largest_db(max(len(sound), 1)))
        return self._verdict(len(changes), sound, least_db)

    def _verdict(self, probes: int, agreeing: list[Level], least_db: float) -> StationDrift | None:
        if len(agreeing) < max(FEWEST_PROBES, probes // 2 + 1):
            return None
        present_db, found = self._station.deviation_db, series.mean(agreeing)
        sign = math.copysign(1, found.db - present_db)
        # The news must survive the loss of the probe that argues most for it.
        rest = series.mean(sorted(agreeing, key=lambda level: sign * level.db)[:-1])
        is_news = sign * (found.db - present_db) >= max(RECOVERED_DB, SURE * found.error_db)
        if not is_news or sign * (rest.db - present_db) < max(RECOVERED_DB, 3 * rest.error_db):
            return None
        name, at = _name(self._station), f"its set power at {len(agreeing)} probes"
        if abs(found.db) >= least_db:
            side = "below" if found.db < 0 else "above"
            deviation_db = min(max(round(found.db, 1), -100), 100)
            message = f"{name} is {abs(deviation_db):.0f} dB {side} {at}"
            return StationDrift(
                station=self._station.id, deviation_db=deviation_db, message=message
            )
        if present_db and abs(found.db) < RECOVERED_DB:
            return StationDrift(
                station=self._station.id, deviation_db=0, message=f"{name} is back at {at}"
            )
        return None

    def learn(self, change: StationDrift | None) -> dict[str, Any]:
        """The normal levels to remember, free of the correction, which a later fit may alter."""
        deviation_db = change.deviation_db if change else self._station.deviation_db
        known = dict(self._known)
        for one, now in self._now.items():
            expected_db = 10 * math.log10(1 + one.share * (10 ** (deviation_db / 10) - 1))
            normal = self._normal.get(one) or Level(now.db - expected_db, now.error_db)
            is_settled = one in self._lasting and normal.error_db <= NORMAL_ERROR_DB
            # A verdict's normals are kept however rough, or the fault would become the norm.
            if one.probe not in known and (change or is_settled):
                known[one.probe] = [normal.db + self._station.correction_db, normal.error_db]
        return known


def _name(station: Station) -> str:
    return f"{station.site} ({station.id})" if station.site else station.id
