"""Routes for planned work, and for the calendar."""

from fastapi import APIRouter
from pydantic import AwareDatetime

from muxplan.application.views import CalendarEntry, WorkView
from muxplan.application.works import booking, calendar
from muxplan.network.value import Value
from muxplan_services.api.parameters import NETWORK, Caller, Db, Id, Paged

router = APIRouter(prefix="/v1", tags=["planned work"])


class WorkChange(Value):
    end: AwareDatetime


@router.post(f"{NETWORK}/works", status_code=201)
def book_work(db: Db, actor: Caller, name: str, work: booking.Booking) -> WorkView:
    """Book stations or a site. The impact and the plans follow when a worker has made them."""
    return booking.book(db, actor, name, work)


@router.get(f"{NETWORK}/works")
def list_works(
    db: Db, actor: Caller, name: str, pager: Paged, open_only: bool = False
) -> list[WorkView]:
    """The newest booking first."""
    return pager.linked(
        calendar.list_works(db, actor, name, is_open=open_only or None, **pager.arguments)
    )


@router.get(f"{NETWORK}/calendar")
def get_calendar(db: Db, actor: Caller, name: str) -> list[CalendarEntry]:
    """The works and the waves that are not over, the earliest first."""
    return calendar.entries(db, actor, name)


@router.get("/works/{id}")
def get_work(db: Db, actor: Caller, id: Id) -> WorkView:
    return calendar.get(db, actor, id)


@router.patch("/works/{id}")
def change_work(db: Db, actor: Caller, id: Id, change: WorkChange) -> WorkView:
    """Move the end of a work that will take longer, or less long."""
    return booking.move_end(db, actor, id, change.end)


@router.post("/works/{id}/cancel")
def cancel_work(db: Db, actor: Caller, id: Id) -> WorkView:
    """Withdraw the work and its plans. What they have already changed is offered its way back."""
    return booking.cancel(db, actor, id)
