"""A wave's powers. They serve the former viewers: those who had service before the migration.

Gains elsewhere are left to an ordinary search. So a change here has a reason that ends, and it is
undone when that reason has passed.
"""

import threading
from collections import defaultdict
from collections.abc import Sequence

from muxplan.arrays import Bools
from muxplan.network.levers import DELAY, POWER, Adjustment, why_fixed
from muxplan.planning.optimise.ladder import climb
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
from muxplan.solver.budget import Budget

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
    predicted, planning = limits.predicted, origin.network.settings.planning
    budget = Budget((request.time_limit_s or planning.time_limit_s) * _SEARCH_SHARE, stop, progress)
    max_changes = planning.max_changes if request.max_changes is None else request.max_changes
    budget.report("Building the problem")
    scope = Scope(limits, origin)
    if not max_changes or not scope.powers.any():
        return []
    model = build_model(limits, max_changes, scope.powers, wanted=_former_viewers(origin))
    offers, _ = climb(
        model, scope, max_changes, request.changed(ladder=False), budget, with_bound=False
    )
    budget.report("Recounting the plan")
    chosen = select(Assessor(limits), offers[max_changes], [], max_changes).adjustments
    trials = for_former_viewers(predicted, chosen, origin)
    worth = trials.outcome(range(len(chosen))).worth(planning.loss_weight)
    if worth <= 0 or worth < planning.min_gain:
        return []
    return [chosen[number] for number, _ in order_steps(trials, len(chosen))]


def for_former_viewers(
    predicted: PredictedNetwork, adjustments: Sequence[Adjustment], origin: PredictedNetwork
) -> Trials:
    return Trials(predicted, adjustments, _former_viewers(origin), only_wanted=True)


def _former_viewers(origin: PredictedNetwork) -> dict[str, Bools]:
    reception = origin.reception
    return {name: served_people(reception, name) > 0 for name in reception.tuned_channels}


def ways_back(predicted: PredictedNetwork, origin: PredictedNetwork) -> list[Adjustment]:
    """For each station that is away from its normal settings and may return to them."""
    ways = []
    rows = predicted.network.stations, origin.network.stations, why_fixed(predicted.network)
    for station, normal, reason in zip(*rows, strict=True):
        names = (lever.field for lever in (POWER, DELAY))
        values = {
            name: getattr(normal, name)
            for name in names
            if getattr(station, name) != getattr(normal, name)
        }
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
