"""Simulated equipment: probes that hear the model's field, and transmitters whose power wobbles."""

import datetime as dt
import random
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from muxplan.files.project.loading import Project
from muxplan.network import Network, Station
from muxplan.radio.propagation.fields import predict_at

STATIONS_HEARD = 4  # by each probe
WEAKEST_DBUVM = 35
MODEL_ERROR_DB = 1.0  # of each station, and lasting: something for a calibration to find
NOISE_DB = 0.7
WOBBLE_DB = 0.2


class Transmitters:
    def __init__(self, stations: Iterable[Station]) -> None:
        self._random = random.Random(1)
        self._set_kw: dict[str, float] = {}
        self._failed: set[str] = set()
        for station in stations:
            self.follow(station)

    def follow(self, station: Station) -> None:
        """Take over a station's stored state."""
        if station.status == "planned" or station.foreign:
            self._set_kw.pop(station.id, None)
            return
        available_kw = station.available_erp_kw
        limit_kw = station.erp_kw if available_kw is None else available_kw
        self._set_kw[station.id] = min(station.erp_kw, limit_kw)
        self.set_failed(station.id, station.status == "off_air")

    def set_failed(self, key: str, has_failed: bool) -> None:
        self._failed = self._failed | {key} if has_failed else self._failed - {key}

    def has_failed(self, key: str) -> bool:
        return key in self._failed

    def carry_out(self, key: str, step: Mapping[str, Any]) -> None:
        """Set the power that a step orders, if it orders one."""
        if "erp_kw" in step:
            self._set_kw[key] = step["erp_kw"]

    def readings(self) -> list[dict[str, Any]]:
        readings = []
        for key, set_kw in self._set_kw.items():
            wobble = 10 ** (self._random.uniform(-WOBBLE_DB, WOBBLE_DB) / 10)
            erp_kw = 0 if key in self._failed else float(f"{set_kw * wobble:.4g}")
            readings.append({"station": key, "erp_kw": erp_kw, "rf_on": erp_kw > 0})
        return readings


class Probes:
    def __init__(self, project: Project, count: int = 12) -> None:
        network, people = project.network, project.area.population
        self._random = np.random.default_rng(1)
        shares = people.people / people.people.sum()
        places = self._random.choice(len(shares), count, replace=False, p=shares)
        self._lat, self._lon = people.lat[places], people.lon[places]
        self._ids = [station.id for station in network.stations]
        per_kw, _ = predict_at(
            network.stations, project.area, network.settings, self._lat, self._lon
        )
        self._per_kw_dbuvm = per_kw + self._random.normal(0, MODEL_ERROR_DB, (len(per_kw), 1))
        nominal_kw = np.array([station.nominal_erp_kw for station in network.stations])
        self._heard = np.argsort(-self._fields_dbuvm(nominal_kw), axis=0)[:STATIONS_HEARD]

    def readings(self, network: Network) -> list[dict[str, Any]]:
        """What each probe hears of the network as it is on air."""
        stations = network.by_id()
        radiated_kw = dict(zip(stations, network.radiated_kw(), strict=True))
        fields_dbuvm = self._fields_dbuvm(np.array([radiated_kw.get(key, 0) for key in self._ids]))
        fields_dbuvm += self._random.normal(0, NOISE_DB, fields_dbuvm.shape)
        return [
            {
                "probe": f"probe-{probe + 1:02}",
                "observed_at": dt.datetime.now(dt.UTC).isoformat(),
                "lat": float(self._lat[probe]),
                "lon": float(self._lon[probe]),
                "station": self._ids[index],
                "channel": stations[self._ids[index]].channel,
                "field_dbuvm": round(float(fields_dbuvm[index, probe]), 1),
            }
            for (_, probe), index in np.ndenumerate(self._heard)
            if fields_dbuvm[index, probe] > WEAKEST_DBUVM
        ]

    def _fields_dbuvm(self, erp_kw: Any) -> Any:
        with np.errstate(divide="ignore"):
            return self._per_kw_dbuvm + 10 * np.log10(erp_kw)[:, None]
