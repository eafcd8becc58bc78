"""A network's stations: as reported, in the ledger, and at any version."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from pydantic_core import from_json, to_json
from sqlalchemy import Select, bindparam, func, select, true, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.network import Network, Settings, Station
from muxplan.store.blobs import digest_of
from muxplan.store.tables import (
    HistoryRow,
    Json,
    NetworkRow,
    StateRow,
    StationRow,
    VersionRow,
    WorkRow,
)
from muxplan.timeline.ledger import Ledger

CACHED_STATES = 30_000
_states: dict[str, Station] = {}

# Every update runs these with its network locked, and building one costs more than running it.
_OF_NETWORK = StationRow.network_id == bindparam("network")
_REPORTED = select(StationRow.state).where(_OF_NETWORK).order_by(StationRow.position)
_NORMAL = select(StationRow.normal).where(_OF_NETWORK).order_by(StationRow.position)
_BOOKED = select(WorkRow).filter_by(network_id=bindparam("network"))
_BOOKED = _BOOKED.where(WorkRow.state.in_(("booked", "under_way")))
_BOOKED = _BOOKED.order_by(WorkRow.starts_at, WorkRow.id)
_OBSERVED = select(StationRow.id, StationRow.observed).where(_OF_NETWORK)
_OBSERVED = _OBSERVED.where(StationRow.id.in_(bindparam("ids")))
_LAST_POSITION = select(func.max(StationRow.position)).where(_OF_NETWORK)
_PUT_STATE = insert(StateRow).on_conflict_do_nothing()
_PUT_STATION = insert(StationRow).on_conflict_do_update(
    constraint="stations_pk",
    set_={name: insert(StationRow).excluded[name] for name in ("state", "observed")},
)
_PUT_NORMAL = update(StationRow).where(_OF_NETWORK, StationRow.id == bindparam("station"))
_PUT_NORMAL = _PUT_NORMAL.values(normal=bindparam("digest"))


@dataclass(frozen=True)
class StationRecord:
    """What to store for one station. None removes it."""

    station: Station | None
    observed: Json
    change: Json | None  # for its history; None if its values are as they were


def current(session: Session, row: NetworkRow) -> Network:
    """The network as it was last reported."""
    return _read(session, row, _REPORTED)


def with_ids(session: Session, row: NetworkRow, ids: Collection[str]) -> dict[str, Station]:
    """Those of these stations that the network has, as they were last reported."""
    query = select(StationRow.state).filter_by(network_id=row.id)
    if len(ids) == 1:  # for many, reading all is quicker than naming them
        query = query.where(StationRow.id.in_(ids))
    return {s.id: s for s in _load(session, session.connection().scalars(query)) if s.id in ids}


def baseline(session: Session, row: NetworkRow) -> Network:
    """The network now, as the ledger has it: with no wobble, and each fault beside its setting."""
    return Ledger(_read(session, row, _NORMAL), row.ledger).now


def ledger(session: Session, row: NetworkRow) -> Ledger:
    """The ledger, less the orders that are still to be carried out, which are the plans' steps."""
    bookings = tuple(work.booking for work in booked_works(session, row))
    return Ledger(_read(session, row, _NORMAL), row.ledger, bookings=bookings)


def booked_works(session: Session, row: NetworkRow) -> list[WorkRow]:
    """The network's works that are to come or under way, the earliest first."""
    return list(session.scalars(_BOOKED, {"network": row.id}))


def at_version(session: Session, row: NetworkRow, version: int) -> Network:
    settings = session.scalar(
        select(VersionRow.settings)
        .filter_by(network_id=row.id)
        .where(VersionRow.version <= version, VersionRow.settings.is_not(None))
        .order_by(VersionRow.version.desc())
        .limit(1)
    )
    latest = (
        select(HistoryRow.state)
        .filter_by(network_id=row.id, station_id=StationRow.id)
        .where(HistoryRow.version <= version)
        .order_by(HistoryRow.version.desc())
        .limit(1)
        .lateral()
    )
    digests = session.scalars(
        select(latest.c.state)
        .select_from(StationRow)
        .join(latest, true())
        .where(StationRow.network_id == row.id)
        .order_by(StationRow.position)
    )
    return _network(session, row.name, Settings.model_validate(settings), digests)


def observed(session: Session, row: NetworkRow, ids: Iterable[str]) -> dict[str, Json]:
    """By station and field: when the stored value was observed."""
    found = session.connection().execute(_OBSERVED, {"network": row.id, "ids": list(ids)})
    return dict(found.all())


