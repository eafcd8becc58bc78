"""Plans every wave of a schedule, each from the network that the last one leaves."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.optimise.request import Request
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover import figures, powers
from muxplan.planning.switchover.results import Migration, WaveResult
from muxplan.planning.switchover.schedule import Wave, pending
from muxplan.planning.switchover.wave_plan import plan_switchover
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress, part_of

# With no time limit given, the waves share this much.
SEARCH_S, LEAST_SEARCH_S = 60, 5


@dataclass(frozen=True, eq=False)
class Stage:
    """What a wave's maps are drawn from."""

    network: Network  # after it
    before: Coverage
    unplanned: Coverage
    planned: Coverage


def plan_waves(
    predicted: PredictedNetwork,
    waves: Sequence[Wave],
    request: Request,
    *,
    origin: Network | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> tuple[Migration, list[Stage]]:
    """Plan each wave in turn, and return the figures with what each wave's maps need.

    Args:
        predicted: The network before the first of `waves`.
        waves: The waves to plan, in order.
        request: The limits of each wave's search.
        origin: For a migration under way, the network as it would be had it not begun.
        stop: Once it is set, each search ends with the best plan that it has.
        progress: Is told the task and the share of it that is done.
    """
    if not waves:
        raise InputError("the schedule has no wave to plan")
    if not predicted.network.settings.optimised:
        raise InputError("no multiplex is optimised, so there are no viewers to plan for")
    if request.time_limit_s is None:
        share_s = max(SEARCH_S / len(waves), LEAST_SEARCH_S)
        usual_s = predicted.network.settings.planning.time_limit_s
        request = request.changed(time_limit_s=min(usual_s, share_s))
    first = predicted.with_network(origin or predicted.network, progress=progress)
    planned, plain = predicted, predicted.adjusted(powers.resets_to_normal(predicted, first))
    results, stages, modes = [], [], set(figures.capacities(predicted))
    for done, wave in enumerate(waves):
        eve, plain_eve, first = (each.on(wave.date) for each in (planned, plain, first))
        switches, title = pending(wave.entries, eve.network), f"Wave {wave.number}"
        report = part_of(progress, title, done, len(waves))
        following = pending((e for w in waves[done + 1 : done + 2] for e in w.entries), eve.network)
        found = plan_switchover(
            eve,
            switches,
            first,
            request,
            title=title,
            following=following,
            stop=stop,
            progress=report,
        )
        planned, plain = found.after, found.unplanned
        total, regions = figures.count(first, (eve, planned), (plain_eve, plain))
        results.append(
            WaveResult(
                **dict(total),
                wave=wave.number,
                date=wave.date,
                groups=wave.groups,
                switched=len(switches),
                undone=found.undone,
                departures=powers.departures(planned, first),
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
