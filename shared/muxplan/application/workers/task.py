"""What a job's handler is given, and what it gives back."""

import datetime as dt
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.errors import Overloaded, Unavailable
from muxplan.application.incidents import tracking
from muxplan.network import Network
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.terrain.area import Area
from muxplan.runtime import Progress
from muxplan.store import areas, blobs, stations
from muxplan.store.database import Database
from muxplan.store.tables import IncidentRow, JobRow, Json, NetworkRow

# A handler does its slow work outside any transaction, and returns this. The worker calls it with
# the network locked, and only if the job is still its own. It returns the job's result.
Commit = Callable[[Session, NetworkRow], Json]
Outcome = TypeVar("Outcome")

NETWORKS_KEPT = 8
PREDICTIONS_KEPT = 4  # of each network; they share most of their arrays
RETRY_FOR_S = 30


class Interrupted(Exception):
    """The job is no longer this worker's."""


class PredictionCache:
    """A worker's recent predictions, from which the next one costs only what differs."""

    def __init__(self) -> None:
        self._recent: OrderedDict[int, deque[PredictedNetwork]] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._recent)

    def get(
        self, network_id: int, network: Network, area: Area, progress: Progress
    ) -> PredictedNetwork:
        today = dt.datetime.now(dt.UTC).date()
        with self._lock:
            known = [
                predicted
                for predicted in self._recent.get(network_id, ())
                if predicted.area is area
            ]
        same = (
            predicted
            for predicted in known
            if predicted.date == today and predicted.network == network
        )
        predicted = next(same, None) or PredictedNetwork(
            network, area, date=today, progress=progress, previous=known[-1] if known else None
        )
        with self._lock:
            others = (other for other in known if other is not predicted)
            self._recent[network_id] = deque([*others, predicted], PREDICTIONS_KEPT)
            self._recent.move_to_end(network_id)
            while len(self._recent) > NETWORKS_KEPT:
                self._recent.popitem(last=False)
        return predicted


@dataclass
class Task:
    """A job, with its network as it was when the job started."""

    db: Database
    predictions: PredictionCache
    job: JobRow
    row: NetworkRow
    network: Network
    incidents: list[IncidentRow]  # the open ones, the most recently changed last
    stop: threading.Event = field(default_factory=threading.Event)  # finish with what you have
    lost: threading.Event = field(default_factory=threading.Event)
    status: tuple[str, float] = ("Starting", 0.0)

    @classmethod
    def read(cls, db: Database, predictions: PredictionCache, job: JobRow) -> "Task":
        with db.transaction() as session:
            # The lock waits for an update in flight, which may be counting on this very job.
            query = select(NetworkRow).filter_by(id=job.network_id).with_for_update(read=True)
            row = session.scalars(query).one()
            network = stations.current(session, row)
            return cls(db, predictions, job, row, network, tracking.open_incidents(session, row))

    @property
    def area(self) -> Area:
        return areas.load(self.db, self.row.area)

    def predicted(self, network: Network | None = None) -> PredictedNetwork:
        """The task's network, or another in its area, with the fields predicted."""
        return self.predictions.get(self.row.id, network or self.network, self.area, self.progress)

    def progress(self, task: str, share: float) -> None:
        if self.lost.is_set():
            raise Interrupted
        self.status = task, float(share)

    def save(self, coverage: Coverage) -> str:
        data = coverage.to_bytes()
        return with_retries(self.db, lambda session: blobs.put(session, "coverage", data))


def with_retries(db: Database, step: Callable[[Session], Outcome]) -> Outcome:
    """Run one transaction, and wait out a restart of Postgres rather than lose finished work."""
    deadline = time.monotonic() + RETRY_FOR_S
    while True:
        try:
            with db.transaction() as session:
                return step(session)
        except (Unavailable, Overloaded):
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
