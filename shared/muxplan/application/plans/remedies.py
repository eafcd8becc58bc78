"""What plans have changed to make up for failed stations, and so the way back to normal.

A network keeps each `Remedy` under the id of the station that was changed. A remedy ends only when
its station is back at normal, or when somebody accepts its present setting as the normal one.
"""

from collections.abc import Collection, Iterable, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.incidents import nearness, tracking
from muxplan.application.plans.confirming import is_confirmed
from muxplan.network import Network, Station
from muxplan.network.levers import POWER
from muxplan.store.tables import IncidentRow, NetworkRow, PlanRow
from muxplan.store.values import JobKind, PlanStep, Remedy

# What these runs change is meant to stay.
_SET_A_NEW_NORMAL: tuple[JobKind, ...] = ("search", "wave", "stragglers", "study_plan")


def note(session: Session, plan: PlanRow, network: Network, step: PlanStep, *, whole: bool) -> None:
    """Record a step of this plan or of its rollback: all of it, or as far as it has come."""
    row, key = plan.network, step.station
    undoing = plan.state == "rolled_back"
    arrived_back = whole and plan.kind == "way_back" and not undoing and plan.edit_of is None
    if whole and plan.work_id and plan.is_way_back and not undoing and key in row.remedies:
        # It leads back to the eve of the work, when the station may have been set for an outage.
        arrived_back = {*row.remedies[key].plan_ids} <= {*plan.undoes}
    if plan.run.kind in _SET_A_NEW_NORMAL or "status" in step.after or arrived_back:
        accept(row, key, step.after)
        return
    if plan.run.kind not in ("incident", "planned_work"):
        return
    station, old = network.by_id()[key], row.remedies.get(key)
    normal = step.before
    if key in row.off_setting and POWER.field in normal:
        normal = normal | {POWER.field: row.off_setting[key].setting_kw}
    remedy = old or Remedy(before={}, after={}, causes=(), since=row.updated_at)
    remedy = remedy.changed(before=normal | remedy.before, after=remedy.after | step.after)
    if plan.is_way_back and undoing:
        held = f"Its way back, plan {plan.id}, was rolled back."
        remedy = remedy.changed(plan_ids=plan.undoes, held=held, declined=True)
    elif not plan.is_way_back and not undoing:
        causes = {*remedy.causes, *_likeliest_cause(session, plan, network, station)}
        if not causes and not old:
            return  # it answers a change that is here to stay
        plan_ids = sorted({*remedy.plan_ids, plan.id})
        remedy = remedy.changed(causes=sorted(causes), plan_ids=plan_ids, held=None, declined=False)
        if plan.work and plan.work.state in ("booked", "under_way"):
            remedy = remedy.changed(work_id=plan.work_id)
    elif not old:
        return
    row.remedies = row.remedies | {key: remedy}
    if is_confirmed(station, remedy.after, remedy.before):
        accept(row, key, remedy.before)


def accept(row: NetworkRow, key: str, fields: Collection[str]) -> None:
    """Make the present values of these fields the station's normal ones."""
    remedies = dict(row.remedies)
    if remedy := remedies.pop(key, None):
        before, after = (
            {name: value for name, value in values.items() if name not in fields}
            for values in (remedy.before, remedy.after)
        )
        row.remedies = remedies | (
            {key: remedy.changed(before=before, after=after)} if after else {}
        )


def no_longer_needed(
    row: NetworkRow, incidents: Iterable[IncidentRow], network: Network
) -> dict[str, Remedy]:
    """The remedies whose causes are all back, at stations that have no fault of their own."""
    failed = {station.id for station in tracking.failed_stations(incidents, network)}
    stations, at_fault = network.by_id(), failed | row.off_setting.keys()
    return {
        key: remedy
        for key, remedy in row.remedies.items()
        if key in stations and key not in failed and at_fault.isdisjoint({*remedy.causes} - {key})
        if remedy.work_id is None
    }


def leave_work(row: NetworkRow, work_id: int) -> None:
    """The work is over, so its remedies are needed only while one of its stations is at fault."""
    row.remedies = {
        key: each.changed(work_id=None) if each.work_id == work_id else each
        for key, each in row.remedies.items()
    }


def hold(row: NetworkRow, ids: Iterable[str], why: str, *, declined: bool = False) -> None:
    """Offer no way back for these stations until `release`."""
    held = {
        key: row.remedies[key].changed(held=why, declined=declined)
        for key in ids
        if key in row.remedies
    }
    row.remedies = row.remedies | held


def release(row: NetworkRow, *, even_declined: bool) -> None:
    """Have the way back looked at again, because the network has changed."""
    row.remedies = {
        key: each
        if each.declined and not even_declined
        else each.changed(held=None, declined=False)
        for key, each in row.remedies.items()
    }


def undone(
    row: NetworkRow, network: Network, incidents: Sequence[IncidentRow] | None = None
) -> Network:
    """The network without the remedies for these incidents; by default, without any."""
    causes = {key for incident in incidents or () for key in incident.stations}
    normal = {
        key: remedy.before
        for key, remedy in row.remedies.items()
        if incidents is None or causes.intersection(remedy.causes)
    }
    return network.with_stations(normal) if normal else network


def healthy(row: NetworkRow, network: Network, incidents: Sequence[IncidentRow]) -> Network:
    """The network as it would be without these incidents, and without what made up for them."""
    return undone(row, tracking.without(incidents, network), incidents)


def normal(row: NetworkRow, network: Network, incidents: Sequence[IncidentRow]) -> Network:
    """The network with these incidents' failures repaired, and every remedy undone."""
    return undone(row, tracking.without([each for each in incidents if each.failures], network))


def _likeliest_cause(
    session: Session, plan: PlanRow, network: Network, station: Station
) -> list[str]:
    """The nearest related station of the plan's incidents, even if it has just come back."""
    if plan.work:
        return list(plan.work.stations)
    query = select(IncidentRow).where(IncidentRow.id.in_(plan.incident_ids))
    incidents = [each for each in session.scalars(query) if not each.closed_by]
    ids = [
        key
        for each in incidents
        for key in each.stations
        if each.failures or key in plan.network.off_setting
    ]
    candidates = tracking.failed_stations(incidents, network) or nearness.stations_of(network, ids)

    def remoteness(other: Station) -> tuple[bool, float]:
        is_related = other.multiplex == station.multiplex or other.channel == station.channel
        return not is_related, nearness.distance_km([station], [other])

    return [min(candidates, key=remoteness).id] if candidates else []
