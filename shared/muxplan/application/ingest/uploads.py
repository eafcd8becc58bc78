"""The way from an operator's file to stored data, for the dashboard, the API and the CLI.

There is one `TableUpload` for each kind of table: `STATIONS`, `MEASUREMENTS` and `SCHEDULE`.
The API and the CLI call its `upload`. The dashboard calls `read` once, and then `store` twice: as
a dry run for the preview, and for real when the user confirms.

The readers are large, so they are imported when a file arrives.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from muxplan.application import finding
from muxplan.application.accounts.access import Action, Actor, require
from muxplan.application.ingest import measurements
from muxplan.application.ingest.previews import register_updates
from muxplan.application.ingest.previews.comparing import Comparing
from muxplan.application.networks import history
from muxplan.application.studies import schedules
from muxplan.application.views import FileReceipt, MeasurementReceipt, ScheduleView
from muxplan.errors import InputError
from muxplan.runtime import return_freed_memory
from muxplan.store import stations
from muxplan.store.database import Database

if TYPE_CHECKING:
    from muxplan.files import Layout, Reading, Upload

Outcome = TypeVar("Outcome", bound=FileReceipt | MeasurementReceipt | ScheduleView)

_ONE_AT_A_TIME = threading.Lock()  # a parsed table takes many times its size


class TableUpload(ABC, Generic[Outcome]):
    """How one kind of table is read and stored."""

    name: str  # as in a project's `[read.NAME]` table
    action: Action = "update"  # what the user must be allowed to do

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

    @abstractmethod
    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        """The file's values, and how it was understood. Nothing is stored."""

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
            outcome = self._store(db, actor, network, reading, Comparing(take, confirm), dry_run)
        except InputError as error:
            # What the reader had to guess is often why its values are refused.
            guesses = (f"warning: {warning}" for warning in reading.warnings)
            raise InputError([*error.problems, *guesses]) from None
        return cast(Outcome, outcome.changed(warnings=(*reading.warnings, *outcome.warnings)))

    @abstractmethod
    def _store(
        self,
        db: Database,
        actor: Actor,
        network: str,
        reading: "Reading[Any]",
        comparing: Comparing,
        dry_run: bool,
    ) -> Outcome: ...


class StationsUpload(TableUpload[FileReceipt]):
    """A whole register, or only some stations' ids and new values."""

    name = "stations"

    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        from muxplan.files import read_station_rows

        settings = history.get(db, actor, network).settings
        reading = read_station_rows(source, settings, layout, partial=True)
        if reading.columns.keys() <= {"id", "site"} and any("extra" in r for r in reading.values):
            warning = "the other columns are not known ones, so they are only kept as notes"
            return replace(reading, warnings=(*reading.warnings, warning))
        return reading

    def _store(
        self,
        db: Database,
        actor: Actor,
        network: str,
        reading: "Reading[Any]",
        comparing: Comparing,
        dry_run: bool,
    ) -> FileReceipt:
        receipt = register_updates.store(db, actor, network, reading, comparing, dry_run=dry_run)
        if not dry_run:
            # A station that the network lacks stays listed with it, until a later file brings it.
            with db.transaction() as session:
                row = finding.network(session, network, lock=True)
                live = stations.current(session, row)
                listed, known = live.settings.left_out | reading.left_out, live.by_id()
                missing = {name: cause for name, cause in listed.items() if name not in known}
                if missing != live.settings.left_out:
                    row.settings = row.settings | {"left_out": missing}
        return receipt


class MeasurementsUpload(TableUpload[MeasurementReceipt]):
    """Readings of field strength, from probes or a drive test."""

    name = "measurements"

    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        from muxplan.files import read_measurements

        timezone = history.get(db, actor, network).settings.timezone
        return read_measurements(source, layout, timezone)

    def _store(
        self,
        db: Database,
        actor: Actor,
        network: str,
        reading: "Reading[Any]",
        comparing: Comparing,
        dry_run: bool,
    ) -> MeasurementReceipt:
        values = reading.values  # the reader has limited their number already
        return measurements.add(db, actor, network, values, dry_run=dry_run, most=len(values))


class ScheduleUpload(TableUpload[ScheduleView]):
    """The waves of a switchover, which replace the stored schedule."""

    name, action = "waves", "plan"

    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        from muxplan.files import read_waves

        return read_waves(source, layout)

    def _store(
        self,
        db: Database,
        actor: Actor,
        network: str,
        reading: "Reading[Any]",
        comparing: Comparing,
        dry_run: bool,
    ) -> ScheduleView:
        return schedules.store(db, actor, network, reading.values, dry_run=dry_run)


STATIONS, MEASUREMENTS, SCHEDULE = StationsUpload(), MeasurementsUpload(), ScheduleUpload()
