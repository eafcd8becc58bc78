"""A file of updates, from the API or the CLI. The readers are large, and load when needed.

`settings` are lines such as `units.erp_kw=W`, for a file that does not explain itself.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pydantic_core

from muxplan.application.accounts import access
from muxplan.application.accounts.access import Actor
from muxplan.application.ingest import measurements, station_updates
from muxplan.application.networks import history
from muxplan.application.studies import schedules
from muxplan.application.views import MeasurementReceipt, Receipt
from muxplan.application.views.switchover import ScheduleView
from muxplan.errors import InputError
from muxplan.store.database import Database

if TYPE_CHECKING:
    from muxplan.files import Upload


def update_stations(
    db: Database,
    actor: Actor,
    network: str,
    source: "Path | Upload",
    settings: Sequence[str],
    dry_run: bool,
) -> Receipt:
    from muxplan.files import Layout, read_station_rows

    access.require(actor, "update")
    current, layout = history.get(db, actor, network), Layout().amended(settings)
    reading = read_station_rows(source, current.settings, layout, partial=True)
    items = pydantic_core.to_jsonable_python(reading.values)
    with _refused_with(reading.warnings):
        receipt = station_updates.update_stations(db, actor, network, items, dry_run=dry_run)
    return receipt.changed(warnings=(*reading.warnings, *receipt.warnings))


def add_measurements(
    db: Database,
    actor: Actor,
    network: str,
    source: "Path | Upload",
    settings: Sequence[str],
    dry_run: bool,
) -> MeasurementReceipt:
    from muxplan.files import Layout, read_measurements

    access.require(actor, "update")
    reading = read_measurements(source, Layout().amended(settings))
    with _refused_with(reading.warnings):
        receipt = measurements.add(db, actor, network, list(reading.values), dry_run=dry_run)
    return receipt.changed(warnings=reading.warnings)


def store_schedule(
    db: Database,
    actor: Actor,
    network: str,
    source: "Path | Upload",
    settings: Sequence[str],
    dry_run: bool,
) -> ScheduleView:
    from muxplan.files import Layout, read_waves

    access.require(actor, "plan")
    reading = read_waves(source, Layout().amended(settings))
    with _refused_with(reading.warnings):
        schedule = schedules.store(db, actor, network, reading.values, dry_run=dry_run)
    return schedule.changed(warnings=reading.warnings)


@contextmanager
def _refused_with(warnings: Sequence[str]) -> Iterator[None]:
    """What the reader had to guess is often why its values are refused."""
    try:
        yield
    except InputError as error:
        raise InputError([*error.problems, *(f"warning: {each}" for each in warnings)]) from None
