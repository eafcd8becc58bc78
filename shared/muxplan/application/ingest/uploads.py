"""The way from an operator's file to stored data, for the dashboard, the API and the CLI.

There is one `TableUpload` for each kind of table: `STATIONS`, `MEASUREMENTS` and `SCHEDULE`.
The API and the CLI call its `upload`. The dashboard calls `read` once, and then `store` twice: as
a dry run for the preview, and for real when the user confirms.

The readers are large, so they are imported when a file arrives.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import pydantic_core

from muxplan.application.accounts.access import Action, Actor, require
from muxplan.application.ingest import measurements, station_updates
from muxplan.application.networks import history
from muxplan.application.studies import schedules
from muxplan.application.views import MeasurementReceipt, Receipt
from muxplan.application.views.switchover import ScheduleView
from muxplan.errors import InputError
from muxplan.store.database import Database

if TYPE_CHECKING:
    from muxplan.files import Layout, Reading, Upload

Outcome = TypeVar("Outcome", bound=Receipt | MeasurementReceipt | ScheduleView)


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
    ) -> Outcome:
        """Read a file and store what it holds.

        Args:
            network: The name of the network that the file belongs to.
            source: The file, on disk or as it was sent.
            settings: Lines such as `units.erp_kw=W`, for a file that does not explain itself.
            dry_run: Say what would change, and store nothing.
        """
        from muxplan.files import Layout

        require(actor, self.action)
        reading = self.read(db, actor, network, source, Layout().amended(settings))
        return self.store(db, actor, network, reading, dry_run=dry_run)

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
    ) -> Outcome:
        """Store what `read` gave. The answer starts with the reader's warnings."""
        try:
            outcome = self._store(db, actor, network, reading.values, dry_run)
        except InputError as error:
            # What the reader had to guess is often why its values are refused.
            guesses = (f"warning: {warning}" for warning in reading.warnings)
            raise InputError([*error.problems, *guesses]) from None
        return cast(Outcome, outcome.changed(warnings=(*reading.warnings, *outcome.warnings)))

    @abstractmethod
    def _store(
        self, db: Database, actor: Actor, network: str, values: Any, dry_run: bool
    ) -> Outcome: ...


class StationsUpload(TableUpload[Receipt]):
    """A whole register, or only some stations' ids and new values."""

    name = "stations"

    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        from muxplan.files import read_station_rows

        settings = history.get(db, actor, network).settings
        return read_station_rows(source, settings, layout, partial=True)

    def _store(
        self, db: Database, actor: Actor, network: str, values: Any, dry_run: bool
    ) -> Receipt:
        items = pydantic_core.to_jsonable_python(values)
        return station_updates.update_stations(db, actor, network, items, dry_run=dry_run)


class MeasurementsUpload(TableUpload[MeasurementReceipt]):
    """Readings of field strength, from probes or a drive test."""

    name = "measurements"

    def read(
        self, db: Database, actor: Actor, network: str, source: "Path | Upload", layout: "Layout"
    ) -> "Reading[Any]":
        from muxplan.files import read_measurements

        return read_measurements(source, layout)

    def _store(
        self, db: Database, actor: Actor, network: str, values: Any, dry_run: bool
    ) -> MeasurementReceipt:
        # The reader has limited the file's size already.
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
        self, db: Database, actor: Actor, network: str, values: Any, dry_run: bool
    ) -> ScheduleView:
        return schedules.store(db, actor, network, values, dry_run=dry_run)


STATIONS, MEASUREMENTS, SCHEDULE = StationsUpload(), MeasurementsUpload(), ScheduleUpload()
