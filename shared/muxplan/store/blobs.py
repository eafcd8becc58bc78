"""Large values, stored once under the hash of their content."""

import hashlib
from datetime import timedelta

from sqlalchemy import bindparam, delete, func, select, union, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.store.tables import (
    BlobRow,
    IncidentRow,
    JobRow,
    NetworkRow,
    PlanRow,
    StudyFileRow,
    WorkRow,
)

# A blob is written just before the row that refers to it. This keeps it safe in between.
GRACE = timedelta(minutes=10)
REFERENCES = (
    NetworkRow.coverage,
    NetworkRow.coverage_normal,
    NetworkRow.coverage_pictures,
    IncidentRow.coverage_before,
    IncidentRow.coverage_after,
    PlanRow.coverage_before,
    PlanRow.coverage_after,
    WorkRow.coverage_before,
    WorkRow.coverage_after,
    JobRow.result_blob,
    StudyFileRow.blob,
)
_TOUCH = update(BlobRow).where(BlobRow.digest == bindparam("key"))
_TOUCH = _TOUCH.values(used_at=func.clock_timestamp())
_ADD = insert(BlobRow).on_conflict_do_nothing()


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def put(session: Session, kind: str, data: bytes) -> str:
    digest = digest_of(data)
    if not session.connection().execute(_TOUCH, {"key": digest}).rowcount:
        session.connection().execute(_ADD, {"digest": digest, "kind": kind, "data": data})
    return digest


def get(session: Session, kind: str, digest: str) -> bytes | None:
    return session.scalar(select(BlobRow.data).filter_by(kind=kind, digest=digest))


def drop_unused(session: Session) -> None:
    """Areas stay, because a network's history refers to them."""
    used = union(*(select(column).where(column.is_not(None)) for column in REFERENCES))
    is_old = BlobRow.used_at < func.now() - GRACE
    session.execute(
        delete(BlobRow).where(BlobRow.kind != "area", is_old, BlobRow.digest.not_in(used))
    )
