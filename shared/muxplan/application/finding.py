"""Finds what a user names, or says that it does not exist."""

from datetime import datetime
from typing import TypeVar

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from muxplan.application.errors import NotFound
from muxplan.errors import InputError
from muxplan.store.tables import NetworkRow, PlanRow, Row

AnyRow = TypeVar("AnyRow", bound=Row)
MAX_TEXT = 2000
_BY_NAME = select(NetworkRow).filter_by(name=bindparam("name"))
_BY_NAME_LOCKED = _BY_NAME.with_for_update(key_share=True)
_BY_ID_LOCKED = select(NetworkRow).filter_by(id=bindparam("id")).with_for_update(key_share=True)
_BY_ID_LOCKED = _BY_ID_LOCKED.execution_options(populate_existing=True)


def network(session: Session, name: str, *, lock: bool = False) -> NetworkRow:
    row = session.scalar(_BY_NAME_LOCKED if lock else _BY_NAME, {"name": storable(name)})
    if row is None:
        raise NotFound(f"there is no network {name!r:.80}; import its project first")
    return row


def lock_network(session: Session, network_id: int) -> NetworkRow:
    """Take this lock before any other, so that transactions cannot deadlock."""
    return session.scalars(_BY_ID_LOCKED, {"id": network_id}).one()


def by_id(session: Session, table: type[AnyRow], key: int, what: str) -> AnyRow:
    row = session.get(table, key) if 0 < key < 2**63 else None
    if row is None:
        raise NotFound(f"there is no {what} {key}")
    return row


def locked_plan(session: Session, plan_id: int) -> PlanRow:
    """The plan as it is once its network is locked."""
    plan = by_id(session, PlanRow, plan_id, "plan")
    network_row = lock_network(session, plan.network_id)
    session.refresh(plan)
    plan.network = network_row
    return plan


def storable(text: str) -> str:
    """Postgres takes neither NUL nor half of a surrogate pair."""
    return text[:MAX_TEXT].replace("\0", "\ufffd").encode(errors="replace").decode()


def with_zone(name: str, moment: datetime | None) -> datetime | None:
    if moment is not None and moment.tzinfo is None:
        raise InputError(f"{name} needs a time zone, as in 2027-03-01T02:00:00+01:00")
    return moment
