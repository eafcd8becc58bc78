"""When a burst of changes gets its run."""

from datetime import timedelta

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from muxplan.network.settings import Planning
from muxplan.store.tables import NetworkRow, VersionRow


def planning_of(row: NetworkRow) -> Planning:
    return Planning.model_validate(row.settings["planning"])


def ask_for_run(row: NetworkRow) -> None:
    """Each change puts the run off until things are quiet, but not beyond `max_settle_s`."""
    planning, at = planning_of(row), row.updated_at
    if row.burst_started_at is None:
        row.burst_version, row.burst_started_at = row.version, at
    longest = timedelta(seconds=max(planning.max_settle_s, planning.settle_s))
    row.run_due_at = min(at + timedelta(seconds=planning.settle_s), row.burst_started_at + longest)


def end_burst(row: NetworkRow) -> None:
    row.burst_version = row.burst_started_at = row.run_due_at = None


def has_gone_on(session: Session, seen: NetworkRow) -> bool:
    """Whether the burst that was settling when this row was read has had another change since."""
    if seen.run_due_at is None:
        return False
    later = (VersionRow.network_id == seen.id, VersionRow.version > seen.version)
    in_burst = exists().where(*later, VersionRow.material, VersionRow.at < seen.run_due_at)
    return bool(session.scalar(select(in_burst)))
