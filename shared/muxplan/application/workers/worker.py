"""Takes jobs from the queue and sees them through. Each lane has a thread of its own."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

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

__all__ = ["LANES", "Worker"]

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, db: Database, name: str, lease_s: float) -> None:
        self.db, self.name, self.lease_s = db, name, lease_s
        self._predictions = PredictionCache()
        self._prepared: set[int] = set()
        self._running: dict[Lease, Task] = {}
        self._is_closing = False

    def lanes_due(self) -> set[str]:
        with self.db.transaction() as session:
            return queue.lanes_due(session)

    def run_next(self, lane: str) -> bool:
        """Run the lane's next job; False if it has none. Raises only Unavailable and Overloaded."""
        if self._is_closing:
            return False
        with self.db.transaction() as session:
            ahead = LANES[: LANES.index(lane)]
            job = queue.claim(session, lane, self.name, self.lease_s, lanes_ahead=ahead)
        if job is None:
            return lane == "background" and self._prepare_a_network()
        lease = Lease(job.id, job.attempt)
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
        return True

    def shut_down(self) -> None:
        """Hand the running jobs back at once, so that nobody waits for their leases to run out."""
        self._is_closing = True
        for lease, task in list(self._running.items()):
            task.lost.set()
            task.stop.set()
            with suppress(Unavailable, Overloaded), self.db.transaction() as session:
                if job := queue.hold(session, lease):
                    queue.requeue(session, job)

    def _run(self, lease: Lease, task: Task) -> None:
        if task.job.lane == "import":
            task.must_give_way = self._has_urgent_work
        with self._heartbeat(lease, task):
            area = task.area
            try:
                commit = HANDLERS[task.job.kind](task)
            except InputError as error:
                if task.area is not area:  # it has been fetched again, so another attempt may work
                    raise OSError(f"the cache was damaged during the job: {error}") from error
                raise
            with_retries(self.db, lambda session: _finish(session, lease, task, commit))

    def _has_urgent_work(self) -> bool:
        return any(task.job.lane in queue.URGENT_LANES for task in list(self._running.values()))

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
        self._running[lease] = task
        thread.start()
        try:
            if self._is_closing:  # it was claimed too late for `shut_down` to see it
                self.shut_down()
                raise Interrupted
            yield
        finally:
            is_over.set()
            thread.join()
            del self._running[lease]

    def _prepare_a_network(self) -> bool:
        """Load a network while idle, so that its first outage does not wait for that."""
        if len(self._predictions) >= NETWORKS_KEPT:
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
