"""Gives a station another id, and carries along everything that names it.

The past stays as it was: older versions, and the figures of older plans, keep the old id.
"""

from collections.abc import Mapping

from sqlalchemy import update
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.ingest import new_version
from muxplan.application.messaging import events
from muxplan.application.plans import agenda, lifecycle, states
from muxplan.application.views import FieldChange, Receipt, StationChange
from muxplan.network import Network, Station
from muxplan.network.network import no_such_station
from muxplan.store import renames, stations
from muxplan.store.database import Database
from muxplan.store.tables import HistoryRow, NetworkRow
from muxplan.timeline.ledger import Ledger

NewIds = Mapping[str, str]  # by old id


def rename_station(db: Database, actor: Actor, network: str, station: str, new_id: str) -> Receipt:
    """Give a station another id. It keeps its state, its history and its place in incidents."""
    with open_network(db, actor, "remove", network, lock=True) as (session, row):
        check(session, row, actor, {station: new_id})
        receipt = store(session, row, actor, {station: new_id})
    advice = f"use the id {new_id!r} in the project's file and in the feed from now on"
    return receipt.changed(warnings=(advice,))


def check(session: Session, row: NetworkRow, actor: Actor, new_ids: NewIds) -> None:
    """Raise unless this user can give the stations these ids now."""
    live = stations.current(session, row)
    known = live.by_id()
    for old, new in new_ids.items():
        require(actor, "remove", f"station {old!r:.80}")
        if old not in known:
            raise NotFound(no_such_station(old, live))
        if new in known:
            raise Conflict(f"there is a station {new!r} already")
        Station.checked(**dict(known[old]) | {"id": new})
    for plan in states.of(session, row, *states.UNDER_WAY):
        if named := [step.station for step in plan.steps if step.station in new_ids]:
            raise Conflict(
                f"plan {plan.id} is under way, and its work order names {named[0]!r}; "
                "rename the station afterwards"
            )


def store(session: Session, row: NetworkRow, actor: Actor, new_ids: NewIds) -> Receipt:
    """Store the new ids as the network's next version. The caller has locked and checked."""
    before, normal = stations.current(session, row), stations.ledger(session, row).normal
    summary = "; ".join(f"{old} was renamed {new}" for old, new in list(new_ids.items())[:3])
    if len(new_ids) > 3:
        summary += f"; so were {len(new_ids) - 3:,} more stations"
    renames.carry(session, row, new_ids)
    # The ledger has the same stations as before, so no incident opens.
    stations.save_ledger(session, row, Ledger(normal), Ledger(renamed(normal, new_ids), row.ledger))
    change = new_version.NetworkChange(
        actor, before, renamed(before, new_ids), events.new_id(), summary=summary
    )
    receipt = new_version.store(session, row, change)
    _outdate_work(session, row, actor, new_ids, summary)
    # The version has one station removed and one added. Its history says what really happened.
    for old, entry in zip(new_ids, changes(new_ids), strict=True):
        own = update(HistoryRow).filter_by(network_id=row.id, version=row.version)
        own = own.where(HistoryRow.station_id.in_([old, entry.id]))
        session.connection().execute(own.values(change=entry.model_dump(mode="json")))
    relays = (c for c in receipt.changes if c.action == "changed")
    return receipt.changed(changes=(*changes(new_ids), *relays))


def _outdate_work(
    session: Session, row: NetworkRow, actor: Actor, new_ids: NewIds, summary: str
) -> None:
    """Runs that are under way and plans that wait may name the old ids."""
    row.material_version = row.version
    jobs.enqueue(session, row, "impact", key="impact")
    for plan in states.of(session, row, "proposed"):
        if any(step.station in new_ids for step in plan.steps):
            lifecycle.withdraw(session, plan, summary, actor)
    lifecycle.ask_for_check(session, row, states.of(session, row, *states.OPEN))
    agenda.follow_up(session, row)


def renamed(network: Network, new_ids: NewIds) -> Network:
    """The network with these ids, in which relays follow their parents."""

    def follows(station: Station) -> Station:
        if station.id not in new_ids and station.fed_by not in new_ids:
            return station
        fed_by = station.fed_by and new_ids.get(station.fed_by, station.fed_by)
        return station.changed(id=new_ids.get(station.id, station.id), fed_by=fed_by)

    return network.changed(stations=tuple(map(follows, network.stations)))


def changes(new_ids: NewIds) -> list[StationChange]:
    return [
        StationChange(
            id=new, action="renamed", fields=(FieldChange(field="id", before=old, after=new),)
        )
        for old, new in new_ids.items()
    ]
