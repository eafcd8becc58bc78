"""Routes that read a network, now or as it was, and that put its records right."""

import datetime as dt
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import AwareDatetime

from muxplan.application import health, lookup, views
from muxplan.application.errors import Overloaded
from muxplan.application.incidents import listing
from muxplan.application.ingest import measurements, removing, renaming
from muxplan.application.networks import coverage, history
from muxplan.application.plans import responses
from muxplan.application.views import Receipt
from muxplan.network import Settings, Station, Value
from muxplan.network.settings import Place
from muxplan.network.value import Name
from muxplan.planning.lookup.answers import PlaceAnswers
from muxplan_services.api.parameters import (
    NETWORK,
    Body,
    Caller,
    Db,
    DryRun,
    Id,
    Number,
    Paged,
    array_of,
    items_of,
)

router = APIRouter(prefix="/v1", tags=["networks"])

LONG_FROM_PLACES = 100
_long_ones = threading.Semaphore(2)
_TEXT = {"type": "string"}
_ITEMS = array_of(
    Place,
    properties={"postcode": _TEXT, "region": _TEXT},
    required=[],
    additionalProperties=True,
    description="A position, or else a name or a postcode. Other keys come back as `columns`.",
)


class NewStationId(Value):
    id: Name
    new_id: Name


class RemovedReadings(Value):
    removed: int


@router.get("/networks")
def list_networks(db: Db, actor: Caller) -> list[views.NetworkView]:
    return history.list_networks(db, actor)


@router.get(f"{NETWORK}/overview")
def get_overview(db: Db, actor: Caller, name: str) -> views.Overview:
    """Coverage, open incidents, waiting plans, jobs and services."""
    return health.overview(db, actor, name)


@router.get(f"{NETWORK}/stations")
def list_stations(
    db: Db,
    actor: Caller,
    name: str,
    pager: Paged,
    at: AwareDatetime | None = None,
    version: Number = None,
) -> list[Station]:
    """The network now, or as it was at a time or in a version."""
    page = history.stations(db, actor, name, at=at, version=version, **pager.arguments)
    return pager.linked(page)


@router.get(f"{NETWORK}/settings")
def get_settings(
    db: Db, actor: Caller, name: str, at: AwareDatetime | None = None, version: Number = None
) -> Settings:
    """With a plan's network_version, these are the settings that made it."""
    return history.get(db, actor, name, at=at, version=version).settings


@router.get(f"{NETWORK}/history")
def list_versions(
    db: Db, actor: Caller, name: str, pager: Paged, station: str | None = None
) -> list[views.VersionView]:
    return pager.linked(history.history(db, actor, name, station=station, **pager.arguments))


@router.get(f"{NETWORK}/coverage")
def list_coverage(
    db: Db, actor: Caller, name: str, since: AwareDatetime | None = None
) -> list[views.CoveragePoint]:
    return coverage.trend(db, actor, name, since=since)


@router.get(f"{NETWORK}/incidents")
def list_incidents(
    db: Db, actor: Caller, name: str, pager: Paged, open_only: bool = False
) -> list[views.IncidentView]:
    page = listing.list_incidents(db, actor, name, open_only=open_only, **pager.arguments)
    return pager.linked(page)


@router.post("/incidents/{id}/close")
def close_incident(db: Db, actor: Caller, id: Id) -> views.IncidentView:
    """Accept the network as it now is: no way back will be proposed."""
    return responses.close_incident(db, actor, id)


@router.get(f"{NETWORK}/calibration")
def get_calibration(db: Db, actor: Caller, name: str) -> views.MeasurementsView:
    """Probes, measured against predicted, corrections and drifting stations."""
    return measurements.summary(db, actor, name)


@router.post(f"{NETWORK}/calibration", status_code=202)
def request_calibration(db: Db, actor: Caller, name: str) -> views.JobView:
    return measurements.request_calibration(db, actor, name)


@router.post(f"{NETWORK}/lookup", response_model=PlaceAnswers, openapi_extra=_ITEMS)
def look_up_places(
    db: Db,
    actor: Caller,
    name: str,
    body: Body,
    date: Annotated[dt.date | None, Query(description="Answer for this later day.")] = None,
) -> Response:
    """Reception, outages, planned work and waves at each place. A bad item gets an `error`."""
    from muxplan.files.project.places import from_json

    lookup.check_count(len(items := items_of(body)))
    enquiries = [from_json(item, number) for number, item in enumerate(items, 1)]
    with _room_for(len(items)):
        found = lookup.look_up(db, actor, name, enquiries, date=date)
    return Response(found.model_dump_json(), media_type="application/json")


@router.get(f"{NETWORK}/places")
def search_places(db: Db, actor: Caller, name: str, q: str) -> list[Place]:
    """Up to 20 of the gazetteer's places and postcodes that `q` names or begins."""
    return lookup.search(db, actor, name, q)


@contextmanager
def _room_for(places: int) -> Iterator[None]:
    """Long look-ups must not take all the time and memory from stations' updates."""
    is_long = places > LONG_FROM_PLACES
    if is_long and not _long_ones.acquire(blocking=False):
        raise Overloaded("two long look-ups are in hand; try again")
    try:
        yield
    finally:
        if is_long:
            _long_ones.release()


@router.post(f"{NETWORK}/stations/rename")
def rename_station(db: Db, actor: Caller, name: str, body: NewStationId) -> Receipt:
    """Give a station another id. It keeps its state and its history."""
    return renaming.rename_station(db, actor, name, body.id, body.new_id)


@router.delete(f"{NETWORK}/stations")
def remove_station(db: Db, actor: Caller, name: str, id: str, dry_run: DryRun = False) -> Receipt:
    """Take one station out of the network. Its history stays."""
    return removing.remove_station(db, actor, name, id, dry_run=dry_run)


@router.delete(f"{NETWORK}/measurements")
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


@router.delete(NETWORK, status_code=204)
def delete_network(
    db: Db,
    actor: Caller,
    name: str,
    confirm: Annotated[str, Query(description="The network's name, once more.")],
) -> None:
    """Delete the network and everything that belongs to it, for good."""
    removing.delete_network(db, actor, name, confirm=confirm)
