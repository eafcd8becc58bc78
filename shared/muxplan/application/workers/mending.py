"""Proposes the cuts that bring the live network back within its border limits and its licences."""

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from muxplan.application import jobs
from muxplan.application.plans import states
from muxplan.application.workers import offers
from muxplan.application.workers.offers import Offer
from muxplan.application.workers.task import Commit, Task
from muxplan.network.levers import Adjustment
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.limits import HardLimits
from muxplan.store.tables import Json, NetworkRow, PlanRow
from muxplan.store.values import PlanningRequest


def ask_for_plan(session: Session, row: NetworkRow, *, is_news: bool) -> None:
    """One that was turned down is offered again only when a further limit is broken."""
    query = select(PlanRow.state).filter_by(network_id=row.id, kind="mend")
    last = session.scalar(query.order_by(PlanRow.id.desc()).limit(1))
    if last not in states.UNDER_WAY and (
        is_news or last not in ("proposed", "rejected", "expired", "rolled_back")
    ):
        request = PlanningRequest(mend=True).model_dump(exclude_defaults=True)
        jobs.enqueue(session, row, "incident", request, key="mend")


def plan(task: Task) -> Commit:
    start = task.predicted(task.open_to_plans)
    if not (adjustments := cuts(task, HardLimits(start))):
        return lambda session, row: offers.NO_RUN
    found, coverage = assess(start, adjustments, healthy=task.normal)
    found = found.changed(summary=f"To keep the limits again: {found.summary}")
    offer = Offer.of(task, "mend", found, coverage, start=start)

    def commit(session: Session, row: NetworkRow) -> Json:
        cause = "The network breaks a limit"
        return offers.store_run(
            session, row, task, cause, Request(), [offer], replaces=lambda old: old.kind == "mend"
        )

    return commit


def cuts(task: Task, limits: HardLimits) -> list[Adjustment]:
    """Cut one level at a time: first what is above normal, and of that what a border hears most."""
    stations, levels_kw = limits.predicted.network.stations, limits.levels_kw
    normals = task.ledger.normal.by_id()
    present_kw = limits.predicted.reception.kw
    kw, normal_kw = present_kw.copy(), np.array([normals[s.id].erp_kw for s in stations])
    tolerance = 10 ** (task.network.settings.planning.power_tolerance_db / 10)

    def cut(index: int, below_kw: float) -> bool:
        lower = levels_kw[index][(levels_kw[index] < below_kw) & (levels_kw[index] > 0)]
        kw[index] = lower[-1] if len(lower) else kw[index]
        return bool(len(lower))

    for index, station in enumerate(stations):
        if not station.assumed_limits and kw[index] > station.max_erp_kw * tolerance:
            cut(index, station.max_erp_kw * (1 + 1e-6))
    for field in limits.border_fields:
        is_open = np.ones(len(field.per_kw), bool)
        while (shares := field.shares(kw) * is_open).max() > 1 + 1e-9:
            heard = field.row(point := int(shares.argmax()), len(kw)) * kw
            order = np.flatnonzero(heard).tolist()
            order.sort(key=lambda n: (kw[n] <= normal_kw[n], -heard[n]))
            is_open[point] = any(cut(index, kw[index]) for index in order)
    changed = np.flatnonzero(kw != present_kw)
    return [Adjustment(id=stations[index].id, erp_kw=float(kw[index])) for index in changed]
