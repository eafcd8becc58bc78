"""A wave's powers. They serve the former viewers: those who had service before the migration.

Gains elsewhere are left to an ordinary search. So a change here has a reason that ends, and it is
undone when that reason has passed.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from muxplan.network.levers import Adjustment, why_fixed
from muxplan.planning.optimise.model import build_model
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import select
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.rollout import order_steps
from muxplan.planning.plans.trials import Trials
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.results import Departure
from muxplan.radio.reception.scorer import served_people
from muxplan.runtime import Progress
from muxplan.solver.solve import solve

_SEARCH_SHARE = 0.85  # of the time limit; the rest is for recounting


def regaining(
    limits: HardLimits,
    origin: PredictedNetwork,
    request: Request,
    stop: threading.Event | None,
    progress: Progress,
) -> list[Adjustment]:
    """The changes that win back most former viewers, in the order in which to make them."""
    warm_up()
    started, predicted, planning = (
        time.monotonic(),
        limits.predicted,
        origin.network.settings.planning,
    )
    max_changes = planning.max_changes if request.max_changes is None else request.max_changes
    progress("Building the problem", 0)
    if not max_changes or not (movable := Scope(limits, origin).powers).any():
        return []
    wanted = {
        name: served_people(origin.reception, name) > 0 for name in origin.reception.tuned_channels
    }
    model = build_model(limits, max_changes, movable, wanted=wanted)
    search_s = (request.time_limit_s or planning.time_limit_s) * _SEARCH_SHARE
    result = solve(
        model.problem,
        time_limit_s=max(search_s - (time.monotonic() - started), search_s / 4),
        seed=request.seed,
        with_bound=False,
        stop=stop,
        progress=lambda task, share: progress("Searching", share * _SEARCH_SHARE),
    )
    progress("Recounting the plan", _SEARCH_SHARE)
    chosen = select(Assessor(limits), model.settings(result.erp_kw), [], max_changes).settings
    trials = for_former_viewers(predicted, chosen, origin)
    worth = trials.outcome(range(len(chosen))).worth(planning.loss_weight)
    if worth <= 0 or worth < planning.min_gain:
        return []
    return [chosen[number] for number, _ in order_steps(trials, len(chosen))]


def for_former_viewers(
    predicted: PredictedNetwork, settings: Sequence[Adjustment], origin: PredictedNetwork
) -> Trials:
    audiences = [
        replace(each, people=each.people * (served_people(origin.reception, each.multiplex) > 0))
        for each in predicted.reception.audiences
    ]
    return Trials(predicted, settings, audiences)


def ways_back(predicted: PredictedNetwork, origin: PredictedNetwork) -> list[Adjustment]:
    """For each station that is away from its normal settings and may return to them."""
    ways = []
    rows = predicted.network.stations, origin.network.stations, why_fixed(predicted.network)
    for station, normal, reason in zip(*rows, strict=True):
        names = (n for n in ("erp_kw", "delay_us") if getattr(station, n) != getattr(normal, n))
        values = {name: getattr(normal, name) for name in names}
        if values and not reason and normal.erp_kw <= max(station.max_erp_kw, station.erp_kw):
            ways.append(Adjustment(id=station.id, **values))
    return ways


def due_back(limits: HardLimits, origin: PredictedNetwork) -> list[Adjustment]:
    """The ways back that cost no former viewers, net, and break no limit.

    They are tried all together, then channel by channel, then singly, because two changes that
    only offset each other can be undone only together.
    """
    predicted = limits.predicted
    if not (ways := ways_back(predicted, origin)):
        return []
    trials = for_former_viewers(predicted, ways, origin)
    by_channel, stations = defaultdict(set), predicted.network.by_id()
    for number, adjustment in enumerate(ways):
        by_channel[stations[adjustment.id].centre_mhz].add(number)
    everything = set(range(len(ways)))
    groups = [everything, *by_channel.values(), *({number} for number in everything)]

    def is_due(wider: set[int], chosen: set[int]) -> bool:
        if trials.outcome(wider).worth(1) < trials.outcome(chosen).worth(1):
            return False
        return limits.are_kept([], predicted.adjusted([ways[number] for number in wider]))

    chosen: set[int] = set()
    while True:
        options = (chosen | group for group in groups if not group <= chosen)
        if (wider := next((each for each in options if is_due(each, chosen)), None)) is None:
            return [ways[number] for number in sorted(chosen)]
        chosen = wider


def departures(predicted: PredictedNetwork, origin: PredictedNetwork) -> tuple[Departure, ...]:
    ways, stations, normal = (
        ways_back(predicted, origin),
        predicted.network.by_id(),
        origin.network.by_id(),
    )
    trials = for_former_viewers(predicted, ways, origin)
    found = (
        Departure(
            id=way.id,
            site=stations[way.id].label,
            normal_erp_kw=normal[way.id].erp_kw,
            erp_kw=stations[way.id].erp_kw,
            contribution=-round(trials.outcome([number]).worth(1)),
        )
        for number, way in enumerate(ways)
    )
    return tuple(sorted(found, key=lambda departure: -departure.contribution))
