"""Removing a station, and deleting a whole network. Both are for an admin."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Table, delete, or_, select
from sqlalchemy.orm import Session

from muxplan.application.accounts import audit
from muxplan.application.accounts.access import Actor, open_network, require
from muxplan.application.errors import Conflict, NotFound
from muxplan.application.incidents import tracking
from muxplan.application.ingest import station_updates
from muxplan.application.networks import history
from muxplan.application.plans import responses
from muxplan.application.views import Receipt
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.network import no_such_station
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import FeedRow, NetworkRow, Row, SnmpTargetRow


def remove_station(
    db: Database, actor: Actor, network: str, station: str, *, dry_run: bool = False
) -> Receipt:
    """Take a station out of the network. Its history stays, and so do the versions that had it."""
    with open_network(db, actor, "remove", network, lock=True) as (session, row):
        check(actor, stations.current(session, row), [station])
        if not dry_run:
            _accept_outage(session, row, actor, station)
            for table in (FeedRow, SnmpTargetRow):  # or it would be polled, and called silent
                session.execute(delete(table).filter_by(network_id=row.id, station_id=station))
        receipt = station_updates.apply(session, row, actor, [], dry_run=dry_run, removed=[station])
        if station not in stations.imported(session, row):
            return receipt
    warning = f"take {station!r} out of the project's file too, or the next import brings it back"
    return receipt.changed(warnings=(*receipt.warnings, warning))


def _accept_outage(session: Session, row: NetworkRow, actor: Actor, station: str) -> None:
    """A failed station that is removed will not return, so what makes up for it is to stay."""
    ledger = stations.ledger(session, row)
    for incident in tracking.open_incidents(session, row):
        if [each.id for each in ledger.failed([incident.cause])] == [station]:
            responses.accept(session, incident, actor)


def check(actor: Actor, live: Network, ids: Collection[str]) -> None:
    """Raise unless this user can remove these stations together."""
    known = live.by_id()
    for key in ids:
        # Removing a station and adding it again would reset its limits.
        require(actor, "remove", f"station {key!r:.80}")
        if key not in known:
            raise NotFound(no_such_station(key, live))
        if fed := [repr(s.id) for s in live.stations if s.fed_by == key and s.id not in ids]:
            raise Conflict(
                f"station {key!r} feeds {', '.join(fed[:10])}; change or remove those first"
            )


def delete_network(db: Database, actor: Actor, network: str, *, confirm: str) -> None:
    """Delete a network with its stations, history, incidents, plans and measurements, for good.

    Only the audit log keeps what happened to it. `confirm` must be the network's name.
    """
    with open_network(db, actor, "remove", network, lock=True) as (session, row):
        if confirm != row.name:
            raise InputError(f"nothing was deleted: to confirm, give the name {row.name!r}")
        count = history.view(session, row).stations
        # The strongest lock, so that nobody can add a row that refers to it meanwhile.
        session.execute(select(NetworkRow.id).filter_by(id=row.id).with_for_update())
        for table in reversed(Row.metadata.sorted_tables):
            if (is_own := _belongs(table, row.id)) is not None:
                session.connection().execute(delete(table).where(is_own))
        audit.record(session, actor, "network.deleted", row.name, network=row.name, stations=count)


def _belongs(table: Table, network_id: int) -> ColumnElement[bool] | None:
    """The test for a table's rows of this network; None if the table has none."""
    if table is NetworkRow.__table__:
        return table.c.id == network_id
    if "network_id" in table.c:
        return table.c.network_id == network_id
    owners = [
        key.parent.in_(select(key.column).where(is_own))
        for key in table.foreign_keys
        if key.column.table is not table
        and (is_own := _belongs(key.column.table, network_id)) is not None
    ]
    return or_(*owners) if owners else None
