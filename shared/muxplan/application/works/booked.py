"""Finding works and their plans."""

from collections.abc import Iterable

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from muxplan.store.tables import PlanRow, ScheduleRow, WorkRow

EXPECTED = ("booked", "under_way")  # in these states a work explains its stations' outage
GONE_WRONG = ("overrun", "deviated")  # in these an incident has taken over
OPEN = (*EXPECTED, *GONE_WRONG)
_PLANS = select(PlanRow).filter_by(work_id=bindparam("work")).order_by(PlanRow.id)


def at_the_same_time(work: WorkRow, works: Iterable[WorkRow]) -> list[WorkRow]:
    return [
        other
        for other in works
        if other.id != work.id and other.starts_at < work.ends_at and work.starts_at < other.ends_at
    ]


def plans_of(session: Session, work: WorkRow) -> list[PlanRow]:
    """All the plans that were ever made for the work, the oldest first."""
    return list(session.scalars(_PLANS, {"work": work.id}))


def inputs(session: Session, work: WorkRow) -> list[int]:
    """The work's revision, and those of the schedule and the network. Its figures rest on them."""
    schedule = session.get(ScheduleRow, work.network_id)
    return [work.revision, schedule.revision if schedule else 0, work.network.material_version]
