"""Readings set against what the model predicts for the power that was set at their time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Measurement, Network, Station
from muxplan.network.measurement import Comparison
from muxplan.radio.propagation import fields
from muxplan.radio.terrain.area import Area

PLACE_DEG = 0.001  # readings this close, about 100 m, share a prediction
WEAKEST_DBUVM = 20  # where less is expected, a meter reads mostly its own noise

# Each version of the network and when it began, oldest first. None is "since ever".
History = Sequence[tuple[datetime | None, Network]]


@dataclass(frozen=True, eq=False)
class Readings:
    """Measurements as arrays, each with one entry for each reading."""

    probe: NDArray[Any]
    station: NDArray[Any]  # "" for the sum of everything on the channel
    channel: Ints
    time_s: Floats
    lat: Floats
    lon: Floats
    height_m: Floats  # 0 for the project's receiving height
    field_dbuvm: Floats

    @classmethod
    def of(cls, measurements: Sequence[Measurement]) -> Self:
        numbers = [
            (m.observed_at.timestamp(), m.lat, m.lon, m.height_m or 0, m.field_dbuvm)
            for m in measurements
        ]
        return cls(
            np.array([m.probe for m in measurements], str),
            np.array([m.station or "" for m in measurements], str),
            np.array([m.channel for m in measurements], int),
            *np.array(numbers, float).reshape(-1, 5).T,
        )


@dataclass(frozen=True, eq=False)
class Residuals:
    """Readings with their predictions, in batches.

    A batch is one probe's readings of one signal at one place, under one set of powers.
    """

    readings: Readings
    network: Network  # the present one
    area: Area
    since_s: Floats  # when each set of powers began
    erp_kw: Floats  # [sets of powers, stations]; NaN while a station had another antenna
    batches: list[Ints]  # indices into the readings
    predicted_dbuvm: Floats  # for each batch, with corrections and without deviations
    shares: Any  # sparse [batches, stations]: the part of the prediction that each station gives

    def errors_db(self, batch: int) -> Floats:
        """Give each reading of a batch, less its prediction."""
        errors: Floats = self.readings.field_dbuvm[self.batches[batch]]
        return errors - float(self.predicted_dbuvm[batch])

    def strongest(self) -> tuple[Ints, Floats]:
        """For each batch, the station that gives the most, and its share."""
        if not self.batches:
            return np.zeros(0, int), np.zeros(0)
        return self.shares.argmax(axis=1), self.shares.max(axis=1).toarray()

    def corrected(self, corrections_db: Mapping[str, float]) -> Self:
        """The same readings, against predictions in which these stations have new corrections."""
        shifts_db = [
            corrections_db.get(station.id, station.correction_db) - station.correction_db
            for station in self.network.stations
        ]
        parts = sparse.csr_array(self.shares.multiply(10 ** (np.array(shifts_db) / 10)))
        total = parts.sum(axis=1)
        values = {key: {"correction_db": db} for key, db in corrections_db.items()}
        return replace(
            self,
            network=self.network.with_stations(values),
            predicted_dbuvm=self.predicted_dbuvm + 10 * np.log10(total),
            shares=sparse.csr_array(parts.multiply(1 / total[:, None])),
        )

    def comparisons(self) -> list[Comparison]:
        """For each probe, signal and place: the median reading under the latest powers."""
        r = self.readings
        latest = {}
        for members, predicted_dbuvm in zip(self.batches, self.predicted_dbuvm, strict=True):
            i = members[0]
            place = round(r.lat[i] / PLACE_DEG), round(r.lon[i] / PLACE_DEG)
            latest[r.probe[i], r.station[i], r.channel[i], place] = Comparison(
                probe=str(r.probe[i]),
                station=str(r.station[i]) or None,
                channel=int(r.channel[i]),
                lat=r.lat[i],
                lon=r.lon[i],
                readings=len(members),
                measured_dbuvm=np.median(r.field_dbuvm[members]),
                predicted_dbuvm=predicted_dbuvm,
            )
        return list(latest.values())


def compare(readings: Readings, history: History, area: Area) -> Residuals:
    """Set each reading against the field predicted for the powers that held when it was taken.

    A reading that cannot be predicted, such as one of an unknown or silent station, is left out.

    Args:
        readings: The measurements.
        history: Each version of the network and when it began, oldest first.
        area: The terrain to predict over.
    """
    network = history[-1][1]
    since_s, erp_kw = _powers(history, area)
    gain = erp_kw * [10 ** (station.correction_db / 10) for station in network.stations]
    epoch = np.searchsorted(since_s, readings.time_s, side="right") - 1
    cell = np.rint(readings.lat / PLACE_DEG), np.rint(readings.lon / PLACE_DEG)
    batches: list[Ints] = []
    parts = [sparse.csr_array((0, len(network.stations)))]
    for signal in groups(np.flatnonzero(epoch >= 0), readings.channel, readings.station):
        name, channel = readings.station[signal[0]], readings.channel[signal[0]]
        heard = [
            index
            for index, station in enumerate(network.stations)
            if station.channel == channel and name in ("", station.id)
        ]
        own = list(groups(signal, epoch, readings.probe, readings.height_m, *cell))
        firsts = np.array([members[0] for members in own])
        power = _power([network.stations[i] for i in heard], network, area, readings, firsts)
        power *= gain[epoch[firsts]][:, heard]
        usable = power.sum(axis=1) >= 10 ** (WEAKEST_DBUVM / 10)
        batches += [own[index] for index in np.flatnonzero(usable)]
        spread = sparse.eye_array(len(network.stations), format="csr")[heard]
        parts.append(sparse.csr_array(power[usable]) @ spread)
    powers = sparse.vstack(parts, format="csr")
    total = powers.sum(axis=1)
    shares = sparse.csr_array(powers.multiply(1 / total[:, None]))
    return Residuals(
        readings, network, area, since_s, erp_kw, batches, 10 * np.log10(total), shares
    )


def groups(indices: Ints, *columns: NDArray[Any]) -> Iterator[Ints]:
    """Split the indices into groups that agree in every column, in the columns' order."""
    ordered = indices[np.lexsort([column[indices] for column in reversed(columns)])]
    differs = np.any([column[ordered[1:]] != column[ordered[:-1]] for column in columns], axis=0)
    if len(ordered):
        yield from np.split(ordered, np.flatnonzero(differs) + 1)


