"""Routes for alerts, and for the places that they are sent to."""

from fastapi import APIRouter

from muxplan.application.alerts import destinations, watch
from muxplan.application.views import ALERT_KINDS, AlertKind, AlertView, DestinationView
from muxplan.network.value import Value
from muxplan_services.api.parameters import Caller, Db, Id, Paged

router = APIRouter(prefix="/v1/alerts", tags=["alerts"])


class NewDestination(Value):
    name: str
    url: str
    networks: tuple[str, ...] = ()
    kinds: tuple[AlertKind, ...] = ALERT_KINDS


class DestinationChange(Value):
    url: str | None = None
    networks: tuple[str, ...] | None = None
    kinds: tuple[AlertKind, ...] | None = None


@router.get("")
def list_alerts(db: Db, actor: Caller, pager: Paged) -> list[AlertView]:
    """The newest first."""
    return pager.linked(watch.list_alerts(db, actor, **pager.arguments))


@router.get("/destinations")
def list_destinations(db: Db, actor: Caller) -> list[DestinationView]:
    return destinations.list_destinations(db, actor)


@router.post("/destinations", status_code=201)
def add_destination(db: Db, actor: Caller, destination: NewDestination) -> DestinationView:
    """`url` is an Apprise URL, and cannot be read back. With no `networks` it gets all."""
    return destinations.add(db, actor, **dict(destination))


@router.patch("/destinations/{id}")
def change_destination(db: Db, actor: Caller, id: Id, change: DestinationChange) -> DestinationView:
    return destinations.change(db, actor, id, **dict(change))


@router.delete("/destinations/{id}", status_code=204)
def remove_destination(db: Db, actor: Caller, id: Id) -> None:
    destinations.remove(db, actor, id)


@router.post("/destinations/{id}/test")
def send_test_alert(db: Db, actor: Caller, id: Id) -> DestinationView:
    """Send a message now. The answer's `last_error` is null if the service took it."""
    return destinations.send_test(db, actor, id)
