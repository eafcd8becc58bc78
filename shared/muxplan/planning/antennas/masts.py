"""The antennas that can be built at one station, and what each sends along a path.

A *design* has a value for each slot: the depth of a notch on each of 36 bearings, the ERP, and the
tilt. A notch falls away on both sides as steeply as can be built, and on each bearing the deepest
one counts. So every design can be built, and none sends more anywhere than the licence allows.
"""

from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Pattern, Station
from muxplan.network.levers import OMNI, Adjustment
from muxplan.network.settings import Limits
from muxplan.radio.propagation import antenna

NOTCHES, POWER_SLOT, TILT_SLOT = slice(36), 36, 37
_TILT_STEP_DEG = 0.25
_SECTORS_APART = abs((np.arange(36)[:, None] - np.arange(36) + 18) % 36 - 18)


class Paths(NamedTuple):
    """The directions in which some paths leave a mast."""

    bearing_deg: Floats
    elevation_deg: Floats


class Mast:
    """One station's choices.

    Args:
        index: The station's place in the network.
        station: As it is on air.
        levels_kw: The powers open to it.
        limits: They say what can be built.
        tiers: If it has no vertical pattern, assume that of so many tiers.

    Attributes:
        values: For each slot its values, with the present one first.
    """

    def __init__(
        self, index: int, station: Station, levels_kw: Floats, limits: Limits, tiers: int | None
    ) -> None:
        self.index, self.station, self._base_db = index, station, _at_each_10_deg(station)
        self._fall_db = limits.max_sector_step_db * _SECTORS_APART
        self._vertical_db = (station.pattern or OMNI).vertical_db
        if tiers and not self._vertical_db:
            self._vertical_db = antenna.vertical_db(tiers)
        steps_db = limits.step_db * np.arange(1, 1 + int(limits.max_notch_db / limits.step_db))
        depths_db = ((base_db + steps_db).round(2) for base_db in self._base_db)
        tilts_deg = np.arange(0, limits.max_tilt_deg + 1e-9, _TILT_STEP_DEG)
        can_tilt = bool(self._vertical_db and limits.max_tilt_deg)
        kw, tilt_deg = station.output_kw, station.tilt_deg
        self.values: list[Floats] = [
            *(np.append(0.0, each[each <= limits.max_notch_db]) for each in depths_db),
            np.append(kw, levels_kw[(levels_kw > 0) & (levels_kw != kw)]),
            np.append(tilt_deg, tilts_deg[can_tilt & (tilts_deg != tilt_deg)]),
        ]
        self.present: Floats = np.array([values[0] for values in self.values])

    @property
    def can_tilt(self) -> bool:
        return len(self.values[TILT_SLOT]) > 1

    def horizontal_db(self, design: Floats) -> Floats:
        notched_db = (design[NOTCHES] - self._fall_db).max(axis=1)
        return np.asarray(np.maximum(self._base_db, notched_db.round(2)))

    def sent_db(self, design: Floats, paths: Paths) -> Floats:
        """The ERP along each path, in dB over 1 kW."""
        if design[NOTCHES].any():
            loss_db = antenna.cut_db(self.horizontal_db(design), paths.bearing_deg)
        else:
            loss_db = antenna.horizontal_db(self.station, paths.bearing_deg)
        if self.can_tilt and (vertical_db := self._vertical(design)):
            loss_db += antenna.cut_db(vertical_db, -paths.elevation_deg - design[TILT_SLOT])
        return np.asarray(10 * np.log10(design[POWER_SLOT]) - loss_db)

    def quietest(self) -> Floats:
        """The design with the deepest notch on every bearing, at the lowest power."""
        depths_db = [values[-1] for values in self.values[NOTCHES]]
        return np.array([*depths_db, self.values[POWER_SLOT].min(), self.station.tilt_deg])

    def adjustment(self, design: Floats) -> Adjustment:
        """A notched pattern counts from north."""
        old, is_notched = self.station.pattern or OMNI, design[NOTCHES].any()
        across_db = self.horizontal_db(design).tolist() if is_notched else old.horizontal_db
        return Adjustment(
            id=self.station.id,
            erp_kw=design[POWER_SLOT],
            pattern=Pattern(horizontal_db=across_db, vertical_db=self._vertical(design)),
            azimuth_deg=0 if is_notched else None,
            tilt_deg=design[TILT_SLOT],
        )

    def _vertical(self, design: Floats) -> tuple[float, ...] | None:
        """An assumed cut comes only with a new tilt."""
        is_tilted = design[TILT_SLOT] != self.station.tilt_deg
        return self._vertical_db if is_tilted else (self.station.pattern or OMNI).vertical_db


def _at_each_10_deg(station: Station) -> Floats:
    """Its pattern from north, lowered where need be so as to send no more between two bearings."""
    fine_deg, coarse_db = np.arange(360.0), antenna.horizontal_db(station)
    gap_db = antenna.horizontal_db(station, fine_deg) - antenna.cut_db(coarse_db, fine_deg)
    most_db = gap_db.reshape(36, 10).max(axis=1).clip(min=0)
    return np.asarray(
        np.ceil(1e4 * (coarse_db + np.maximum(most_db, np.roll(most_db, 1))) - 1e-4) / 1e4
    )
