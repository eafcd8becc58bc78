"""Plans every wave of a schedule, each from the network that the last one leaves."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.migration import figures, undoing
from muxplan.planning.migration.results import Migration, WaveResult
from muxplan.planning.migration.schedule import Wave, pending
from muxplan.planning.migration.switchover import plan_switchover
from muxplan.planning.migration.undoing import Normal
from muxplan.planning.plan import Setting
from muxplan.planning.proposal import Request
from muxplan.planning.study import Study
from muxplan.radio.coverage import Coverage
from muxplan.runtime import Progress, no_progress, part_of


@dataclass(frozen=True, eq=False)
class Stage:
    """What a wave's maps are drawn from."""

    network: Network  # after it
    before: Coverage
    unplanned: Coverage
    planned: Coverage


def plan_waves(
    study: Study,
    waves: Sequence[Wave],
    request: Request,
    *,
    normal: Normal | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> tuple[Migration, list[Stage]]:
    """`normal` is for a migration under way: the settings that earlier waves' plans replaced."""
    if not waves:
        raise InputError("the schedule has no wave to plan")
    if not figures.optimised(study):
        raise InputError("no multiplex is optimised, so there are no viewers to plan for")
    usual = {
        s.id: Setting(id=s.id, erp_kw=s.erp_kw, delay_us=s.delay_us) for s in study.network.stations
    }
    normal = usual | dict(normal or {})
    planned = plain = study
    results, stages, modes = [], [], set(figures.capacities(study))
    for done, wave in enumerate(waves):
        eve, plain_eve = (each.with_network(each.network, wave.date) for each in (planned, plain))
        switches, title = pending(wave.entries, eve.network), f"Wave {wave.number}"
        report = part_of(progress, title, done, len(waves))
        found = plan_switchover(
            eve, switches, normal, request, title=title, stop=stop, progress=report
        )
        planned, plain = found.after, found.unplanned
        total, regions = figures.count(eve, planned, plain_eve, plain)
        results.append(
            WaveResult(
                **dict(total),
                wave=wave.number,
                date=wave.date,
                groups=wave.groups,
                switched=len(switches),
                undone=found.undone,
                departures=undoing.departures(planned, normal),
                regions=regions,
                plan=found.plan,
            )
        )
        stages.append(Stage(planned.network, eve.coverage, plain.coverage, planned.coverage))
        modes.update(figures.capacities(planned))
    migration = Migration(
        population=results[0].population,
        covered_before=results[0].covered_before,
        capacities=tuple(sorted(modes, key=lambda c: (c.multiplex, c.standard, c.bandwidth_mhz))),
        waves=tuple(results),
    )
    return migration, stages
