"""The detector decides when a run is due. Its state is in Postgres, so any copy can do so."""

import logging
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import TypeVar

from pydantic import ValidationError
from sqlalchemy import func, select, update
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.detection import chores
from muxplan.application.errors import NotFound
from muxplan.application.incidents import settling
from muxplan.application.messaging import dead_letters, events
from muxplan.application.plans import lifecycle, states
from muxplan.application.telemetry import watching
from muxplan.errors import field_problems
from muxplan.store.database import Database, now
from muxplan.store.tables import NetworkRow, StationRow, VersionRow
from muxplan.store.values import PlanningRequest

HEAD_START_STATIONS = 200
_HAS_SETTLED = NetworkRow.run_due_at <= func.now()
_HAS_SETTLED &= NetworkRow.burst_version <= NetworkRow.noticed_version
_DUE = select(NetworkRow.id).where(
    _HAS_SETTLED | lifecycle.has_a_deadline() | (NetworkRow.search_due_at <= func.now())
)

News = TypeVar("News", bound=events.Event)
log = logging.getLogger(__name__)


def notice(db: Database, value: bytes | None) -> None:
    """Mark a network's changes as noticed, and ask for a run if they have settled.

    `value` is a message from the networks topic. It may come twice, late or out of order. One that
    cannot be read becomes a dead letter.
    """
    if (news := _read(db, events.NetworkEvent, value)) is None:
        return
    unheard = select(NetworkRow).filter_by(name=finding.storable(news.network))
    unheard = unheard.where(NetworkRow.noticed_version < news.version)
    with db.transaction() as session:
        row = session.scalar(unheard.with_for_update(key_share=True))
        if row is None:
            return
        # The truth is in Postgres, so one message stands for every change so far.
        versions = update(VersionRow).filter_by(network_id=row.id)
        versions = versions.where(VersionRow.version > row.noticed_version)
        session.connection().execute(versions.values(noticed_at=func.clock_timestamp()))
        row.noticed_version = row.version
        _request_run_if_settled(session, row, now(session))
        _request_head_start(session, row)
    log.info("noticed a change", extra={"network": row.name, "trace_id": news.trace_id})


def judge_readings(db: Database, value: bytes | None) -> None:
    """Judge the fresh readings that a message from the readings topic announces."""
    if news := _read(db, events.ReadingsEvent, value):
        with suppress(NotFound):  # the network has been removed
            watching.judge(db, news.network, news.trace_id)


def tick(db: Database) -> None:
    """Do whatever has fallen due. Call it a few times a second."""
    with db.transaction() as session:
        network_ids = session.scalars(_DUE).all()
        with_feeds_due = watching.networks_due(session)
        chore_names = chores.claim_due(session)
    for network_id in network_ids:
        with db.transaction() as session:
            row, moment = finding.lock_network(session, network_id), now(session)
            lifecycle.meet_deadlines(session, row, moment)
            _request_run_if_settled(session, row, moment)
            _request_search_if_due(session, row, moment)
    tasks = {f"readings of {name}": partial(watching.judge, db, name) for name in with_feeds_due}
    tasks |= {name: partial(chores.do, db, name) for name in chore_names}
    for name, task in tasks.items():
        try:
            task()
        except Exception:  # it is tried again when next due, and must not starve the others
            log.exception("a chore failed", extra={"chore": name})


def _read(db: Database, kind: type[News], value: bytes | None) -> News | None:
    try:
        return kind.model_validate_json(value or b"")
    except ValidationError as error:
        causes = "; ".join(f"{name} {cause}".strip() for name, cause in field_problems(error))
        dead_letters.add(db, kind.topic, value or b"", causes, datetime.now(UTC), "")
        return None


def _request_run_if_settled(session: Session, row: NetworkRow, moment: datetime) -> None:
    if not row.run_due_at or row.run_due_at > moment:
        return
    if (row.burst_version or 0) <= row.noticed_version:
        trace_id = _cause_trace_id(session, row)
        job_id = jobs.enqueue(session, row, "incident", key="incident", trace_id=trace_id)
        settling.end_burst(row)
        extra = {"network": row.name, "trace_id": trace_id, "job_id": job_id}
        log.info("requested a run", extra=extra)


def _request_head_start(session: Session, row: NetworkRow) -> None:
    """A large network's run takes longer than a burst's settling, so the two go side by side."""
    stations = select(func.count()).select_from(StationRow).filter_by(network_id=row.id)
    if row.run_due_at and session.execute(stations).scalar_one() >= HEAD_START_STATIONS:
        trace_id = _cause_trace_id(session, row)
        request = PlanningRequest(is_head_start=True).model_dump(exclude_defaults=True)
        jobs.enqueue(session, row, "incident", request, key="head start", trace_id=trace_id)


def _cause_trace_id(session: Session, row: NetworkRow) -> str:
    return session.get_one(VersionRow, (row.id, row.material_version)).trace_id


def _request_search_if_due(session: Session, row: NetworkRow, moment: datetime) -> None:
    every_h = settling.planning_of(row).search_every_h
    if every_h and row.search_due_at and row.search_due_at <= moment:
        row.search_due_at = moment + timedelta(hours=every_h)
        if not states.in_progress(session, row, moment):
            jobs.enqueue(session, row, "search", key="search")
