"""A migration as one HTML file for a regulator, and as a workbook."""

import datetime as dt
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from muxplan.network import Network, Value
from muxplan.planning.switchover.results import Figures, Migration, WaveResult
from muxplan.planning.switchover.waves import Stage
from muxplan.radio.terrain.area import Area
from muxplan.reports import pages
from muxplan.reports.exports import table_xlsx
from muxplan.reports.switchover_maps import SwitchoverMaps

_FIGURES = set(Figures.model_fields) - {"lost_by_cause"}

_CAUSES_ALWAYS_SHOWN = 4  # a migration's own; the others only if somebody suffers them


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
    return pages.render(
        "switchover.html",
        migration=migration,
        waves=waves,
        stages=stages,
        causes=[
            c
            for n, c in enumerate(waves[0].lost_by_cause)
            if n < _CAUSES_ALWAYS_SHOWN or _occurs(c, waves)
        ],
        maps=SwitchoverMaps(area),
        network=network,
        settings=network.settings,
        area=area,
        generated=generated,
        start=start,
        today=dt.datetime.now(dt.UTC).date(),
        version=version("muxplan"),
    )


def _occurs(cause: str, waves: Sequence[WaveResult]) -> bool:
    return any(wave.lost_by_cause[cause] for wave in waves)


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
