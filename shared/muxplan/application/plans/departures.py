"""The stations that are not at their normal setting: listing them, and ending that."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import Conflict
from muxplan.application.incidents import nearness, tracking
from muxplan.application.plans import agenda, lifecycle, remedies, states
from muxplan.application.plans.confirming import in_words
from muxplan.application.views import DepartureView, JobView
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import POWER
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import NetworkRow, PlanRow, WorkRow
from muxplan.store.values import PlanningRequest, Remedy, StationValues

# One cause of a departure: the normal values, why the station has left them, and since when.
_Cause = tuple[StationValues, str, datetime | None]


def list_departures(db: Database, actor: Actor, network: str) -> list[DepartureView]:
    """Every station that a plan, a fault or a hand has taken from normal; the oldest first."""
    require(actor, "read")
    with db.transaction() as session:
        return of_network(session, finding.network(session, network))


def request_way_back(db: Database, actor: Actor, network: str) -> JobView:
    """Ask for a plan that returns to normal all that no open outage needs."""
    require(actor, "plan")
    with db.transaction() as session:
        row = finding.network(session, network)
        if not row.remedies and not raised_by_hand(row, stations.baseline(session, row)):
            raise Conflict(f"no station of {row.name!r} has a setting to go back to")
        request = PlanningRequest(way_back=True)
        return jobs.request(session, actor, row, "incident", request.model_dump(mode="json"))


def accept(db: Database, actor: Actor, network: str, ids: Sequence[str]) -> list[DepartureView]:
    """Make the present settings of these stations their normal ones. Returns the other departures.

    A station that is at fault is accepted by closing its incident.
    """
    require(actor, "update")
    with db.transaction() as session:
        row = finding.network(session, network, lock=True)
        raised = raised_by_hand(row, stations.baseline(session, row))
        if unknown := [key for key in ids if key not in row.remedies and key not in raised]:
            raise InputError(
                f"station {key!r:.60} has not been set away from normal; "
                "if it is at fault, close its incident"
                for key in unknown[:10]
            )
        row.remedies = {key: each for key, each in row.remedies.items() if key not in ids}
        adopt_powers(session, row, raised.keys() & {*ids})
        for plan in states.of(session, row, "proposed"):
            if plan.kind == "way_back" and any(step.station in ids for step in plan.steps):
                lifecycle.withdraw(session, plan, "a station's setting was accepted", actor)
        subject = finding.storable(", ".join(ids))
        audit.record(session, actor, "station.normal_set", subject, network=row.name)
        agenda.follow_up(session, row)
        return of_network(session, row)


def raised_by_hand(row: NetworkRow, baseline: Network) -> dict[str, float]:
    """The settings of the stations that radiate more than they were told to."""
    found = nearness.stations_of(baseline, row.off_setting)
    settings_kw = {key: each.setting_kw for key, each in row.off_setting.items()}
    return {s.id: settings_kw[s.id] for s in found if s.erp_kw > settings_kw[s.id]}


def adopt_powers(session: Session, row: NetworkRow, ids: Collection[str]) -> None:
    """Where these stations are off their setting, what they radiate becomes the setting."""
    reported, baseline = stations.current_and_baseline(session, row)
    present, planned = reported.by_id(), baseline.by_id()
    fallen = {
        key: {
            "erp_kw": planned[key].available_erp_kw,
            "available_erp_kw": present[key].available_erp_kw,
        }
        for key in row.off_setting.keys() & {*ids}
        if planned[key].erp_kw == row.off_setting[key].setting_kw
    }
    stations.save_baseline(session, row, baseline, baseline.with_stations(fallen))
    row.off_setting = {key: each for key, each in row.off_setting.items() if key not in ids}


def warnings(row: NetworkRow) -> Iterator[str]:
    """For the overview: the stations that would otherwise stay at their emergency settings."""
    if count := sum(remedy.declined for remedy in row.remedies.values()):
        yield (
            f"{count:,} station{'s are' if count > 1 else ' is'} still set for an outage that is "
            "over. Ask for the way back again, or accept the settings as normal."
        )


def of_network(session: Session, row: NetworkRow) -> list[DepartureView]:
    reported, baseline = stations.current_and_baseline(session, row)
    ways_back = {
        step.station: plan.id
        for plan in states.of(session, row, *states.OPEN)
        for step in plan.steps
        if plan.kind == "way_back" or _undoes_remedy(plan, row.remedies.get(step.station))
    }
    causes: dict[str, list[_Cause]] = {}
    for key, cause in _causes(session, row, baseline):
        causes.setdefault(key, []).append(cause)
    found, raised = [], raised_by_hand(row, baseline)
    for station in nearness.stations_of(reported, causes):
        normals, whys, times = zip(*causes[station.id], strict=True)
        normal = {name: value for each in reversed(normals) for name, value in each.items()}
        present = {name: getattr(station, name) for name in normal}
        changed = {name: value for name, value in present.items() if value != normal[name]}
        remedy = row.remedies.get(station.id)
        found.append(
            DepartureView(
                station=station.id,
                site=station.label,
                multiplex=station.multiplex,
                normal=normal,
                present=present,
                summary=_summary(normal, changed),
                why=" ".join(whys),
                since=min(filter(None, times), default=None),
                is_set=remedy is not None or station.id in raised,
                plan_ids=remedy.plan_ids if remedy else (),
                way_back_id=ways_back.get(station.id),
            )
        )
    return sorted(found, key=lambda each: (each.since or row.updated_at, each.station))


def _summary(normal: StationValues, changed: StationValues) -> str:
    """Such as "off air", "derated to 1.5 kW" or "ERP from 2 to 4 kW"."""
    rest, said = dict(changed), []
    if status := rest.pop("status", None):
        said.append(str(status).replace("_", " "))
    if "available_erp_kw" in rest:
        kw = rest.pop("available_erp_kw")
        said.append("no longer derated" if kw is None else f"derated to {kw:.3g} kW")
    return ", ".join(filter(None, [*said, in_words(normal, rest)]))


def _undoes_remedy(plan: PlanRow, remedy: Remedy | None) -> bool:
    return remedy is not None and not {*plan.undoes}.isdisjoint(remedy.plan_ids)


def _causes(session: Session, row: NetworkRow, baseline: Network) -> Iterator[tuple[str, _Cause]]:
    incidents = tracking.open_incidents(session, row)
    unneeded, raised = (
        remedies.no_longer_needed(row, incidents, baseline),
        raised_by_hand(row, baseline),
    )
    for key, remedy in row.remedies.items():
        yield key, (remedy.before, _why_changed(remedy, key in unneeded, baseline), remedy.since)
    for_work: set[str] = set()
    for work in session.scalars(select(WorkRow).filter_by(network_id=row.id, state="under_way")):
        for key, normal in work.out.items():
            for_work.add(key)
            if key in row.off_setting:
                normal = normal | {POWER.field: row.off_setting[key].setting_kw}
            yield key, (normal, f"It is out for planned work {work.id}.", work.starts_at)
    for key, off in row.off_setting.items():
        if key in for_work:
            continue
        why = (
            f"It is {'above' if key in raised else 'below'} its setting, and no plan ordered that."
        )
        yield key, ({POWER.field: off.setting_kw}, why, off.since)
    for incident in incidents:
        for station in tracking.failed_stations([incident], baseline):
            values = incident.before[station.id].items()
            normal = {
                name: value for name, value in values if isinstance(value, str | float | int | None)
            }
            why = f"It is at fault: see incident {incident.id}."
            yield station.id, (normal, why, incident.opened_at)


def _why_changed(remedy: Remedy, is_unneeded: bool, network: Network) -> str:
    names = ", ".join(sorted({s.label for s in nearness.stations_of(network, remedy.causes)}))
    if remedy.work_id:
        return f"It makes up for planned work {remedy.work_id}."
    if not is_unneeded:
        return f"It makes up for {names or 'an outage'}."
    over = f"It made up for {names}, and that outage is over." if names else ""
    return f"{over} {remedy.held or ''}".strip()
