"""Loads a project into the running system, for the first time or again."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING

from sqlalchemy import update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest import new_version, renaming
from muxplan.application.ingest.merging import doubts, newest_wins, predictable, protections
from muxplan.application.ingest.previews import project_merge
from muxplan.application.ingest.previews.comparing import Comparing
from muxplan.application.messaging import events
from muxplan.application.networks import change_summary
from muxplan.application.studies import schedules
from muxplan.application.views import FieldChange, FileReceipt
from muxplan.errors import InputError
from muxplan.network import Network, Settings
from muxplan.radio.propagation import model_range
from muxplan.store import areas, stations
from muxplan.store.database import Database
from muxplan.store.tables import IncidentRow, Json, NetworkRow, PlanRow, ScheduleRow, WorkRow

if TYPE_CHECKING:
    from muxplan.files.project.loading import Project


def import_project(
    db: Database,
    actor: Actor,
    project: "Project",
    *,
    dry_run: bool = False,
    take: Collection[str] = (),
    confirm: str | None = None,
) -> FileReceipt:
    """Create the project's network, or merge the project into it.

    Args:
        dry_run: Say what would change and what would be left alone, and store nothing.
        take: What to change although it would be left alone. Each is a field, or `ID:FIELD` for
            one station.
        confirm: A preview's fingerprint. Nothing else than that preview showed is stored.
    """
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
        version, new_ids = row.version, _take_new_ids(session, row, actor, filed)
        before = stations.current(session, row)
        last_filed = stations.imported(session, row)
        comparing = Comparing(take, confirm, warnings=list(project.warnings))
        after = project_merge.merged(before, filed, last_filed, comparing)
        predictable.check_terrain(before, after, lambda: project.area)
        comparing.warnings += newest_wins.shortened(
            list(doubts.about_stations(after, after.stations))
        )
        others: list[FieldChange] = []
        summary: str | None = f"Imported with {len(after.stations):,} stations"
        if row.version:
            _check_limits(actor, before, after, new_area=area != row.area)
            others += project_merge.setting_changes(before.settings, after.settings)
            others += project_merge.area_changes(session, row.area, area, project.area.population)
            summary = _summary(before, after, others)
        change = new_version.NetworkChange(
            actor,
            before,
            after,
            events.new_id(),
            {},
            area,
            summary,
            as_setting=_new_powers(before, after),
        )
        if area["population"] != row.area.get("population"):
            _forget_maps(session, row)
        stored = new_version.store(session, row, change, dry_run=dry_run)
        regions, waves = project.area.population.region_names, _waves(session, row)
        comparing.warnings += schedules.take_from_project(
            session, actor, row, after, project.waves, regions
        )
        others += project_merge.schedule_changes(waves, _waves(session, row))
        stored = stored.changed(changes=(*renaming.changes(new_ids), *stored.changes))
        stored = stored.changed(version=version) if dry_run else stored
        receipt = comparing.receipt(stored, after, project_changes=others)
        if dry_run:
            session.rollback()
        else:
            row.generated = project.generated
            stations.save_imported(session, row, filed.stations)
            _schedule_search(row, before.settings, after.settings)
    return receipt


def _take_new_ids(
    session: Session, row: NetworkRow, actor: Actor, filed: Network
) -> dict[str, str]:
    """Rename the stations that the file lists under new ids, so that a failed one stays failed."""
    live = stations.current(session, row)
    new_ids = project_merge.new_ids(live, filed, stations.imported(session, row))
    renaming.check(session, row, actor, new_ids)
    if new_ids:
        renaming.store(session, row, actor, new_ids)
    return new_ids


def _summary(before: Network, after: Network, others: Sequence[FieldChange]) -> str | None:
    """None if only stations have changed, which `new_version` words by itself."""
    if not others:
        return None
    summary = project_merge.in_words(others)
    if changes := change_summary.between(before, after):
        summary += f"; {change_summary.in_words(changes, after)}"
    return summary


def _waves(session: Session, row: NetworkRow) -> list[Json]:
    schedule = session.get(ScheduleRow, row.id)
    return list(schedule.rows) if schedule else []


def _check_limits(actor: Actor, before: Network, after: Network, *, new_area: bool) -> None:
    protections.check_settings(actor, before.settings, after.settings, new_area=new_area)
    new = after.by_id()
    for old in before.stations:
        # Removing a station and adding it again would reset its limits.
        if old.id not in new:
            require(actor, "remove", f"station {old.id!r}")
        else:
            protections.check_station(
                actor, before.settings, old, new[old.id], f"station {old.id!r}"
            )


def _new_powers(before: Network, after: Network) -> set[str]:
    """The stations whose powers were taken from the file, which makes those their settings."""
    old = before.by_id()
    return {s.id for s in after.stations if s.id in old and s.erp_kw != old[s.id].erp_kw}


def _forget_maps(session: Session, row: NetworkRow) -> None:
    """Drop the stored maps, which hold a value for each of the old test points."""
    row.coverage = row.coverage_normal = row.coverage_pictures = None
    for table in (PlanRow, IncidentRow, WorkRow):
        own = update(table).filter_by(network_id=row.id).where(table.coverage_after.is_not(None))
        session.execute(own.values(coverage_before=None, coverage_after=None))


def _schedule_search(row: NetworkRow, before: Settings, after: Settings) -> None:
    every_h = after.planning.search_every_h
    if every_h != before.planning.search_every_h or row.search_due_at is None:
        row.search_due_at = row.updated_at + timedelta(hours=every_h) if every_h else None
