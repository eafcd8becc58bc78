"""The maps of a migration's report."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Ints
from muxplan.planning.switchover.figures import LOSS_CAUSES
from muxplan.planning.switchover.results import WaveResult
from muxplan.planning.switchover.waves import Stage
from muxplan.radio.reception.coverage import CAUSES, Coverage
from muxplan.radio.terrain.area import Area
from muxplan.reports.maps import layers
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.pages import Picture, picture

_SIZE_PX = 820
_CAUSE_COLOURS = ("#f6d98b", "#c1272d", "#222222", "#785ef0", "#e8750c", "#cc79a7", "#009e73")
_WAVE_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")


class SwitchoverMaps:
    """Draws the report's maps, all on one base map."""

    def __init__(self, area: Area) -> None:
        self._sheet = MapSheet(area, _SIZE_PX)

    def schedule(self, waves: Sequence[WaveResult], first: Stage) -> Picture:
        """Each place in the colour of the wave in which its transmitter switches."""
        numbers = {
            move.id: number
            for number, wave in enumerate(waves)
            for move in wave.plan.changes
            if move.is_switch
        }
        of_station = np.array([*(numbers.get(key, -1) for key in first.before.station_ids), -1])
        parts = first.before.multiplexes.values()
        classes = np.max([np.where(p.served, of_station[p.server], -1) for p in parts], axis=0)
        labels = [f"Wave {wave.wave}" for wave in waves]
        return picture(self._sheet, layers.categories("", classes, labels, _WAVE_COLOURS))

    def losses(self, stage: Stage) -> Picture:
        """Who loses service in a wave, and why. Of several multiplexes, the worst is shown."""
        before, after = _served(stage.before), _served(stage.planned)
        causes = [part.cause for part in stage.planned.multiplexes.values() if part.optimised]
        worst = np.argmax(before - after, axis=0)
        cause = np.take_along_axis(np.array(causes), worst[None], axis=0)[0]
        loses = (before > after).any(axis=0)
        conditions = [loses & (cause == each) for each in LOSS_CAUSES]
        conditions += [(after > before).any(axis=0), after.any(axis=0)]
        classes = np.select(conditions, list(range(len(conditions))), len(conditions))
        labels = [f"Lost: {CAUSES[each]}" for each in LOSS_CAUSES]
        labels += ["Gains service", "Keeps service", "Not served before"]
        colours = (*_CAUSE_COLOURS, layers.BLUE, layers.PALE_BLUE, "#f4f5f6")
        return picture(self._sheet, layers.categories("", classes, labels, colours))

    def effect(self, wave: WaveResult, stage: Stage) -> Picture:
        """What the power changes do, against switching with none."""
        change = (_served(stage.planned) - _served(stage.unplanned)).sum(axis=0)
        classes = np.select([change > 0, change < 0], [0, 1], 2)
        labels = ("Served only with the plan", "Served only without it", "No difference")
        layer = layers.categories("", classes, labels, (layers.BLUE, layers.ORANGE, "#f4f5f6"))
        marked = {departure.id for departure in wave.departures}
        return picture(
            self._sheet, layer, [each for each in stage.network.stations if each.id in marked]
        )


def _served(coverage: Coverage) -> Ints:
    return np.array([part.served for part in coverage.multiplexes.values() if part.optimised])
