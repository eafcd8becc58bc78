"""The jobs that set measurements against the model: drift, verification and corrections."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.accounts.access import SYSTEM
from muxplan.application.ingest import new_version
from muxplan.application.plans import lifecycle, states
from muxplan.application.workers.task import Commit, Task
from muxplan.errors import InputError
from muxplan.planning.measurements import calibration, drift, residuals, verification
from muxplan.planning.measurements.residuals import History, Readings, Residuals
from muxplan.store import readings, stations
from muxplan.store.database import now
from muxplan.store.tables import FindingsRow, Json, NetworkRow, PlanRow, ProbeRow, VersionRow

VERSIONS_READ = 30
COMPARISONS_KEPT = 5000
CALIBRATE_EVERY = timedelta(days=1)
VERIFY_WITHIN = timedelta(days=7)
REST = 5  # a check is followed by so many times its length without one


def check(task: Task) -> Commit:
    """Names stations that stray from their set power, and verifies applied plans."""
    started = time.monotonic()
    with task.db.transaction() as session:
        last, looked_at = session.get_one(FindingsRow, task.row.id), now(session)
        normals, has_new_drive = last.normals, _has_new_drive_test(session, last)
        recent = select(PlanRow).filter_by(network_id=task.row.id)
        recent = recent.where(PlanRow.approved_by.is_not(None))
        done = session.scalars(recent.where(PlanRow.state_at > now(session) - VERIFY_WITHIN)).all()
    compared = _compare(task, drive_tests=False)
    found = drift.detect(compared, normals)
    verdicts = {
        plan.id: verification.verify(compared, [step.station for step in plan.steps])
        for plan in done
        if plan.state == "applied" and not _is_overtaken(plan, done)
    }
    comparisons = _comparisons(compared)
    driven = _comparisons(_compare(task, drive_tests=True)) if has_new_drive else None
    rest = timedelta(seconds=REST * (time.monotonic() - started))

    def commit(session: Session, row: NetworkRow) -> Json:
        findings = session.get_one(FindingsRow, row.id)
        findings.checked_at, findings.rests_until = looked_at, now(session) + rest
        findings.comparisons = comparisons
        if driven is not None:
            findings.fitted = driven
        _record_verdicts(session, verdicts)
        values = {item.station: {"deviation_db": item.deviation_db} for item in found.changes}
        summary = "; ".join(item.message for item in found.changes)
        if _adopt(session, row, task, values, summary, is_news=True):
            findings.normals = found.normals
            findings.messages = findings.messages | {d.station: d.message for d in found.changes}
        else:
            findings.requested_at = None  # look again
        # The first fit waits too, until the probes' normal levels are known.
        findings.calibrated_at = findings.calibrated_at or findings.checked_at
        is_calm = not states.of(session, row, *states.OPEN)
        if is_calm and findings.checked_at - findings.calibrated_at > CALIBRATE_EVERY:
            findings.calibrated_at = findings.checked_at
            jobs.enqueue(session, row, "calibrate", key="calibrate")
        return {"drifting": list(values)}

    return commit


def calibrate(task: Task) -> Commit:
    compared = _compare(task, drive_tests=True)
    fit = calibration.fit(compared)
    values = {key: {"correction_db": db} for key, db in fit.corrections_db.items()}
    uncorrected = _comparisons(compared)
    corrected = _comparisons(compared.corrected(fit.corrections_db)) if values else uncorrected

    def commit(session: Session, row: NetworkRow) -> Json:
        # New corrections make every plan stale, which must not halt crews or an unasked approver.
        among = states.UNDER_WAY if task.job.requested_by else states.OPEN
        summary, comparisons = fit.summary, corrected
        if values and (plans := states.of(session, row, *among)):
            comparisons = uncorrected
            summary = (
                f"Better corrections were found, and put off while plan {plans[0].id} is open."
            )
        elif not _adopt(session, row, task, values, summary, is_news=False):
            raise InputError("stations changed while their corrections were fitted; ask again")
        findings = session.get(FindingsRow, row.id) or FindingsRow(network_id=row.id)
        findings.calibration, findings.calibrated_at = summary, now(session)
        # These include the fixed probes, whose last comparisons predate the corrections.
        findings.fitted, findings.comparisons = comparisons, []
        session.add(findings)
        return {"summary": summary}

    return commit


def _has_new_drive_test(session: Session, findings: FindingsRow) -> bool:
    """A drive test is large and never changes, so it is compared once and not at every check."""
    drives = select(ProbeRow.name).filter_by(network_id=findings.network_id, fixed=False)
    if findings.checked_at and findings.fitted:
        drives = drives.where(ProbeRow.received_at > findings.checked_at)
    return session.scalar(drives.limit(1)) is not None


def _compare(task: Task, *, drive_tests: bool) -> Residuals:
    task.progress("Comparing measurements", 0)
    with task.db.transaction() as session:
        columns = readings.sample(session, task.row.id, drive_tests=drive_tests)
        history = _history(session, task, min(columns["time_s"], default=time.time()))
    types = {"probe": str, "station": str, "channel": int}
    sample = Readings(**{name: np.array(v, types.get(name, float)) for name, v in columns.items()})
    return residuals.compare(sample, history, task.area)


def _history(session: Session, task: Task, first_s: float) -> History:
    """The network after each material change, back to the one that held at the first reading."""
    query = select(VersionRow).filter_by(network_id=task.row.id, material=True)
    query = query.where(VersionRow.version <= task.row.version)
    history: History = []
    for row in session.scalars(
        query.order_by(VersionRow.version.desc()).limit(VERSIONS_READ)
    ).all():
        network = stations.at_version(session, task.row, row.version) if history else task.network
        history = [(row.at if row.version > 1 else None, network), *history]
        if row.at <= datetime.fromtimestamp(first_s, UTC):
            break
    return history


def _comparisons(compared: Residuals) -> list[Json]:
    found = compared.comparisons()
    return [item.model_dump() for item in found[:: len(found) // COMPARISONS_KEPT + 1]]


def _is_overtaken(plan: PlanRow, others: Sequence[PlanRow]) -> bool:
    """A later plan has set one of its stations, so today's readings say nothing about it."""
    own = {step.station for step in plan.steps}
    later = (other for other in others if other.id > plan.id)
    return any(step.done_at and step.station in own for other in later for step in other.steps)


def _record_verdicts(session: Session, verdicts: dict[int, verification.Verdict]) -> None:
    for plan_id, verdict in verdicts.items():
        plan = session.get_one(PlanRow, plan_id)
        if plan.state == "applied" and verdict.state == "verified":
            lifecycle.move(session, plan, "verified", reason=verdict.summary)
        elif plan.state == "applied" and verdict.state == "contradicted":
            plan.warning = verdict.summary


def _adopt(
    session: Session, row: NetworkRow, task: Task, values: Json, summary: str, *, is_news: bool
) -> bool:
    """False if one of these stations has changed since it was judged."""
    if not values:
        return True
    before = stations.current(session, row)
    then, present = task.network.by_id(), before.by_id()
    if any(key not in present or then[key].status != present[key].status for key in values):
        return False
    after = before.with_stations(values)
    change = new_version.NetworkChange(
        SYSTEM, before, after, task.job.trace_id, summary=summary, is_news=is_news
    )
    new_version.store(session, row, change)
    return True
