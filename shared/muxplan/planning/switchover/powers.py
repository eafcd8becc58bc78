"""A wave's powers and delays. They serve those who had service before the migration.

Gains elsewhere are left to an ordinary search. So a change here has a reason that ends, and it is
undone when that reason has passed.
"""

import threading
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from muxplan.network.levers import DELAY, POWER, Adjustment, why_fixed
from muxplan.planning.optimise.demands import Aim
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.search import Choice, EmissionSearch, Found
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.expected import fresh_viewers
from muxplan.planning.plans.limits import HardLimits, border_kw, borders
from muxplan.planning.plans.trials import Trials
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.results import Departure
from muxplan.planning.switchover.schedule import Changes
from muxplan.runtime import Progress
from muxplan.solver.budget import Budget, WorkBudget

_SEARCH_SHARE = 0.85  # of the time limit; the rest is for recounting
_ROUGH_SHARE = 0.3  # of the search, for finding the stations that are worth a closer look
_CONTENDERS_FOR_EACH, _FEWEST_CONTENDERS = 3, 20
_OWN_SHARE = 0.75  # of the search, for this wave alone if another follows
# Crews should not make a change only to undo it at the next wave.
# A second visit, to undo a change, is priced at this share of the wave's plan, or at min_gain.
VISIT_SHARE = 0.02
_NEXT_WEIGHT = 0.25  # of a viewer of the next wave, in the search for changes that last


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
    order = Trials(Viewers(predicted), chosen).order()
    return [chosen[number] for number in order], found.search.is_finished


def for_former_viewers(
    predicted: PredictedNetwork, adjustments: Sequence[Adjustment], origin: PredictedNetwork
) -> Trials:
    """The adjustments as they bear on those who had service before the migration."""
    viewers = fresh_viewers(
        predicted, predicted.adjusted(adjustments), former=origin, only_former=True
    )
    return Trials(viewers, adjustments)


def resets_to_normal(predicted: PredictedNetwork, origin: PredictedNetwork) -> list[Adjustment]:
    """A reset for each station that is away from its normal settings and may return to them."""
    resets = []
    rows = predicted.network.stations, origin.network.stations, why_fixed(predicted.network)
    for station, normal, reason in zip(*rows, strict=True):
        names = (lever.field for lever in (POWER, DELAY))
        values = {
            name: getattr(normal, name)
            for name in names
            if getattr(station, name) != getattr(normal, name)
        }
        if values and not reason and normal.erp_kw <= max(station.max_erp_kw, station.erp_kw):
            resets.append(Adjustment(id=station.id, **values))
    return resets


def due_resets(
    limits: HardLimits, origin: PredictedNetwork, following: Changes
) -> list[Adjustment]:
    """The resets that cost no former viewers, net, and break no limit.

    They are tried all together, then channel by channel, then singly, because two changes that
    only offset each other can be undone only together. A change that the `following` switches
    would call for again stays, if that saves more viewers than it costs now.
    """
    predicted = limits.predicted
    if not (resets := resets_to_normal(predicted, origin)):
        return []
    trials = for_former_viewers(predicted, resets, origin)
    by_channel, stations = defaultdict(set), predicted.network.by_id()
    for number, adjustment in enumerate(resets):
        by_channel[stations[adjustment.id].centre_mhz].add(number)
    everything = set(range(len(resets)))
    groups = [everything, *by_channel.values(), *({number} for number in everything)]

    later = predicted.changed_to(predicted.network.with_stations(following))
    next_trials = for_former_viewers(later, resets, origin) if following else None

    def is_due(wider: set[int], chosen: set[int]) -> bool:
        gain = trials.outcome(wider).worth(1) - trials.outcome(chosen).worth(1)
        if gain < 0:
            return False
        if next_trials:
            cost = next_trials.outcome(chosen).worth(1) - next_trials.outcome(wider).worth(1)
            if cost > gain + predicted.network.settings.planning.min_gain:
                return False
        return limits.are_kept([], predicted.adjusted([resets[number] for number in wider]))

    chosen: set[int] = set()
    while True:
        options = (chosen | group for group in groups if not group <= chosen)
        if (wider := next((each for each in options if is_due(each, chosen)), None)) is None:
            return [resets[number] for number in sorted(chosen)]
        chosen = wider