def _powers(history: History, area: Area) -> tuple[Floats, Floats]:
    def signals(network: Network) -> list[tuple[int | None, str]]:
        return [(s.channel, fields.field_key(s, area, present.settings)) for s in network.stations]

    present = history[-1][1]
    now = dict(zip(present.by_id(), signals(present), strict=True))
    since_s: list[float] = []
    rows: list[list[float]] = []
    for since, network in history:
        then = zip(network.by_id(), signals(network), network.radiated_kw(), strict=True)
        erp_kw = {key: kw if signal == now.get(key) else np.nan for key, signal, kw in then}
        row = [erp_kw.get(key, 0.0) for key in now]
        if not rows or not np.array_equal(row, rows[-1], equal_nan=True):
            since_s.append(since.timestamp() if since else -np.inf)
            rows.append(row)
    return np.array(since_s), np.array(rows)


def _power(
    stations: list[Station], network: Network, area: Area, readings: Readings, at: Ints
) -> Floats:
    """The squared median field of 1 kW [readings, stations]; 0 where the terrain has a gap."""
    heights_m = np.where(readings.height_m[at] > 0, np.maximum(readings.height_m[at], 1), np.nan)
    try:
        median_dbuvm, _ = fields.predict_at(
            stations, area, network.settings, readings.lat[at], readings.lon[at], heights_m
        )
    except InputError:
        is_on_map = (
            area.terrain
            and np.isfinite(area.terrain.sample(readings.lat[at], readings.lon[at])).any()
        )
        if len(at) == 1 or not is_on_map:
            return np.zeros((len(at), len(stations)))
        halves = np.array_split(at, 2)
        return np.vstack([_power(stations, network, area, readings, half) for half in halves])
    return np.asarray(10 ** (median_dbuvm.T.astype(float) / 10))
