"""Takes jobs from the queue and sees them through, each in a thread of its caller's.

A job has its lane to itself for one turn, but for jobs of a higher priority. After that it is long
work, and the lane takes in the next job beside it. A job pauses, at its next report of progress,
while a more urgent one has its turn, and then carries on where it was.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM
from muxplan.application.errors import Overloaded, Unavailable
from muxplan.application.incidents import settling
from muxplan.application.jobs import KINDS, LANES
from muxplan.application.workers import HANDLERS
from muxplan.application.workers.task import (
    NETWORKS_KEPT,
    Commit,
    Interrupted,
    PredictionCache,
    Task,
    with_retries,
)
from muxplan.errors import InputError
from muxplan.runtime import no_progress
from muxplan.store import areas, queue, stations
from muxplan.store.database import Database
from muxplan.store.queue import Lease
from muxplan.store.tables import IncidentRow, JobRow, NetworkRow

TURN_S = 20
MOST_PAUSED = 5  # times as long as a job has worked, so that it ends however many outages come
JOBS_IN_A_LANE = 4  # at once; each holds its network in memory

log = logging.getLogger(__name__)


@dataclass
class _InHand:
    job: JobRow
    task: Task | None = None  # once it has been read
    claimed_at: float = field(default_factory=time.monotonic)
    paused_s: float = 0
    seen_paused_at: float | None = None

    @property
    def has_its_turn(self) -> bool:
        return time.monotonic() < self.claimed_at + TURN_S

    @property
    def rank(self) -> int:
        """0 for an outage's work in its turn; one more for other work, and for long work."""
        is_urgent = self.job.lane == "quick" or (self.job.lane == "plan" and self.job.priority > 0)
        return (not is_urgent) + (not self.has_its_turn)


