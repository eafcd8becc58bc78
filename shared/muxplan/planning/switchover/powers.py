"""A wave's powers and delays. They serve those who had service before the migration.

Gains elsewhere are left to an ordinary search. So a change here has a reason that ends, and it is
undone when that reason has passed.
"""

import threading
from collections import defaultdict
from collections.abc import Sequence

from muxplan.network.levers import DELAY, POWER, Adjustment, why_fixed
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.search import EmissionSearch
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.expected import SAMPLES
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.rollout import order_steps
from muxplan.planning.plans.trials import Trials
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.ahead import fewest_visits
from muxplan.planning.switchover.results import Departure
from muxplan.planning.switchover.schedule import Changes
from muxplan.runtime import Progress
from muxplan.solver.budget import WorkBudget

_SEARCH_SHARE = 0.85  # of the time limit; the rest is for recounting
_ROUGH_SHARE = 0.3  # of the search, for finding the stations that are worth a closer look
_CONTENDERS_FOR_EACH, _FEWEST_CONTENDERS = 3, 20
_OWN_SHARE = 0.75  # of the search, for this wave alone if another follows


def regaining(
    limits: HardLimits,
    origin: PredictedNetwork,
    following: Changes,
    request: Request,
    stop: threading.Event | None,
    progress: Progress,
) -> tuple[list[Adjustment], bool]:
    """The changes that win back most former viewers, in order, and whether the search finished.

    `following` has the switches of the next wave, if there is one.
    """
    warm_up()
    predicted, planning = limits.predicted, origin.network.settings.planning
    budget = WorkBudget(
        (request.time_limit_s or planning.time_limit_s) * _SEARCH_SHARE, stop, progress
    )
    budget.report("Building the problem")
    assessor = Assessor(limits, former=origin)
    scope = Scope.of(assessor, request.seed)
    if request.max_changes == 0 or not scope.is_anybody_affected:
        return [], True
    if scope.viewers.samples and not scope.is_whole:
        # Samples are thin over a whole front, and a search would choose the luckiest stations.
        rough = EmissionSearch(scope, assessor, request.changed(iterations=1), hold_covered=True)
        count = max(_CONTENDERS_FOR_EACH * rough.max_changes, _FEWEST_CONTENDERS)
        contenders = rough.run(budget.part(_ROUGH_SHARE), with_curve=False).contenders(count)
        scope = Scope.of(assessor, request.seed, among=contenders)
    search = EmissionSearch(scope, assessor, request, hold_covered=True)
    found = search.run(budget.part(_OWN_SHARE if following else 1), with_curve=False)
    worth, chosen = found.best()
    if following and chosen:
        budget.report("Looking at the next wave")
        worth, chosen = fewest_visits(found, following, budget)
    if worth <= 0 or worth < planning.min_gain:
        return [], found.search.is_finished
    order = order_steps(Trials(predicted, chosen), len(chosen))
    return [chosen[number] for number, _ in order], found.search.is_finished


def for_former_viewers(
    predicted: PredictedNetwork, adjustments: Sequence[Adjustment], origin: PredictedNetwork
) -> Trials:
    """The adjustments as they bear on those who had service before the migration."""
    viewers = Viewers.sampled(
        predicted,
        None,
        [predicted.adjusted(adjustments)],
        count=SAMPLES if adjustments else 1,
        seed="figures",
        former=origin,
        only_former=True,
    )
    return Trials(viewers, adjustments)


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


def due_back(limits: HardLimits, origin: PredictedNetwork, following: Changes) -> list[Adjustment]:
    """The ways back that cost no former viewers, net, and break no limit.

    They are tried all together, then channel by channel, then singly, because two changes that
    only offset each other can be undone only together. A change that the `following` switches
    would call for again stays, if that saves more viewers than it costs now.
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

    later = predicted.changed_to(predicted.network.with_stations(following))
    next_trials = for_former_viewers(later, ways, origin) if following else None

    def is_due(wider: set[int], chosen: set[int]) -> bool:
        gain = trials.outcome(wider).worth(1) - trials.outcome(chosen).worth(1)
        if gain < 0:
            return False
        if next_trials:
            cost = next_trials.outcome(chosen).worth(1) - next_trials.outcome(wider).worth(1)
            if cost > gain + predicted.network.settings.planning.min_gain:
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
            normal_delay_us=normal[way.id].delay_us,
            delay_us=stations[way.id].delay_us,
            contribution=-round(trials.outcome([number]).worth(1)),
        )
        for number, way in enumerate(ways)
    )
    return tuple(sorted(found, key=lambda departure: -departure.contribution))
