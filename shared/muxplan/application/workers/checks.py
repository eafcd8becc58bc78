"""Scores open plans again after a change. One that is safe and keeps its worth carries on."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application.plans import agenda, lifecycle, overlap, states, steps, timeline
from muxplan.application.workers import mending, offers, planned_work, safety, waves, way_back
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.network import Network
from muxplan.network.levers import Adjustment
from muxplan.planning.plans.assess import appraise, assess, covered_people
from muxplan.planning.plans.impact import affected
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.worth import Outcome, worth_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.store.database import now
from muxplan.store.tables import Json, NetworkRow, PlanRow
from muxplan.timeline.confirming import is_confirmed, is_on_its_way
from muxplan.timeline.ledger import Cause, Order
from muxplan.timeline.safety import Step, done

WORTH_KEPT = 0.8  # the share of its worth that a plan must still have
# If the people whom a plan gains and loses have moved by less than this share, so has its worth.
UNTOUCHED = 0.02


class Verdict(NamedTuple):
    holds: bool
    words: str  # what was found; if it does not hold, they follow "because"
    columns: Json | None = None  # today's values, for a plan that waits for a decision


def check(task: Task) -> Commit:
    """Check every plan that waits for it. One that is asked about again meanwhile still waits."""
    rollbacks = [plan for plan in task.in_progress if plan.rolling_back]
    waiting = [plan for plan in (*task.plans, *rollbacks) if states.is_being_checked(plan)]
    checker = _Checker(task)
    verdicts = []
    for number, plan in enumerate(sorted(waiting, key=checker.rank)):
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
                today = verdict.columns if plan.state == "proposed" else None
                for name, value in (today or {}).items():
                    setattr(plan, name, value)
            elif plan.checks_asked == seen.checks_asked:  # otherwise the next check decides
                ended.append((plan, verdict.words))
        for plan, why in ended:
            if plan.rolling_back:
                lifecycle.end_rollback(session, plan, f"Its rollback is stopped, because {why}.")
            elif plan.state in states.OPEN:
                lifecycle.withdraw(session, plan, why)
        agenda.follow_up(session, row)
        return {"checked": [plan.id for plan, _ in verdicts], "ended": [p.id for p, _ in ended]}

    return commit


class _Checker:
    def __init__(self, task: Task) -> None:
        self.task, self.planning = task, task.network.settings.planning
        self._limits = cache(HardLimits)  # most plans start from the same network

    def rank(self, plan: PlanRow) -> tuple[float, int]:
        """Of two orders, the one that was given first has the right of way."""
        given = plan.state_at if plan.rolling_back else plan.approved_at
        return given.timestamp() if given else float("inf"), plan.id

    def verdict(self, plan: PlanRow) -> Verdict:
        """A plan carries on if it holds on one of the networks that it may meet."""
        task = self.task
        earlier = [
            order
            for order in task.ledger.given
            if (order.ordered_at.timestamp(), order.plan_id) < self.rank(plan)
        ]
        if plan.rolling_back:
            return self._on_rollback(plan, earlier)
        failures = []
        for network in self._starts(plan, earlier):
            if (verdict := self._on(plan, network, earlier)).holds:
                return verdict
            failures.append(verdict)
        return failures[0]

    def _starts(self, plan: PlanRow, earlier: list[Order]) -> Iterator[Network]:
        """The live network, once the plans ahead of this one are done.

        A plan whose window is far off may also count on today's outages being over by then.
        """
        task, ledger = self.task, self.task.ledger
        if plan.work_id and plan.is_way_back:
            network = planned_work.after_the_work(task, Cause("work", plan.work_id))
            waiting = (each for each in task.plans if each.id in plan.undoes)
            yield done(network, safety.steps_of(step for each in waiting for step in each.steps))
        elif plan.work_id:
            work = next(each for each in ledger.bookings if each.cause.id == plan.work_id)
            yield from planned_work.starts(task, work, earlier)
        else:
            yield ledger.network(ahead=[order for order in task.ahead if order in earlier])
            if not overlap.is_due(plan, task.at):
                others = ledger.causes - {*timeline.causes_of(plan)}
                yield ledger.network(repaired=others, undone=others)

    def _on_rollback(self, plan: PlanRow, earlier: list[Order]) -> Verdict:
        """An approver may give up the plan's own viewers, but no limit and nobody else's."""
        task = self.task
        own = safety.steps_of(order for order in task.ledger.given if order.plan_id == plan.id)
        for check in safety.limits(task, task.predicted(), own, safety.steps_of(earlier)):
            if check.state == "broken":
                return Verdict(False, f"it would break a limit: {check.message.rstrip('.')}")
        causes = () if plan.is_way_back else timeline.causes_of(plan)
        if people := safety.harm(task, task.predicted(), own, causes):
            return Verdict(False, f"{people:,.0f} viewers of another outage or work need the plan")
        return Verdict(True, "Its rollback keeps the limits.")

    def _on(self, plan: PlanRow, network: Network, earlier: list[Order]) -> Verdict:
        task = self.task
        if key := _moved_station(plan, network):
            return Verdict(False, f"station {key!r} is no longer where this plan needs it")
        start, healthy = self._start(plan, network), self._healthy(plan)
        adjustments = steps.adjustments(plan.steps, start.network)
        after = start.adjusted(adjustments)
        viewers, live = Viewers(start, healthy), task.predicted(network)
        own = safety.steps_of(step for step in plan.steps if not step.done_at)
        partners = (p for p in task.plans if p.id in plan.undoes and p.state == "proposed")
        others = safety.steps_of([*earlier, *(step for each in partners for step in each.steps)])
        checks = self._limits(start).check(
            adjustments, after, viewers=viewers, scheduled=plan.kind == "wave"
        )
        checks = [check for check in checks if check.kind != "border"]
        for check in (*checks, *safety.limits(task, live, own, others)):
            if check.state == "broken":
                fact = check.message.rstrip(".")
                return Verdict(False, f"this plan would now break a limit: {fact}")
        counted, waits = viewers.between(after), None
        if plan.is_way_back:
            is_in_force = not plan.work_id or Cause("work", plan.work_id) in task.ledger.causes
            own_work = timeline.causes_of(plan) if plan.work_id else ()
            if is_in_force and safety.harm(task, live, own, own_work):
                return Verdict(False, "the viewers of another outage or work still need it")
        elif plan.kind == "mend":
            if plan.state == "proposed" and not mending.cuts(task, self._limits(start)):
                return Verdict(False, "the limits are kept without it")
        elif why := self._lost_worth(plan, start, adjustments, healthy, counted):
            return Verdict(False, why)
        elif overlap.is_due(plan, task.at):
            waits = offers.why_wait(task, live, own, timeline.causes_of(plan), counted.gained)
            if waits and plan.state != "proposed":
                return Verdict(False, "the viewers of another outage or work would lose by it")
        words = f"Checked against version {task.row.version} of the network: it keeps its limits"
        words += "." if plan.is_way_back or plan.kind == "mend" else " and its worth."
        if plan.state != "proposed":
            return Verdict(True, words)
        today = self._figures(plan, start, adjustments, healthy, counted, others)
        return Verdict(True, words, today | {"reason": waits})

    def _start(self, plan: PlanRow, network: Network) -> PredictedNetwork:
        """The network before the plan's first step, so that the whole plan is judged."""
        stations = network.by_id()
        begun = {
            step.station: step.before
            for step in plan.steps
            if not is_confirmed(stations[step.station], step.after, step.before)
        }
        start = self.task.predicted(network.with_stations(begun) if begun else network)
        return start.on(plan.for_date) if plan.for_date else start

    def _healthy(self, plan: PlanRow) -> PredictedNetwork | None:
        """The network to which its viewers' sets stay tuned; None for a lasting plan."""
        task = self.task
        if plan.is_way_back or plan.kind == "mend":
            return task.normal
        for work in task.ledger.bookings:
            if work.cause.id == plan.work_id:
                return task.predicted(planned_work.healthy(task, work))
        if plan.kind == "stragglers":
            return task.predicted(waves.on_schedule(task))
        return task.healthy(plan.incident_ids)

    def _lost_worth(
        self,
        plan: PlanRow,
        start: PredictedNetwork,
        adjustments: list[Adjustment],
        healthy: PredictedNetwork | None,
        counted: Outcome,
    ) -> str | None:
        """Set what the plan promised against what it is worth now, by one and the same measure."""
        then = _counted_then(plan)
        if _moved(then, counted) <= UNTOUCHED * (then.gained + then.lost):
            return None
        expected, _ = appraise(start, adjustments, healthy, scheduled=plan.kind == "wave")
        promised, worth = plan.worth, expected.worth
        slack = max((1 - WORTH_KEPT) * abs(promised), self.planning.min_gain)
        if worth < promised - slack or (promised > 0 >= worth and plan.kind != "wave"):
            fall = f"from {promised:,.0f} to {worth:,.0f} people"
            return f"the network has changed, and this plan's worth has gone {fall}"
        return None

    def _figures(
        self,
        plan: PlanRow,
        start: PredictedNetwork,
        adjustments: list[Adjustment],
        healthy: PredictedNetwork | None,
        counted: Outcome,
        others: list[Step],
    ) -> Json:
        """Today's figures. Where only others' coverage has moved, the plan is not made again."""
        task = self.task
        with task.db.transaction() as session:
            old = Plan.model_validate(session.scalar(select(PlanRow.content).filter_by(id=plan.id)))
        is_same_outage = old.outage is None or (
            healthy is not None and old.outage.affected == affected(healthy, start)
        )
        if old.retune is not None and is_same_outage and _moved(_counted_then(plan), counted) < 1:
            shift = covered_people(start) - old.covered_before
            totals = {n: getattr(old, n) + shift for n in ("covered_before", "covered", "bound")}
            return {"content": old.changed(**totals).model_dump(mode="json")} if shift else {}
        new, coverage = assess(start, adjustments, healthy=healthy, scheduled=plan.kind == "wave")
        if plan.kind == "way_back":
            regular = task.outcome(start, start.adjusted(adjustments))
            new = new.changed(summary=way_back.summary(new, plan.undoes, regular))
        elif plan.is_way_back:
            new = new.changed(summary=old.summary)
        new = new.changed(finished=old.finished, phases=old.phases)
        offer = Offer.of(
            task,
            plan.kind,
            new,
            coverage,
            plan.incident_ids,
            start=start,
            others=others,
            waits=None,
        )
        worth = max(plan.worth, worth_of(new, self.planning.loss_weight))  # a promise never sinks
        return offers.figures(offer) | {"steps": offer.steps, "worth": worth}


def _counted_then(plan: PlanRow) -> Outcome:
    return Outcome(plan.gained, plan.lost + plan.lost_protected)


def _moved(then: Outcome, now: Outcome) -> float:
    return abs(now.gained - then.gained) + abs(now.lost - then.lost)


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
            # Another plan has done the step. A work's may be needed all the same, at its own time.
            is_right &= bool(plan.work_id) or not is_confirmed(station, step.before, step.after)
        if not is_right:
            return step.station
    return None
