"""Plans the way back to normal, for the stations that no open outage needs any longer."""

from collections.abc import Mapping

from sqlalchemy.orm import Session

from muxplan.application.plans import remedies
from muxplan.application.workers import offers
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.network.levers import POWER, Adjustment, nearest_kw, why_fixed
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.recount import outcome_between
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.store.tables import Json, NetworkRow
from muxplan.store.values import StationValues


def plan(task: Task, normal: Mapping[str, StationValues]) -> Commit:
    """Offer to return these stations to these values, and note why any of them must stay."""
    start = task.predicted(task.committed)
    held: dict[str, str] = {}
    adjustments = _unneeded(task, start, _adjustments(task, normal, held), held)
    offer = offer_of(task, start, adjustments) if adjustments else None
    if offer and offer.plan.keeps_limits and not offers.holds_alone(task, offer):
        held |= dict.fromkeys(normal, "Its way back waits for a plan that is under way.")
        offer = None
    going = {step.station for step in offer.steps} if offer else set()
    held = dict.fromkeys(normal.keys() - going, "None of its levels is nearer to normal.") | held

    def commit(session: Session, row: NetworkRow) -> Json:
        if task.row.version >= row.material_version:
            for key, why in held.items():
                remedies.hold(row, [key], why)
        if offer is None or not going:
            if task.job.requested_by is None:
                return offers.NO_RUN
            reason = f"no station can go back yet. {' '.join(dict.fromkeys(held.values()))}"
            return {**offers.NO_RUN, "summary": reason[0].upper() + reason[1:]}
        return offers.store_run(
            session,
            row,
            task,
            "Stations can return to their normal settings",
            Request(),
            [offer],
            replaces=lambda old: (
                old.kind == "way_back" and any(step.station in going for step in old.steps)
            ),
        )

    return commit


def offer_of(task: Task, start: PredictedNetwork, adjustments: list[Adjustment]) -> Offer:
    """These adjustments as a way back, which is judged by the viewers of the normal network."""
    found, coverage = assess(start, adjustments)
    own = [task.row.remedies[s.id] for s in found.steps if s.id in task.row.remedies]
    causes = {cause for remedy in own for cause in remedy.causes}
    undoes = sorted({plan_id for remedy in own for plan_id in remedy.plan_ids})
    regular = outcome(task, start, start.adjusted(adjustments))
    return Offer.of(
        task,
        "way_back",
        found.changed(summary=_summary(found, undoes, regular)),
        coverage,
        [each.id for each in task.incidents if causes.intersection(each.stations)],
        start=start,
        undoes=undoes,
        worth=regular.worth(task.network.settings.planning.loss_weight),
    )


def outcome(task: Task, before: PredictedNetwork, after: PredictedNetwork) -> Outcome:
    """Who gains and loses, of the people who have service when all is normal."""
    # Not from `before`: a step that is done has ended its remedy, so nothing would undo it there.
    normal = task.predicted(remedies.normal(task.row, task.committed, task.incidents))
    return outcome_between(before, after, among=normal)


def _adjustments(
    task: Task, normal: Mapping[str, StationValues], held: dict[str, str]
) -> list[Adjustment]:
    """The way back of each station that may be changed. `held` gets the reasons of the others."""
    network, found = task.committed, []
    options = zip(network.stations, POWER.options(network), why_fixed(network), strict=True)
    for station, levels_kw, fixed in options:
        if (values := normal.get(station.id)) is None:
            continue
        if fixed:
            held[station.id] = f"It cannot go back, since {fixed}."
        elif POWER.field in values:
            level = {POWER.field: nearest_kw(levels_kw, values[POWER.field])}
            found.append(Adjustment(id=station.id, **values | level))
        else:
            found.append(Adjustment(id=station.id, **values))
    return found


def _unneeded(
    task: Task, start: PredictedNetwork, adjustments: list[Adjustment], held: dict[str, str]
) -> list[Adjustment]:
    """Those that take no service from the viewers of an outage that is still open."""
    planning = task.network.settings.planning
    if outcome(task, start, start.adjusted(adjustments)).lost <= planning.min_gain:
        return adjustments
    chosen: list[Adjustment] = []
    worth = 0.0
    for adjustment in adjustments:
        trial = outcome(task, start, start.adjusted([*chosen, adjustment]))
        if trial.lost <= planning.min_gain or trial.worth(planning.loss_weight) >= worth:
            chosen, worth = [*chosen, adjustment], trial.worth(planning.loss_weight)
        else:
            held[adjustment.id] = "The viewers of another outage still need it."
    return chosen


def _summary(found: Plan, undoes: list[int], regular: Outcome) -> str:
    plans = f" from plan{'s' if len(undoes) > 1 else ''} {', '.join(map(str, undoes))}"
    action = f"return {wording.counted(len(found.steps), 'transmitter')} to normal"
    cost = "Nobody who normally has service loses it."
    if regular.lost:
        cost = f"{regular.lost:,.0f} people who normally have service lose it."
    if extra := found.lost + found.lost_protected - regular.lost:
        cost += f" {extra:,.0f} had service only through the temporary settings."
    return f"Way back{plans if undoes else ''}: {action}. {cost}"
