"""The jobs that plan a switchover's next wave, and around stations that are late for theirs."""

from sqlalchemy.orm import Session

from muxplan.application.studies import schedules
from muxplan.application.workers import offers, runs, safety
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.network import Network
from muxplan.planning.optimise.request import Request
from muxplan.planning.switchover.schedule import Standing
from muxplan.planning.switchover.wave_plan import plan_switchover
from muxplan.store.tables import Json, NetworkRow, ScheduleRow


def plan_next(task: Task) -> Commit:
    with task.db.transaction() as session:
        schedule = session.get_one(ScheduleRow, task.row.id)
        state, revision = _standing(session, task, schedule), schedule.revision
        origin = schedules.origin_of(session, task.row, task.network)
    if (wave := state.next_wave) is None:
        return lambda session, row: offers.NO_RUN
    request, title = runs.with_defaults(task, Request(ladder=False)), f"Wave {wave.number}"
    for network in safety.starts(task, task.network):
        eve = task.predicted(network).on(max(wave.date, state.today))
        found = plan_switchover(
            eve,
            state.left[wave.number],
            eve.with_network(origin, progress=task.progress),
            request,
            title=title,
            following=next((c for n, c in state.left.items() if c and n > wave.number), None),
            stop=task.stop,
            progress=task.progress,
        )
        offer = Offer.of(
            task, "wave", found.plan, found.after.coverage, start=eve, for_date=eve.date
        )
        if offer.plan.keeps_limits:
            break
    cause = f"{title} of the schedule, on {wave.date}"

    def commit(session: Session, row: NetworkRow) -> Json:
        schedule = session.get_one(ScheduleRow, row.id)
        if schedule.revision != revision or schedules.plan_under_way(session, row):
            return offers.NO_RUN
        return offers.store_run(
            session, row, task, cause, request, [offer], authors=schedule.authors
        )

    return commit


def plan_around_stragglers(task: Task) -> Commit:
    """Plan as for an incident, whose healthy network is the one that has kept to the schedule."""
    with task.db.transaction() as session:
        schedule = session.get_one(ScheduleRow, task.row.id)
        late = _standing(session, task, schedule).stragglers
    if not late:
        return lambda session, row: offers.NO_RUN
    request = runs.with_defaults(task, Request())
    found = runs.offer_ladder(task, "stragglers", request, on_schedule(task), [])
    names = [task.network.by_id()[key].label for key in list(late)[: runs.CAUSES_NAMED]]
    others = f" and {len(late) - len(names):,} more" if len(late) > len(names) else ""
    cause = f"Late for the switch: {', '.join(names)}{others}"
    return lambda session, row: offers.store_run(
        session, row, task, cause, request, found, authors=schedule.authors
    )


def on_schedule(task: Task) -> Network:
    """The network as it would be had the stragglers switched."""
    with task.db.transaction() as session:
        late = _standing(session, task, session.get_one(ScheduleRow, task.row.id)).stragglers
    return task.committed.with_stations(late)


def _standing(session: Session, task: Task, schedule: ScheduleRow) -> Standing:
    return Standing(
        schedules.waves_of(schedule, task.network), task.network, schedules.today(session)
    )
