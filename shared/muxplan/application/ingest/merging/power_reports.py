"""Decides what a station's reported power means, by setting it against the station's setting.

The reported values are stored as they come. Plans and incidents work on the baseline, which this
module keeps: there a power that wobbles is at its setting, and a station that has fallen below its
setting with no order is derated, so that its neighbours make up for it.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime

from muxplan.application.plans.steps import OrderedStep
from muxplan.network import Network, Station
from muxplan.network.levers import POWER
from muxplan.store.values import OffSetting


@dataclass(frozen=True)
class PowerReports:
    """All that is needed to read the powers of one update."""

    baseline: Network
    off_setting: Mapping[str, OffSetting]
    orders: Mapping[str, OrderedStep]  # by station
    normal_kw: Mapping[str, float]  # of the stations whose remedies are no longer needed
    as_setting: Collection[str]  # the stations whose powers somebody has set on purpose
    at: datetime

    def read(
        self, reported: Network, ids: Collection[str]
    ) -> tuple[Network, dict[str, OffSetting]]:
        """The new baseline, once these stations have reported, and those off their setting."""
        known, tolerance_db = self.baseline.by_id(), reported.settings.planning.power_tolerance_db
        present = reported.by_id()
        off_setting = {key: each for key, each in self.off_setting.items() if key in present}
        stations = []
        for station in reported.stations:
            key, old = station.id, known.get(station.id)
            if old and key not in ids:
                stations.append(old)
                continue
            was_off = off_setting.pop(key, None)
            if old is None or old.status == "planned" or key in self.as_setting:
                kw = self._ordered_kw(station, 0, tolerance_db)
                stations.append(station if kw is None else station.changed(erp_kw=kw))
                continue
            setting_kw = was_off.setting_kw if was_off else old.erp_kw
            as_meant, is_off = self._read(station, old, setting_kw, tolerance_db)
            stations.append(as_meant)
            if is_off:
                off_setting[key] = was_off or OffSetting(setting_kw=setting_kw, since=self.at)
        return reported.model_copy(update={"stations": tuple(stations)}), off_setting

    def _read(
        self, station: Station, old: Station, setting_kw: float, tolerance_db: float
    ) -> tuple[Station, bool]:
        """The station as it stands in the baseline, and whether it is off its setting."""
        kw, available_kw = station.erp_kw, station.available_erp_kw
        # A fault's own level wobbles too, so a station stays off its setting while nearer to that.
        # That level is known from one report, so the next may lie two tolerances from it.
        fault_kw, level_within_db = None, tolerance_db
        if station.id in self.off_setting:
            fault_kw = old.erp_kw if old.erp_kw != setting_kw else old.available_erp_kw
            level_within_db = 2 * tolerance_db
        stays_off = fault_kw is not None and apart_db(kw, fault_kw) < min(
            level_within_db, apart_db(kw, setting_kw)
        )
        meant_kw = self._ordered_kw(station, old.erp_kw, tolerance_db)
        if meant_kw is None and not stays_off:
            meant_kw = self._meant_kw(station, setting_kw, tolerance_db)
        if meant_kw is not None:
            kw = meant_kw
        elif kw > setting_kw:
            kw = old.erp_kw if stays_off else kw
        else:
            kw, available_kw = setting_kw, kw if available_kw is None else min(kw, available_kw)
        last_kw = old.available_erp_kw
        is_derated = available_kw is not None and last_kw is not None and available_kw < kw
        if is_derated and apart_db(available_kw or 0, last_kw or 0) <= level_within_db:
            available_kw = last_kw
        if (kw, available_kw) != (station.erp_kw, station.available_erp_kw):
            station = station.changed(erp_kw=kw, available_erp_kw=available_kw)
        return station, meant_kw is None

    def _ordered_kw(self, station: Station, present_kw: float, tolerance_db: float) -> float | None:
        """The power that a plan has ordered, if the report is near it and nearest to it."""
        order = self.orders.get(station.id)
        if order is None or POWER.field not in order.step.after:
            return None
        ordered_kw: float = order.step.after[POWER.field]
        error_db = apart_db(station.erp_kw, ordered_kw)
        is_nearest = error_db < apart_db(station.erp_kw, present_kw)
        return ordered_kw if error_db <= tolerance_db and is_nearest else None

    def _meant_kw(self, station: Station, setting_kw: float, tolerance_db: float) -> float | None:
        """The setting that the report shows; None if nothing accounts for it."""
        order, kw = self.orders.get(station.id), station.erp_kw
        ramp = order.ramp_kw if order else ()
        normal = [self.normal_kw[station.id]] if station.id in self.normal_kw else []
        for level_kw in (setting_kw, *ramp[:1], *normal):
            if apart_db(kw, level_kw) <= tolerance_db:
                return level_kw
        return kw if ramp and min(ramp) <= kw <= max(ramp) else None


def apart_db(one_kw: float, other_kw: float) -> float:
    """How many decibels lie between two powers. No power is infinitely far from any other."""
    if math.isclose(one_kw, other_kw, rel_tol=1e-4):  # a work order gives five figures
        return 0.0
    return abs(10 * math.log10(one_kw / other_kw)) if one_kw and other_kw else math.inf
