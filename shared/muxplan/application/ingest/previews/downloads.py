"""A download of the stations carries its version, so that an upload holds only what was edited."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.accounts.access import Actor, open_network
from muxplan.application.ingest.previews.comparing import is_same
from muxplan.network import Station
from muxplan.store import stations
from muxplan.store.database import Database
from muxplan.store.tables import HistoryRow, Json, NetworkRow, StateRow

STAMP = "downloaded_from"  # the column's header
# What the feed and the probes report. Only a download has all of these columns.
REPORTED = ("status", "erp_kw", "available_erp_kw", "deviation_db", "correction_db")
STATES_SEARCHED = 1000


def rows(db: Database, actor: Actor, network: str) -> list[dict[str, Any]]:
    """The stations as a table to edit and upload again."""
    from muxplan.reports import exports

    with open_network(db, actor, "read", network) as (session, row):
        found = stations.at_version(session, row, row.version).stations
    stamp = {STAMP: f"version {row.version} of {row.name}"}
    return [each | stamp for each in exports.editable_station_rows(found)]


class Origins:
    """What each row of an uploaded table held when it was downloaded."""

    def __init__(self, session: Session, row: NetworkRow) -> None:
        self._session, self._row = session, row
        self.versions: dict[int, dict[str, Station]] = {}

    def take_stamp(self, item: Json) -> dict[str, Station] | None:
        """Take the stamp off a row. If it is this network's, give the stations of its version."""
        stamp = item.get("extra", {}).pop(STAMP, "")
        number = stamp.removeprefix("version ").removesuffix(f" of {self._row.name}")
        if not (number.isdecimal() and len(number) < 10 and 0 < int(number) <= self._row.version):
            return None
        if (version := int(number)) not in self.versions:
            self.versions[version] = stations.at_version(self._session, self._row, version).by_id()
        return self.versions[version]

    def earlier_reports(self, live: Station, item: Json) -> list[str]:
        """In a download that has no stamp: the fields that hold what the station once reported."""
        given = {name: item.get(name) for name in REPORTED}
        differing = [n for n, value in given.items() if not is_same(value, getattr(live, n))]
        if not differing or "deviation_db" not in item:
            return []
        query = select(StateRow.station).join(HistoryRow, HistoryRow.state == StateRow.digest)
        query = query.where(HistoryRow.network_id == self._row.id, HistoryRow.station_id == live.id)
        states = self._session.scalars(
            query.order_by(HistoryRow.version.desc()).limit(STATES_SEARCHED)
        )
        was_so = any(all(is_same(v, state.get(n)) for n, v in given.items()) for state in states)
        return [name for name in differing if name in item] if was_so else []
