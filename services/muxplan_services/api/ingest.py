"""Routes that take in station updates and measurements, as JSON or as an operator's file."""

from typing import Annotated

from fastapi import APIRouter, Query, Response, UploadFile

from muxplan.application.accounts import access
from muxplan.application.ingest import measurements, station_updates, uploads
from muxplan.application.views import FileReceipt, MeasurementReceipt, Receipt
from muxplan.network import Measurement, Station
from muxplan_services.api.parameters import (
    Body,
    Caller,
    Db,
    DryRun,
    ReadSettings,
    array_of,
    items_of,
    upload,
)

router = APIRouter(prefix="/v1/networks/{name}", tags=["ingest"])

Take = Annotated[
    tuple[str, ...],
    Query(description="Change this although it would be left alone: FIELD, or ID:FIELD."),
]
Confirm = Annotated[
    str | None, Query(description="A dry run's fingerprint: store what it showed, or answer 409.")
]


STATION_UPDATES = array_of(
    Station,
    title="StationUpdate",
    description="A whole or partial station. For each field the newest observed_at wins.",
    required=["id"],
    properties={"observed_at": {"type": "string", "format": "date-time"}},
)


@router.post("/stations", openapi_extra=STATION_UPDATES, response_model=Receipt)
def update_stations(
    db: Db, actor: Caller, name: str, body: Body, dry_run: DryRun = False
) -> Response:
    """All of the array is stored or none of it, and the answer comes after the commit."""
    access.require(actor, "update")
    receipt = station_updates.update_stations(db, actor, name, items_of(body), dry_run=dry_run)
    # FastAPI would check it once more in another thread, which is slow to wake on busy cores.
    return Response(receipt.model_dump_json(), media_type="application/json")


@router.post("/measurements", openapi_extra=array_of(Measurement))
def add_measurements(
    db: Db, actor: Caller, name: str, body: Body, dry_run: DryRun = False
) -> MeasurementReceipt:
    """A reading that arrives twice counts once."""
    access.require(actor, "update")
    return measurements.add(db, actor, name, items_of(body), dry_run=dry_run)


@router.post("/stations/file")
def upload_stations(
    db: Db,
    actor: Caller,
    name: str,
    file: UploadFile,
    settings: ReadSettings = (),
    dry_run: DryRun = False,
    take: Take = (),
    confirm: Confirm = None,
) -> FileReceipt:
    """Take the same updates from a table, in any form that `muxplan read stations` understands."""
    return uploads.STATIONS.upload(
        db, actor, name, upload(file), settings, dry_run=dry_run, take=take, confirm=confirm
    )


@router.post("/measurements/file")
def upload_measurements(
    db: Db,
    actor: Caller,
    name: str,
    file: UploadFile,
    settings: ReadSettings = (),
    dry_run: DryRun = False,
) -> MeasurementReceipt:
    return uploads.MEASUREMENTS.upload(db, actor, name, upload(file), settings, dry_run=dry_run)
