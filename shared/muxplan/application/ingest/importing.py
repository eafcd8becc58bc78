"""Loads a project into the running system, for the first time or again."""

from datetime import timedelta
from typing import TYPE_CHECKING

from pydantic import ValidationError
from sqlalchemy import update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest import new_version, newest_wins
from muxplan.application.messaging import events
from muxplan.application.studies import schedules
from muxplan.application.views import Receipt
from muxplan.errors import InputError, field_problems
from muxplan.network import LIMIT_FIELDS, Network, Settings, Station
from muxplan.radio.propagation import model_range
from muxplan.store import areas, stations
from muxplan.store.database import Database
from muxplan.store.tables import IncidentRow, NetworkRow, PlanRow

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project

# The feed knows these, and a file does not.
LIVE_FIELDS = frozenset({"status", "erp_kw", "deviation_db"})
# Plans, probes and admins change these, so the file wins only where the file has changed.
SHARED_FIELDS = LIMIT_FIELDS | {"available_erp_kw", "correction_db", "delay_us", "standard"}
_TUNING = ("channel", "frequency_mhz")


def import_project(
    db: Database, actor: Actor, project: "Project", *, dry_run: bool = False
) -> Receipt:
    """Create the project's network, or merge the project into it. A dry run stores nothing."""
    require(actor, "update")
    filed = project.network
    if "/" in filed.name or filed.name.strip(". ") != filed.name:
        raise InputError(
            f"the name {filed.name!r} cannot be part of a URL: it may not hold a slash, "
            "nor start or end with a dot or a space"
        )
    model_range.check(filed.stations, filed.settings)
    area = areas.save(db, project.area, dry_run=dry_run)
    with db.transaction() as session:
        empty = {"name": filed.name, "settings": filed.settings.model_dump(mode="json"), "area": {}}
        session.execute(insert(NetworkRow).values(empty).on_conflict_do_nothing())
        row = finding.network(session, filed.name, lock=True)
        before, baseline = stations.current_and_baseline(session, row)
        after = _merged(before, filed, stations.imported(session, row))
        _check_limits(actor, before, after)
        summary = None if row.version else f"Imported with {len(after.stations):,} stations"
        change = new_version.NetworkChange(
            actor, before, baseline, after, events.new_id(), {}, area, summary
        )
        if area["population"] != row.area.get("population"):
            _forget_maps(session, row)
        receipt = new_version.store(session, row, change, dry_run=dry_run)
        regions = project.area.population.region_names
        withdrawn = schedules.take_from_project(session, actor, row, after, project.waves, regions)
        if dry_run:
            session.rollback()
        else:
            row.generated = project.generated
            stations.save_imported(session, row, filed.stations)
            _schedule_search(row, before.settings, after.settings)
    return receipt.changed(warnings=(*project.warnings, *withdrawn))


def _merged(live: Network, filed: Network, last_filed: dict[str, Station]) -> Network:
    """Stations that left the file are removed; those that the feed added stay."""
    known = live.by_id()
    try:
        merged = [
            _station(known[new.id], new, last_filed.get(new.id), filed.settings)
            if new.id in known
            else new
            for new in filed.stations
        ]
        from_files = last_filed.keys() | filed.by_id().keys()
        merged += [station for station in live.stations if station.id not in from_files]
        return filed.changed(stations=tuple(merged))
    except ValidationError as error:
        causes = (cause for _, cause in field_problems(error))
        raise InputError(
            f"the project conflicts with the live network: {c}" for c in causes
        ) from None


def _station(live: Station, new: Station, last: Station | None, settings: Settings) -> Station:
    kept = set(LIVE_FIELDS) | _defaulted_limits(new, settings)
    if last:
        kept |= {name for name in SHARED_FIELDS if getattr(new, name) == getattr(last, name)}
        if new.frequency_mhz == last.frequency_mhz:
            kept |= {*_TUNING}
    try:
        return new.changed(**{name: getattr(live, name) for name in kept})
    except ValidationError as error:
        causes = (cause for _, cause in field_problems(error))
        raise InputError(
            f"station {new.id!r} against its live limits: {c}" for c in causes
        ) from None


def _defaulted_limits(station: Station, settings: Settings) -> set[str]:
    """The limits that the file did not state. Defaulting them again would let them creep."""
    values = dict(station.__dict__)

    def is_default(name: str) -> bool:
        unstated = values | {name: None}
        return bool(getattr(settings.new_station(unstated), name) == values[name])

    defaulted = {name for name in ("nominal_erp_kw", "min_erp_kw") if is_default(name)}
    return defaulted | ({"max_erp_kw", "assumed_limits"} if station.assumed_limits else set())


def _check_limits(actor: Actor, before: Network, after: Network) -> None:
    if before.settings.limits != after.settings.limits:
        require(actor, "limits", "[limits]")
    new = after.by_id()
    for old in before.stations:
        # Removing a station and adding it again would reset its limits.
        if old.id not in new:
            require(actor, "limits", f"removing station {old.id!r}")
        elif names := newest_wins.changed_limits(old, new[old.id]):
            require(actor, "limits", f"station {old.id!r}, {names}")


def _forget_maps(session: Session, row: NetworkRow) -> None:
    """Drop the stored maps, which hold a value for each of the old test points."""
    row.coverage = None
    for table in (PlanRow, IncidentRow):
        own = update(table).filter_by(network_id=row.id).where(table.coverage_after.is_not(None))
        session.execute(own.values(coverage_before=None, coverage_after=None))


def _schedule_search(row: NetworkRow, before: Settings, after: Settings) -> None:
    every_h = after.planning.search_every_h
    if every_h != before.planning.search_every_h or row.search_due_at is None:
        row.search_due_at = row.updated_at + timedelta(hours=every_h) if every_h else None