def imported(session: Session, row: NetworkRow) -> dict[str, Station]:
    """The stations as the project file last gave them."""
    digests = session.scalars(select(StationRow.imported).filter_by(network_id=row.id))
    return {station.id: station for station in _load(session, digests)}


def save(session: Session, row: NetworkRow, entries: Mapping[str, StationRecord]) -> None:
    """Store these at the network's present version. New stations go to the end."""
    if not entries:
        return
    changed = {key: entry for key, entry in entries.items() if entry.change is not None}
    digests = _put(session, (entry.station for entry in entries.values() if entry.station))
    last = session.connection().scalar(_LAST_POSITION, {"network": row.id}) or 0
    session.connection().execute(
        _PUT_STATION,
        [
            {"network_id": row.id, "id": key, "position": position}
            | {"state": digests.get(key), "observed": entry.observed}
            for position, (key, entry) in enumerate(entries.items(), last + 1)
        ],
    )
    if changed:
        session.connection().execute(
            insert(HistoryRow),
            [
                {"network_id": row.id, "station_id": key, "version": row.version}
                | {"state": digests.get(key), "change": entry.change}
                for key, entry in changed.items()
            ],
        )


def save_imported(session: Session, row: NetworkRow, stations: Iterable[Station]) -> None:
    """Remember what the project file said, and take over its order."""
    digests = _put(session, stations)
    held = session.scalars(
        select(StationRow).filter_by(network_id=row.id).order_by(StationRow.position)
    ).all()
    order = {key: position for position, key in enumerate(digests)}
    for position, entry in enumerate(sorted(held, key=lambda s: order.get(s.id, len(order)))):
        entry.position, entry.imported = position, digests.get(entry.id)


def rename(session: Session, row: NetworkRow, old: str, new: str) -> None:
    """Hand the key, the place, and what was observed and imported, to the new id.

    The old id's row stays, since older versions are read through it.
    """
    source = session.get_one(StationRow, (row.id, old))
    filed = _put(session, (each.changed(id=new) for each in _load(session, [source.imported])))
    values = {"key": source.key or old, "position": source.position, "observed": source.observed}
    session.merge(StationRow(network_id=row.id, id=new, imported=filed.get(new), **values))
    # This key is for a station that takes the old id. No id has a tab.
    source.key, source.imported = f"{old}\t{row.version}", None


def save_ledger(session: Session, row: NetworkRow, old: Ledger, new: Ledger) -> None:
    """Store the entries, and the normal stations that differ. Each must be saved as reported."""
    row.ledger = new.entries
    before, after = old.normal.by_id(), new.normal.by_id()
    changed = [s for key, s in after.items() if s is not before.get(key) and s != before.get(key)]
    digests = _put(session, changed) | dict.fromkeys(before.keys() - after.keys())
    if digests:
        rows = [
            {"network": row.id, "station": key, "digest": each} for key, each in digests.items()
        ]
        session.connection().execute(_PUT_NORMAL, rows)


def _read(session: Session, row: NetworkRow, query: Select[str | None]) -> Network:
    digests = session.connection().scalars(query, {"network": row.id})
    return _network(session, row.name, _settings(to_json(row.settings)), digests)


@lru_cache(maxsize=256)
def _settings(document: bytes) -> Settings:
    return Settings.model_validate(from_json(document))


def _put(session: Session, stations: Iterable[Station]) -> dict[str, str]:
    digests, rows = {}, []
    for station in stations:
        digest = digests[station.id] = digest_of(station.model_dump_json().encode())[:32]
        rows.append({"digest": digest, "station": station.model_dump(mode="json")})
        _remember(digest, station)
    if rows:
        session.connection().execute(_PUT_STATE, rows)
    return digests


def _load(session: Session, digests: Iterable[str | None]) -> tuple[Station, ...]:
    wanted = [digest for digest in digests if digest]
    found = {digest: station for digest in wanted if (station := _states.get(digest))}
    if missing := set(wanted) - found.keys():
        rows = select(StateRow.digest, StateRow.station).where(StateRow.digest.in_(missing))
        for digest, values in session.execute(rows):
            found[digest] = _remember(digest, Station.model_validate(values))
    return tuple(found[digest] for digest in wanted)


def _remember(digest: str, station: Station) -> Station:
    if len(_states) >= CACHED_STATES:
        _states.clear()
    return _states.setdefault(digest, station)


def _network(
    session: Session, name: str, settings: Settings, digests: Iterable[str | None]
) -> Network:
    # It was validated as a whole before it was stored.
    return Network.model_construct(name=name, settings=settings, stations=_load(session, digests))
