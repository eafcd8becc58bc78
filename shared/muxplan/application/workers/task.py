"""What a job's handler is given, and what it gives back."""

import datetime as dt
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.errors import Overloaded, Unavailable
from muxplan.application.incidents import nearness, tracking
from muxplan.application.plans import agenda, overlap, states, timeline
from muxplan.application.plans.agenda import Agenda
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.terrain.area import Area
from muxplan.runtime import Progress, cached_property
from muxplan.store import areas, blobs
from muxplan.store.database import Database, now
from muxplan.store.tables import IncidentRow, JobRow, Json, NetworkRow, PlanRow
from muxplan.timeline.ledger import Causes, Ledger, Order, StationValues

# A handler does its slow work outside any transaction, and returns this. The worker calls it with
# the network locked, and only if the job is still its own. It returns the job's result.
Commit = Callable[[Session, NetworkRow], Json]
Result = TypeVar("Result")

NETWORKS_KEPT = 8
PREDICTIONS_KEPT = 6  # of each network; they share most of their arrays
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
    ledger: Ledger
    incidents: list[IncidentRow]  # the open ones, the most recently changed last
    plans: list[PlanRow]  # the open ones
    in_progress: list[PlanRow]  # the plans and rollbacks that crews are at, or soon will be
    at: dt.datetime
    incident_ids: Sequence[int] = ()  # those that it plans for; it is stopped if one changes
    is_head_start: bool = False  # another change in its burst makes it give up at once
    must_give_way: Callable[[], bool] = lambda: False  # asked at each report of progress
    stop: threading.Event = field(default_factory=threading.Event)  # finish with what you have
    lost: threading.Event = field(default_factory=threading.Event)
    status: tuple[str, float] = ("Starting", 0.0)

    @classmethod
    def read(cls, db: Database, predictions: PredictionCache, job: JobRow) -> "Task":
        with db.transaction() as session:
            # The lock waits for an update in flight, which may be counting on this very job.
            query = select(NetworkRow).filter_by(id=job.network_id).with_for_update(read=True)
            row = session.scalars(query).one()
            at = now(session)
            return cls(
                db,
                predictions,
                job,
                row,
                timeline.read(session, row, at),
                tracking.open_incidents(session, row),
                states.of(session, row, *states.OPEN),
                states.in_progress(session, row, at),
                at,
            )

    @property
    def network(self) -> Network:
        return self.ledger.now

    @cached_property
    def agenda(self) -> Agenda:
        return agenda.of(self.ledger, self.incidents, self.plans)

    @cached_property
    def ahead(self) -> list[Order]:
        """What the crews are about to do. A work's plans count only once they are begun."""
        ids = {p.id for p in self.in_progress if p.work_id is None or p.state != "approved"}
        return [order for order in self.ledger.given if order.plan_id in ids]

    @cached_property
    def committed(self) -> Network:
        """The network once the plans in progress are done. New plans start from it."""
        return self.ledger.network(ahead=self.ahead)

    @cached_property
    def busy(self) -> set[str]:
        """The stations that the plans in progress change."""
        return {step.station for plan in self.in_progress for step in overlap.ordered_steps(plan)}

    @cached_property
    def fallen(self) -> set[str]:
        """The stations whose power has fallen below their setting."""
        off = {key for key, entry in self.ledger.reported.items() if "erp_kw" in entry.values}
        return off - self.ledger.raised.keys()

    @cached_property
    def open_to_plans(self) -> Network:
        """The committed network, with the stations locked that a search must leave alone.

        Those are the busy ones, and the fallen ones. A station that one outage's plan has cut may
        be cut for another only as far as `max_cut_db` from normal.
        """
        locked, normals = self.busy | self.fallen, self.ledger.normal.by_id()
        values: dict[str, StationValues] = {key: {"locked": True} for key in locked}
        share = 10 ** (-(self.network.settings.planning.max_cut_db + 0.01) / 10)
        ordered = {entry.station for entry in self.ledger.of_kind("ordered")}
        for station in nearness.stations_of(self.committed, ordered - locked):
            normal_kw = normals[station.id].erp_kw
            least_kw = min(normal_kw * share, 0.999 * station.erp_kw, station.max_erp_kw)
            if station.erp_kw < normal_kw and least_kw > station.min_erp_kw:
                values[station.id] = {"min_erp_kw": least_kw}
        return self.committed.with_stations(values) if values else self.committed

    def without(self, causes: Causes) -> Network:
        """The committed network, had these causes not happened."""
        ahead = [o for o in self.ahead if not any(cause in causes for cause in o.causes)]
        return self.ledger.network(without=causes, ahead=ahead)

    def healthy(self, incident_ids: Sequence[int]) -> PredictedNetwork | None:
        """The network without these incidents; None if none of them is open."""
        own = [each.cause for each in self.incidents if each.id in incident_ids]
        return self.predicted(self.without(own)) if own else None

    @cached_property
    def normal(self) -> PredictedNetwork:
        """The network to which sets are tuned, once the lasting plans under way are done."""
        ahead, causes = [o for o in self.ahead if o.effect == "lasting"], self.ledger.causes
        return self.predicted(self.ledger.network(repaired=causes, undone=causes, ahead=ahead))

    def outcome(self, before: PredictedNetwork, after: PredictedNetwork) -> Outcome:
        """Who gains and who loses a picture, of those who have one when all is normal."""
        return Viewers(before, self.normal, former=self.normal, only_former=True).between(after)

    @property
    def area(self) -> Area:
        return areas.load(self.db, self.row.area)

    def predicted(self, network: Network | None = None) -> PredictedNetwork:
        """The task's network, or another in its area, with the fields predicted."""
        network = network or self.network
        try:
            return self.predictions.get(self.row.id, network, self.area, self.progress)
        except InputError:
            # An incident may remember a position outside the terrain, which is since corrected.
            live = self.network.by_id()
            moved = {
                s.id: {"lat": present.lat, "lon": present.lon}
                for s in network.stations
                if (present := live.get(s.id)) and (s.lat, s.lon) != (present.lat, present.lon)
            }
            if not moved:
                raise
            return self.predicted(network.with_stations(moved))

    def progress(self, task: str, share: float) -> None:
        while self.must_give_way() and not self.lost.wait(0.1):
            self.status = "Waiting for more urgent work", float(share)
        if self.lost.is_set():
            raise Interrupted
        self.status = task, float(share)

    def save(self, coverage: Coverage) -> str:
        data = coverage.to_bytes()
        return with_retries(self.db, lambda session: blobs.put(session, "coverage", data))


def with_retries(db: Database, step: Callable[[Session], Result]) -> Result:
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
