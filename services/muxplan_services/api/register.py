"""Routes that put a network's records right: renaming, removing and deleting."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AwareDatetime

from muxplan.application.ingest import measurements, removing, renaming
from muxplan.application.views import Receipt
from muxplan.network import Value
from muxplan.network.value import Name
from muxplan_services.api.parameters import Caller, Db, DryRun

router = APIRouter(prefix="/v1/networks/{name}", tags=["networks"])


class NewStationId(Value):
    id: Name
    new_id: Name


class RemovedReadings(Value):
    removed: int


@router.post("/stations/rename")
def rename_station(db: Db, actor: Caller, name: str, body: NewStationId) -> Receipt:
    """Give a station another id. It keeps its state and its history."""
    return renaming.rename_station(db, actor, name, body.id, body.new_id)


@router.delete("/stations")
def remove_station(db: Db, actor: Caller, name: str, id: str, dry_run: DryRun = False) -> Receipt:
    """Take one station out of the network. Its history stays."""
    return removing.remove_station(db, actor, name, id, dry_run=dry_run)


@router.delete("/measurements")
def remove_measurements(
    db: Db,
    actor: Caller,
    name: str,
    probe: str,
    station: str | None = None,
    since: AwareDatetime | None = None,
    until: AwareDatetime | None = None,
    dry_run: DryRun = False,
) -> RemovedReadings:
    """Remove a probe's readings: all of them, or those of one station or between two times."""
    removed = measurements.remove(
        db, actor, name, probe, station=station, since=since, until=until, dry_run=dry_run
    )
    return RemovedReadings(removed=removed)


@router.delete("", status_code=204)
def delete_network(
    db: Db,
    actor: Caller,
    name: str,
    confirm: Annotated[str, Query(description="The network's name, once more.")],
) -> None:
    """Delete the network and everything that belongs to it, for good."""
    removing.delete_network(db, actor, name, confirm=confirm)
