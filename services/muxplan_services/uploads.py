"""A file of updates, from the API or the CLI. The readers are large, and load when needed."""

from pathlib import Path
from typing import TYPE_CHECKING

import pydantic_core

from muxplan.application import access, measurements, networks, updates
from muxplan.application.access import Actor
from muxplan.application.views import MeasurementReceipt, Receipt
from muxplan.store.database import Database

if TYPE_CHECKING:
    from muxplan.files import Upload


def update_stations(
    db: Database, actor: Actor, network: str, source: "Path | Upload", dry_run: bool
) -> Receipt:
    from muxplan.files import read_station_rows

    access.require(actor, "update")
    reading = read_station_rows(source, networks.get(db, actor, network).settings, partial=True)
    items = pydantic_core.to_jsonable_python(reading.values)
    receipt = updates.update_stations(db, actor, network, items, dry_run=dry_run)
    return receipt.changed(warnings=(*reading.warnings, *receipt.warnings))


def add_measurements(
    db: Database, actor: Actor, network: str, source: "Path | Upload", dry_run: bool
) -> MeasurementReceipt:
    from muxplan.files import read_measurements

    access.require(actor, "update")
    reading = read_measurements(source)
    receipt = measurements.add(db, actor, network, list(reading.values), dry_run=dry_run)
    return receipt.changed(warnings=reading.warnings)
