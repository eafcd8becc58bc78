"""Plans the way back to normal, for the stations that no open outage needs any longer."""

from collections.abc import Collection, Mapping, Sequence

from sqlalchemy.orm import Session

from muxplan.application.plans import timeline
from muxplan.application.workers import offers, safety
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.network import Network
from muxplan.network.levers import POWER, Adjustment, nearest_kw, why_fixed
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.store.tables import Json, NetworkRow
from muxplan.timeline.ledger import StationValues, without_fields

STILL_NEEDED = "The viewers of another outage still need it."


def plan(task: Task, ids: Collection[str]) -> Commit:
    """Offer these stations their way back, and note why any of them must stay."""
    start = task.predicted(task.committed)
    wanted, held = adjustments_to(start.network, {key: task.ledger.back_to(key) for key in ids})
    adjustments = _harmless(task, start, wanted, held)
    offer = offer_of(task, start, adjustments) if adjustments else None
    going = {step.station for step in offer.steps} if offer else set()
    held = dict.fromkeys({*ids} - going, "None of its levels is nearer to normal.") | held

    def commit(session: Session, row: NetworkRow) -> Json:
        if task.row.version >= row.material_version:
            for key, why in held.items():
                timeline.hold(row, [key], why)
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
    found, coverage = assess(start, adjustments, healthy=task.normal)
    ended = [entry for step in found.steps for entry in task.ledger.ways_back.get(step.id, [])]
    undoes = sorted({plan_id for entry in ended for plan_id in entry.plan_ids})
    regular = task.outcome(start, start.adjusted(adjustments))
    return Offer.of(
        task,
        "way_back",
        found.changed(summary=summary(found, undoes, regular)),
        coverage,
        [each.id for each in task.incidents if any(entry.cause == each.cause for entry in ended)],
        start=start,
        undoes=undoes,
    )


def adjustments_to(
    network: Network, targets: Mapping[str, StationValues]
) -> tuple[list[Adjustment], dict[str, str]]:
    """The way back of each station that may be changed, and why each of the others may not."""
    found, held = [], {}
    options = zip(network.stations, POWER.options(network), why_fixed(network), strict=True)
    for station, levels_kw, fixed in options:
        if (values := targets.get(station.id)) is None:
            continue
        if fixed:
            held[station.id] = f"It cannot go back, since {fixed}."
        elif POWER.field in values:
            level = {POWER.field: nearest_kw(levels_kw, values[POWER.field])}
            found.append(Adjustment(id=station.id, **without_fields(values, ["status"]) | level))
        else:
            found.append(Adjustment(id=station.id, **values))
    return found, held


def _harmless(
    task: Task, start: PredictedNetwork, adjustments: list[Adjustment], held: dict[str, str]
) -> list[Adjustment]:
    """As many as are safe together, the cuts first. `held` gets the reasons of the others."""
    stations, others = start.network.by_id(), safety.steps_of(task.ledger.given)

    def objection(trial: Sequence[Adjustment]) -> str | None:
        own = [(each.id, each.station_values(stations[each.id])) for each in trial]
        for check in safety.limits(task, start, own, others):
            if check.state == "broken":
                return f"It cannot go back yet. {check.message}"
        return STILL_NEEDED if safety.harm(task, start, own, ()) else None

    if not adjustments or not objection(adjustments):
        return adjustments
    chosen: list[Adjustment] = []
    for each in sorted(adjustments, key=lambda each: (each.erp_kw or 0) > stations[each.id].erp_kw):
        if why := objection([*chosen, each]):
            held[each.id] = why
        else:
            chosen.append(each)
    return chosen


def summary(found: Plan, undoes: Sequence[int], regular: Outcome) -> str:
    plans = f" from plan{'s' if len(undoes) > 1 else ''} {', '.join(map(str, undoes))}"
    action = f"return {wording.counted(len(found.steps), 'transmitter')} to normal"
    cost = "Nobody who normally has service loses it."
    if regular.lost:
        cost = f"{regular.lost:,.0f} people who normally have service lose it."
    if (extra := found.covered_before - found.covered + regular.gained - regular.lost) > 0:
        cost += f" {extra:,.0f} had service only through the temporary settings."
    return f"Way back{plans if undoes else ''}: {action}. {cost}"
