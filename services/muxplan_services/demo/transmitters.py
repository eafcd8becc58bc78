"""Simulated transmitters: each has its own state, and reports a power that wobbles."""

import random
from collections.abc import Iterable, Mapping
from typing import Any

from muxplan.network import Station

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
