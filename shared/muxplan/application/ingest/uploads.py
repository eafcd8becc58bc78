"""The way from an operator's file to stored data, for the dashboard, the API and the CLI.

There is one `TableUpload` for each kind of table: `STATIONS`, `MEASUREMENTS` and `SCHEDULE`.
The API and the CLI call its `upload`. The dashboard calls `read` once, and then `store` twice: as
a dry run for the preview, and for real when the user confirms.

The readers are large, so they are imported when a file arrives.
"""

import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from muxplan.application.accounts.access import Action, Actor, require
from muxplan.application.ingest import measurements
from muxplan.application.ingest.previews import register_updates
from muxplan.application.ingest.previews.comparing import Comparing
from muxplan.application.networks import history
from muxplan.application.studies import schedules
from muxplan.application.views import FileReceipt, MeasurementReceipt, ScheduleView
from muxplan.errors import InputError
from muxplan.network import Settings
from muxplan.runtime import return_freed_memory
from muxplan.store.database import Database

if TYPE_CHECKING:
    from muxplan.files import Layout, Reading, Upload

Outcome = TypeVar("Outcome", bound=FileReceipt | MeasurementReceipt | ScheduleView)

_ONE_AT_A_TIME = threading.Lock()  # a parsed table takes many times its size


@dataclass(frozen=True)
class TableUpload(Generic[Outcome]):
    """How one kind of table is read and stored."""

    name: str  # as in a project's `[read.NAME]` table
    action: Action  # what the user must be allowed to do
    reader: "Callable[[Path | Upload, Layout, Settings], Reading[Any]]"
    # It is given the network's name and what was read, and whether this is a dry run.
    writer: "Callable[[Database, Actor, str, Reading[Any], Comparing, bool], Outcome]"

    def upload(
        self,
        db: Database,
        actor: Actor,
        network: str,
        source: "Path | Upload",
        settings: Sequence[str] = (),
        *,
        dry_run: bool = False,
        take: Collection[str] = (),
        confirm: str | None = None,
    ) -> Outcome:
        """Read a file and store what it holds.

        Args:
            network: The name of the network that the file belongs to.
            source: The file, on disk or as it was sent.
            settings: Lines such as `units.erp_kw=W`, for a file that does not explain itself.
            dry_run: Say what would change, and store nothing.
            take: For stations: what to change although it would be left alone. Each is a field,
                or `ID:FIELD` for one station.
            confirm: For stations: a preview's fingerprint. Nothing else than it showed is stored.
        """
        from muxplan.files import Layout

        require(actor, self.action)
        layout = Layout().amended(settings, "command" if isinstance(source, Path) else "api")
        store = partial(self.store, db, actor, network, dry_run=dry_run, take=take, confirm=confirm)
        with _ONE_AT_A_TIME:
            try:
                return store(self.read(db, actor, network, source, layout))
            finally:
                return_freed_memory()

    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        """The file's values, and how it was understood. Nothing is stored."""
        return self.reader(source, layout, history.get(db, actor, network).settings)

    def store(
        self,
        db: Database,
        actor: Actor,
        network: str,
        reading: "Reading[Any]",
        *,
        dry_run: bool = False,
        take: Collection[str] = (),
        confirm: str | None = None,
    ) -> Outcome:
        """Store what `read` gave. The answer starts with the reader's warnings."""
        try:
            outcome = self.writer(db, actor, network, reading, Comparing(take, confirm), dry_run)
        except InputError as error:
            # What the reader had to guess is often why its values are refused.
            guesses = (f"warning: {warning}" for warning in reading.warnings)
            raise InputError([*error.problems, *guesses]) from None
        return cast(Outcome, outcome.changed(warnings=(*reading.warnings, *outcome.warnings)))


def _read_stations(source: "Path | Upload", layout: "Layout", settings: Settings) -> "Reading[Any]":
    """A whole register, or only some stations' ids and new values."""
    from muxplan.files import read_station_rows

    reading = read_station_rows(source, settings, layout, partial=True)
    if reading.columns.keys() <= {"id", "site"} and any("extra" in r for r in reading.values):
        warning = "the other columns are not known ones, so they are only kept as notes"
        return replace(reading, warnings=(*reading.warnings, warning))
    return reading


def _read_measurements(
    source: "Path | Upload", layout: "Layout", settings: Settings
) -> "Reading[Any]":
    from muxplan.files import read_measurements

    return read_measurements(source, layout, settings.timezone)


def _read_waves(source: "Path | Upload", layout: "Layout", _: Settings) -> "Reading[Any]":
    from muxplan.files import read_waves

    return read_waves(source, layout)


def _store_measurements(
    db: Database, actor: Actor, network: str, reading: "Reading[Any]", _: Comparing, dry_run: bool
) -> MeasurementReceipt:
    values = reading.values  # the reader has limited their number already
    return measurements.add(db, actor, network, values, dry_run=dry_run, most=len(values))


def _store_waves(
    db: Database, actor: Actor, network: str, reading: "Reading[Any]", _: Comparing, dry_run: bool
) -> ScheduleView:
    return schedules.store(db, actor, network, reading.values, dry_run=dry_run)


STATIONS = TableUpload("stations", "update", _read_stations, register_updates.store)
MEASUREMENTS = TableUpload("measurements", "update", _read_measurements, _store_measurements)
SCHEDULE = TableUpload("waves", "plan", _read_waves, _store_waves)