class Worker:
    def __init__(self, db: Database, name: str, lease_s: float) -> None:
        self.db, self.name, self.lease_s = db, name, lease_s
        self._predictions = PredictionCache()
        self._prepared: set[int] = set()
        self._in_hand: dict[Lease, _InHand] = {}
        self._is_closing = False

    def lanes_due(self) -> set[str]:
        with self.db.transaction() as session:
            return queue.lanes_due(session)

    def run_next(self, lane: str) -> bool:
        """Run the lane's next job in this thread; False if it has none."""
        lease = self.claim(lane)
        if lease:
            self.run(lease)
        return lease is not None

    def claim(self, lane: str) -> Lease | None:
        """Take the lane's next job, if it has one that may start now. `run` must follow."""
        beside = [each for each in list(self._in_hand.values()) if each.job.lane == lane]
        if self._is_closing or len(beside) >= JOBS_IN_A_LANE:
            return None
        with self.db.transaction() as session:
            job = queue.claim(
                session,
                lane,
                self.name,
                self.lease_s,
                lanes_ahead=LANES[: LANES.index(lane)],
                above_priority=max((e.job.priority for e in beside if e.has_its_turn), default=-1),
                unlike=[each.job for each in beside],
            )
        if job is None:
            return None
        lease = Lease(job.id, job.attempt)
        self._in_hand[lease] = _InHand(job)
        return lease

    def run(self, lease: Lease) -> None:
        """See a claimed job through. Raises only Unavailable and Overloaded."""
        job = self._in_hand[lease].job
        extra = {"job_id": job.id, "trace_id": job.trace_id}
        log.info("started a %s job", job.kind, extra=extra)
        try:
            self._run(lease, Task.read(self.db, self._predictions, job))
            log.info("finished a %s job", job.kind, extra=extra)
        except Interrupted:
            log.info("gave up a %s job", job.kind, extra=extra)
            self._end(lease, queue.requeue)
        except (Unavailable, Overloaded):
            self._end(lease, queue.requeue)
            raise
        except InputError as error:
            message = finding.storable(str(error))
            self._end(lease, lambda session, job: queue.finish(session, job, "failed", message))
        except Exception as error:
            log.exception("a %s job crashed", job.kind, extra=extra)
            message = finding.storable(f"{type(error).__name__}: {error}")
            self._end(lease, lambda s, job: queue.crashed(s, job, message, 2**job.crashes))
        finally:
            del self._in_hand[lease]

    def shut_down(self) -> None:
        """Hand the running jobs back at once, so that nobody waits for their leases to run out."""
        self._is_closing = True
        for lease, each in list(self._in_hand.items()):
            if each.task:
                each.task.lost.set()
                each.task.stop.set()
            with suppress(Unavailable, Overloaded), self.db.transaction() as session:
                if job := queue.hold(session, lease):
                    queue.requeue(session, job)

    def _run(self, lease: Lease, task: Task) -> None:
        self._in_hand[lease].task = task
        task.must_give_way = partial(self._must_give_way, self._in_hand[lease])
        with self._heartbeat(lease, task):
            area = task.area
            try:
                commit = HANDLERS[task.job.kind](task)
            except (InputError, FileNotFoundError) as error:
                if task.area is not area:  # it has been fetched again, so another attempt may work
                    raise OSError(f"the cache was damaged during the job: {error}") from error
                raise
            with_retries(self.db, lambda session: _finish(session, lease, task, commit))

    def _must_give_way(self, own: _InHand) -> bool:
        """Only a job in its turn is waited for, so one that needs a lock of ours gets it."""
        moment = time.monotonic()
        own.paused_s += moment - (own.seen_paused_at or moment)
        may_pause = own.paused_s < MOST_PAUSED * (moment - own.claimed_at - own.paused_s)
        others = list(self._in_hand.values())
        pauses = may_pause and any(each.has_its_turn and each.rank < own.rank for each in others)
        own.seen_paused_at = moment if pauses else None
        return pauses

    def _end(self, lease: Lease, how: Callable[[Session, JobRow], None]) -> None:
        def end(session: Session) -> None:
            if job := queue.hold(session, lease):
                how(session, job)
                if job.finished_at:
                    subject, name = f"{job.kind} {job.id}", job.network.name
                    about = {"network": name, "trace_id": job.trace_id, "error": job.error or ""}
                    audit.record(session, SYSTEM, f"job.{job.state}", subject, **about)

        if not self._is_closing:
            with_retries(self.db, end)

    @contextmanager
    def _heartbeat(self, lease: Lease, task: Task) -> Iterator[None]:
        is_over = threading.Event()

        def beat() -> None:
            while not is_over.wait(min(1, self.lease_s / 4)):
                with suppress(Unavailable, Overloaded), self.db.transaction() as session:
                    if not queue.extend(session, lease, self.lease_s, *task.status):
                        task.lost.set()
                    if task.is_head_start and settling.has_gone_on(session, task.row):
                        task.lost.set()
                    if task.lost.is_set() or _is_useless(session, task):
                        task.stop.set()

        thread = threading.Thread(target=beat, name="heartbeat", daemon=True)
        thread.start()
        try:
            if self._is_closing:  # it was claimed too late for `shut_down` to see it
                self.shut_down()
                raise Interrupted
            yield
        finally:
            is_over.set()
            thread.join()

    def prepare_a_network(self) -> bool:
        """Load a network while idle, so that its first outage does not wait for that."""
        if self._in_hand or len(self._predictions) >= NETWORKS_KEPT:
            return False
        scored = select(NetworkRow).where(NetworkRow.coverage.is_not(None))
        fresh = scored.where(NetworkRow.id.not_in(self._prepared))
        with self.db.transaction() as session:
            row = session.scalar(fresh.order_by(NetworkRow.updated_at.desc()).limit(1))
            if row is None:
                return False
            network = stations.baseline(session, row)
        self._prepared.add(row.id)
        try:
            area = areas.load(self.db, row.area)
            covered = self._predictions.get(row.id, network, area, no_progress).coverage.covered
            log.info("loaded a network; %d are covered", covered, extra={"network": row.name})
        except Exception:  # its jobs will fail with the cause
            log.warning("could not load a network", extra={"network": row.name}, exc_info=True)
        return True


def _is_useless(session: Session, task: Task) -> bool:
    if task.incident_ids:
        own = IncidentRow.id.in_(task.incident_ids)
        has_changed = exists().where(own, IncidentRow.changed_version > task.row.version)
        return bool(session.scalar(select(has_changed)))
    return KINDS[task.job.kind].stops_when_stale and _is_stale(session, task)


def _is_stale(session: Session, task: Task) -> bool:
    version = select(NetworkRow.material_version).filter_by(id=task.row.id)
    return session.execute(version).scalar_one() > task.row.version


def _finish(session: Session, lease: Lease, task: Task, commit: Commit) -> None:
    row = finding.lock_network(session, task.row.id)
    job = queue.hold(session, lease)
    if job is None or task.lost.is_set():
        raise Interrupted
    if row.area != task.row.area:  # its maps would not fit the test points any more
        queue.requeue(session, job)
        return
    job.result = commit(session, row)
    queue.finish(session, job, "done")
