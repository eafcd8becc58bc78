"""Scores open plans again after a change. One that keeps its limits and its worth carries on."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from sqlalchemy.orm import Session

from muxplan.application.plans import agenda, lifecycle, overlap, remedies, states, steps
from muxplan.application.plans.confirming import is_confirmed, is_on_its_way
from muxplan.application.workers import planned_work, way_back
from muxplan.application.workers.task import Commit, Task
from muxplan.network import Network
from muxplan.network.levers import Adjustment
from muxplan.planning.plans.assess import appraise
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.recount import broken_limits, outcome_between
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, PlanRow

WORTH_KEPT = 0.8  # the share of its worth that a plan must still have
# If the people whom a plan gains and loses have moved by less than this share, so has its worth.
UNTOUCHED = 0.02


class CheckVerdict(NamedTuple):
    holds: bool
    words: str  # what was found; if it does not hold, they follow "because"


def check(task: Task) -> Commit:
    """Check every plan that waits for it. One that is asked about again meanwhile still waits."""
    rollbacks = [plan for plan in task.in_progress if plan.rolling_back]
    waiting = [plan for plan in (*task.plans, *rollbacks) if states.is_being_checked(plan)]
    checker = _Checker(task)
    verdicts = []
    for number, plan in enumerate(waiting):
        task.progress(f"Checking plan {plan.id}", number / len(waiting))
        verdicts.append((plan, checker.verdict(plan)))

    def commit(session: Session, row: NetworkRow) -> Json:
        moment, ended = now(session), []
        for seen, verdict in verdicts:
            plan = session.get_one(PlanRow, seen.id)
            is_same_order = plan.rolling_back == seen.rolling_back and states.is_being_checked(plan)
            if not is_same_order or plan.checks_done >= seen.checks_asked:
                continue
            if verdict.holds:
                plan.checks_done, plan.checked_version = seen.checks_asked, task.row.version
                plan.checked_at, plan.check_result = moment, verdict.words
            elif plan.checks_asked == seen.checks_asked:  # otherwise the next check decides
                ended.append((plan, verdict.words))
        for plan, why in ended:
            if plan.rolling_back:
                lifecycle.end_rollback(session, plan, f"Its rollback is stopped, because {why}.")
            else:
                lifecycle.withdraw(session, plan, why)
        agenda.follow_up(session, row)
        return {"checked": [plan.id for plan, _ in verdicts], "ended": [p.id for p, _ in ended]}

    return commit


def bases(task: Task, plan: PlanRow) -> Iterator[Network]:
    """The networks that the plan may meet. It carries on if it holds on one of them.

    The first is the live network, once the plans ahead of this one are done. A plan whose window is
    far off may also count on today's outages being over by then.
    """
    if plan.work_id:
        yield from planned_work.bases(task, plan)
        return
    yield steps.finished(task.network, _ahead_of(task, plan))
    if not overlap.is_due(plan, task.at):
        others = [each for each in task.incidents if each.id not in plan.incident_ids]
        yield remedies.healthy(task.row, task.network, others)


def _ahead_of(task: Task, plan: PlanRow) -> list[PlanRow]:
    """The plans in progress that this one must give way to. A rollback gives way to all."""
    return [
        other
        for other in task.in_progress
        if other.id != plan.id
        and (
            plan.state not in states.UNDER_WAY
            or (not other.rolling_back and overlap.start_of(other) < overlap.start_of(plan))
        )
    ]


class _Checker:
    def __init__(self, task: Task) -> None:
        self.task, self.planning = task, task.network.settings.planning
        self._limits = cache(HardLimits)  # most plans start from the same network

    def verdict(self, plan: PlanRow) -> CheckVerdict:
        if plan.rolling_back:
            return self._on_rollback(plan)
        failures = []
        for network in bases(self.task, plan):
            verdict = self._on(plan, network)
            if verdict.holds:
                return verdict
            failures.append(verdict)
        return failures[0]

    def _on_rollback(self, plan: PlanRow) -> CheckVerdict:
        """An approver may order viewers to be given up, and may not order a border to be broken."""
        network = steps.at_their_strongest(self.task.network, _ahead_of(self.task, plan))
        start, after = (
            self.task.predicted(each) for each in (network, steps.finished(network, [plan]))
        )
        for finding in self._limits(start).findings([], after):
            if finding.kind == "border" and finding.state == "broken":
                return CheckVerdict(False, f"it would break a limit: {finding.fact.rstrip('.')}")
        return CheckVerdict(True, "Its rollback keeps the border limits.")

    def _on(self, plan: PlanRow, network: Network) -> CheckVerdict:
        if key := _moved_station(plan, network):
            return CheckVerdict(False, f"station {key!r} is no longer where this plan needs it")
        start = self._start(plan, network)
        adjustments = steps.adjustments(plan.steps, start.network)
        after = start.adjusted(adjustments)
        broken = broken_limits(self._limits(start), adjustments, after)
        # Crews may finish this plan before the others, so its limits must hold without them too.
        # That is not so for a work's plans, which are carried out only with the work.
        is_due = overlap.is_due(plan, self.task.at) and not plan.work_id
        meanwhile = steps.at_their_strongest(self.task.network, _ahead_of(self.task, plan))
        if not broken and is_due and meanwhile != network and not _moved_station(plan, meanwhile):
            early = self._start(plan, meanwhile)
            broken = broken_limits(self._limits(early), adjustments, early.adjusted(adjustments))
        if broken:
            return CheckVerdict(
                False, f"this plan would now break a limit: {broken[0].rstrip('.')}"
            )
        checked = f"Checked against version {self.task.row.version} of the network"
        if plan.work_id and plan.is_way_back:  # it promises only to end the compensation
            return CheckVerdict(True, f"{checked}: it keeps its limits.")
        promised, worth = self._worth(plan, start, adjustments, after)
        slack = max((1 - WORTH_KEPT) * abs(promised), self.planning.min_gain)
        is_for_gain = promised > 0 and plan.kind not in ("wave", "way_back")
        if worth < promised - slack or (is_for_gain and worth <= 0):
            fall = f"from {promised:,.0f} to {worth:,.0f} people"
            return CheckVerdict(
                False, f"the network has changed, and this plan's worth has gone {fall}"
            )
        return CheckVerdict(True, f"{checked}: it keeps its limits and its worth.")

    def _start(self, plan: PlanRow, network: Network) -> PredictedNetwork:
        """The network before the plan's first step, so that the whole plan is judged."""
        stations = network.by_id()
        begun = {
            step.station: step.before
            for step in plan.steps
            if not is_confirmed(stations[step.station], step.after, step.before)
        }
        start = self.task.predicted(network.with_stations(begun) if begun else network)
        return start.with_network(start.network, plan.for_date) if plan.for_date else start

    def _worth(
        self,
        plan: PlanRow,
        start: PredictedNetwork,
        adjustments: list[Adjustment],
        after: PredictedNetwork,
    ) -> tuple[float, float]:
        """What the plan promised and what it is worth now, by one and the same measure."""
        task, weight = self.task, self.planning.loss_weight
        if plan.kind == "way_back" and plan.run.kind == "incident":
            return min(plan.worth or 0, 0), way_back.outcome(task, start, after).worth(weight)
        then = Outcome(plan.gained, plan.lost + plan.lost_protected)
        counted = outcome_between(start, after)
        if plan.worth is None:
            return then.worth(weight), counted.worth(weight)
        moved = abs(counted.gained - then.gained) + abs(counted.lost - then.lost)
        if moved < UNTOUCHED * (then.gained + then.lost):
            return plan.worth, plan.worth
        expected, _ = appraise(start, adjustments, task.healthy(start.network, plan.incident_ids))
        return plan.worth, expected.worth


def _moved_station(plan: PlanRow, network: Network) -> str | None:
    """A station that is gone, or is not where its step should find it or have left it."""
    stations = network.by_id()
    for step in plan.steps:
        station = stations.get(step.station)
        if station is None:
            return step.station
        if step.done_at:
            is_right = is_confirmed(station, step.before, step.after)
        elif plan.state == "proposed":
            is_right = is_confirmed(station, step.after, step.before)
        else:
            is_right = is_on_its_way(station, step.before, step.after)
        if not is_right:
            return step.station
    return None
