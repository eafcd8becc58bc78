"""When a burst of changes gets its run."""

from datetime import datetime, timedelta

from muxplan.network.settings import Planning
from muxplan.store.tables import NetworkRow


def planning_of(row: NetworkRow) -> Planning:
    return Planning.model_validate(row.settings["planning"])


def ask_for_run(row: NetworkRow, at: datetime) -> None:
    """Each change puts the run off until things are quiet, but not beyond `max_settle_s`."""
    planning = planning_of(row)
    if row.burst_started_at is None:
        row.burst_version, row.burst_started_at = row.version, at
    longest = timedelta(seconds=max(planning.max_settle_s, planning.settle_s))
    row.run_due_at = min(at + timedelta(seconds=planning.settle_s), row.burst_started_at + longest)


def end_burst(row: NetworkRow) -> None:
    row.burst_version = row.burst_started_at = row.run_due_at = None