def departures(predicted: PredictedNetwork, origin: PredictedNetwork) -> tuple[Departure, ...]:
    resets = resets_to_normal(predicted, origin)
    stations = predicted.network.by_id()
    normal = origin.network.by_id()
    trials = for_former_viewers(predicted, resets, origin)
    found = (
        Departure(
            id=reset.id,
            site=stations[reset.id].label,
            normal_erp_kw=normal[reset.id].erp_kw,
            erp_kw=stations[reset.id].erp_kw,
            normal_delay_us=normal[reset.id].delay_us,
            delay_us=stations[reset.id].delay_us,
            contribution=-round(trials.outcome([number]).worth(1)),
        )
        for number, reset in enumerate(resets)
    )
    return tuple(sorted(found, key=lambda departure: -departure.contribution))


def fewest_visits(found: Found, following: Changes, budget: Budget) -> Choice:
    """The changes that are worth most once their second visits are paid for.

    They are a part of the best for this wave alone, or of the best for this wave and the next,
    whose switches are `following`.
    """
    search, best = found.setup, found.best()
    start, request = search.assessor.predicted, search.request
    later = HardLimits(start.changed_to(start.network.with_stations(following)))
    scope = Scope.of(Assessor(later, former=search.assessor.former), request.seed)
    aim = Aim(scope.viewers, scope.affected, _NEXT_WEIGHT)
    request = request.changed(method="hybrid")
    both = EmissionSearch(search.scope, search.assessor, request, hold_covered=True, later=[aim])
    lasting = both.run(budget, starts=[best.adjustments], with_curve=False).best()
    price = max(start.network.settings.planning.min_gain, VISIT_SHARE * best.worth)

    def priced(adjustments: Sequence[Adjustment]) -> Choice:
        """A station that switches in the next wave gets a visit in any case."""
        worths = Trials(scope.viewers, adjustments).contributions(loss_weight=1)
        fleeting = {each.id for each, worth in zip(adjustments, worths, strict=True) if worth <= 0}
        return found.part_of(adjustments, prices=dict.fromkeys(fleeting - following.keys(), price))

    offers = dict.fromkeys(tuple(each.adjustments) for each in (best, lasting))
    return max(map(priced, offers), key=lambda choice: choice.worth)


def within_borders(eve: PredictedNetwork, switched: PredictedNetwork) -> list[Adjustment]:
    """Bring powers down where a new channel would take them past a border limit.

    Each step lowers the station that counts most. A limit may stay as far exceeded as it was.
    """
    if not switched.network.settings.limits.border:
        return []
    was = {field.key: field.shares(border_kw(eve)) for field in borders(eve.network, eve.area)}
    limits, kw = HardLimits(switched), border_kw(switched)
    lowest_kw = np.array([levels[levels > 0].min(initial=np.inf) for levels in limits.levels_kw])
    for field in limits.border_fields:
        allowed = np.maximum(1, was.get(field.key, 0)) * (1 + 1e-9)
        if (field.shares(np.minimum(kw, lowest_kw)) > allowed).any():
            continue  # out of reach: the plan's checks will say so
        while (over := field.shares(kw) / allowed).max() > 1:
            index = int(np.argmax(field.row(int(over.argmax()), len(kw)) * kw * (kw > lowest_kw)))
            levels = limits.levels_kw[index]
            kw[index] = levels[levels < kw[index]][-1]
    rows = zip(switched.network.stations, border_kw(switched), kw, strict=True)
    return [Adjustment(id=station.id, erp_kw=new) for station, old, new in rows if new != old]
