"""Which stations a run may change: after an incident, only those that bear on its viewers."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from muxplan.arrays import Bools, Ints
from muxplan.planning.optimise.model import power_ranges
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.wording import LEAVE_ALONE
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.rows import channel_rows
from muxplan.radio.reception.scorer import served_people
from muxplan.radio.reception.tuned_channel import TunedChannel

# A station bears on a viewer if its range can move their reception by this share: 0.1 dB.
BEARING = 0.025


class Scope:
    """The viewers whom a run is for, and the stations that it may change for them.

    `healthy` is the network before the incident. Without one, the scope is every station.
    """

    def __init__(self, limits: HardLimits, healthy: PredictedNetwork | None) -> None:
        self.limits, self.reception = limits, limits.predicted.reception
        # For each multiplex, the points that have lost viewers. Only gains there count.
        self.affected: dict[str, Bools] | None = None
        if healthy is not None:
            self.affected = {
                name: served_people(self.reception, name)
                < (
                    served_people(healthy.reception, name)
                    if name in healthy.reception.tuned_channels
                    else 0
                )
                for name in self.reception.tuned_channels
            }

    def _losses(self) -> Iterator[tuple[TunedChannel, Ints]]:
        for name, points in (self.affected or {}).items():
            if points.any():
                yield from (
                    (tuned, np.flatnonzero(points)) for tuned in self.reception.tuned_channels[name]
                )

    @cached_property
    def powers(self) -> Bools:
        """The stations that play a part in some way of winning back an affected viewer."""
        kw = self.reception.kw
        ranges = power_ranges(self.limits.levels_kw, kw, len(kw), BEARING)
        bears = np.full(len(kw), self.affected is None)
        for tuned, points in self._losses():
            bears[channel_rows(tuned, ranges, points).matrix.indices] = True
        return bears

    @property
    def is_whole(self) -> bool:
        """No station that is left out could matter, even by making good another's losses."""
        is_fixed = np.array([len(levels_kw) == 1 for levels_kw in self.limits.levels_kw])
        return bool((self.powers | is_fixed).all() or not self.powers.any())

    @cached_property
    def delays(self) -> Bools:
        """The stations of their own SFNs that affected viewers hear above the noise."""
        heard = np.full(len(self.reception.kw), self.affected is None)
        for tuned, points in self._losses():
            links = tuned.links
            is_loud = links.interfering[:, points].max(axis=1) * tuned.kw > tuned.receiver.noise
            heard[links.station[is_loud & (links.sfn >= 0)]] = True
        return heard

    def why_no_change(self, best_worth: float, max_changes: int) -> str:
        min_gain = self.reception.network.settings.planning.min_gain
        aim = "wins back" if self.affected else "gains"
        if best_worth > 0:
            reason = (
                f"the best plan found {aim} {best_worth:,.0f} people once its losses are weighed, "
                f"and the minimum is {min_gain:,}"
            )
        elif self.affected and not any(map(np.any, self.affected.values())):
            reason = "this change has cost nobody their service"
        elif not self.powers.any():
            reason = "no station can win back the people who lost service within its limits"
        elif max_changes == 0 or all(len(levels) == 1 for levels in self.limits.levels_kw):
            reason = "the limits allow no change"
        else:
            reason = f"no change within the limits was found that {aim} more than it loses"
        return f"{LEAVE_ALONE}: {reason}."
