"""A migration as one HTML file for a regulator, with its maps, and as a workbook."""

import datetime as dt
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Network, Value
from muxplan.network.labels import in_sentence
from muxplan.planning.switchover.figures import LOSS_CAUSES
from muxplan.planning.switchover.results import Figures, Migration, WaveResult
from muxplan.planning.switchover.waves import Stage
from muxplan.radio.reception.coverage import CAUSES, Coverage
from muxplan.radio.terrain.area import Area
from muxplan.reports.exports import table_xlsx
from muxplan.reports.maps import layers
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.pages import Picture, picture, render

_FIGURES = set(Figures.model_fields) - {"lost_by_cause"}

_CAUSES_ALWAYS_SHOWN = 4  # a migration's own; the others only if somebody suffers them
_SIZE_PX = 820
_CAUSE_COLOURS = ("#f6d98b", "#c1272d", "#222222", "#785ef0", "#e8750c", "#cc79a7", "#009e73")
_WAVE_COLOURS = ("#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")


def report_html(
    migration: Migration,
    stages: Sequence[Stage],
    network: Network,
    area: Area,
    generated: bool,
    start: str = "",
) -> str:
    """The report as one page, which loads nothing and runs no script.

    `stages` holds the coverage at each wave, for the maps. `generated` labels invented data.
    `start` says what the waves start from, where that is not a project's files.
    """
    waves = migration.waves
    causes = [
        cause
        for number, cause in enumerate(waves[0].lost_by_cause)
        if number < _CAUSES_ALWAYS_SHOWN or any(wave.lost_by_cause[cause] for wave in waves)
    ]
    return render(
        "switchover.html",
        migration=migration,
        waves=waves,
        stages=stages,
        causes=causes,
        maps=SwitchoverMaps(area),
        network=network,
        settings=network.settings,
        area=area,
        generated=generated,
        start=start,
        today=dt.datetime.now(dt.UTC).date(),
        version=version("muxplan"),
    )


def report_xlsx(migration: Migration) -> bytes:
    """The report's figures as a workbook."""
    waves = migration.waves

    def each(rows: Sequence[Sequence[Value]]) -> list[dict[str, Any]]:
        pairs = zip(waves, rows, strict=True)
        return [_when(wave) | row.model_dump() for wave, own in pairs for row in own]

    return table_xlsx(
        {
            "Waves": [
                _when(w) | {"groups": ", ".join(w.groups), "switched": w.switched} | _figures(w)
                for w in waves
            ],
            "Regions": [
                _when(wave) | {"region": region.name} | _figures(region)
                for wave in waves
                for region in wave.regions
            ],
            "Steps": each([wave.plan.steps for wave in waves]),
            "Changes in force": each([wave.departures for wave in waves]),
            "Places": each([wave.plan.by_place for wave in waves]),
            "Multiplexes": each([wave.plan.by_multiplex for wave in waves]),
            "Limits": each([wave.plan.limits for wave in waves]),
            "Capacity": [capacity.model_dump() for capacity in migration.capacities],
        }
    )


def _when(wave: WaveResult) -> dict[str, Any]:
    return {"wave": wave.wave, "date": wave.date}


def _figures(figures: Figures) -> dict[str, Any]:
    causes = {f"lost: {cause}": people for cause, people in figures.lost_by_cause.items()}
    return figures.model_dump(include=_FIGURES) | {"saved": figures.saved} | causes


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
        labels = [f"Lost: {in_sentence(CAUSES[each])}" for each in LOSS_CAUSES]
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
