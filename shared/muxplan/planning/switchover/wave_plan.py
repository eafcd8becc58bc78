"""Plans one wave: its switches, the end of earlier changes, and new powers for the front."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import coverable_people
from muxplan.planning.plans.delta import compare
from muxplan.planning.plans.limits import ALREADY_BROKEN, HardLimits
from muxplan.planning.plans.plan import Change, Delta, LimitCheck, Move, Plan, StationPower, Step
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover import powers
from muxplan.planning.switchover.borders import within_borders
from muxplan.planning.switchover.schedule import Changes
from muxplan.radio.reception.scorer import served_people
from muxplan.runtime import Progress, no_progress

_OF_THE_STATE = ("border", "keep", "region_floor")


@dataclass(frozen=True, eq=False)
class Switchover:
    plan: Plan  # against the eve
    after: PredictedNetwork
    unplanned: PredictedNetwork  # switched, with every station at its normal settings
    undone: tuple[str, ...]


def plan_switchover(
    eve: PredictedNetwork,
    switches: Changes,
    origin: PredictedNetwork,
    request: Request,
    *,
    title: str,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Switchover:
    """`origin` has the same stations, on the same date, as they were before the migration."""
    switched = eve.with_network(eve.network.with_stations(switches), progress=progress)
    unplanned = switched.adjusted(powers.ways_back(switched, origin))
    once_switched = HardLimits(switched)
    start = switched.adjusted(powers.due_back(once_switched, origin))
    if _covered(start) < _covered(unplanned) and once_switched.are_kept([], unplanned):
        start = unplanned
    lowered = within_borders(eve, start)
    limits = HardLimits(start := start.adjusted(lowered))
    settings = powers.regaining(limits, origin, request, stop, progress)
    after = start.adjusted(settings)
    # A loss_weight below 1 can favour a plan that covers fewer.
    if _covered(after) < min(_covered(start), _covered(unplanned)):
        settings, after = [], start

    away = [{way.id for way in powers.ways_back(each, origin)} for each in (eve, after)]
    undone = tuple(sorted(away[0] - away[1]))
    ids = dict.fromkeys([*switches, *sorted(away[0]), *(each.id for each in lowered + settings)])
    moves = list(_moves(eve, after, list(ids)))
    checks = (c for c in limits.check(settings, after) if c.kind not in _OF_THE_STATE)
    delta = compare(eve.coverage, after.coverage, eve.area.population)
    rollout = _steps(eve, switched, moves)
    rows = zip(eve.network.by_id(), eve.reception.kw, after.reception.kw, strict=True)
    plan = Plan(
        **dict(delta),
        summary=_summary(title, moves, undone, delta),
        bound=max(delta.covered, coverable_people(once_switched)),
        optimal=False,
        stations=tuple(StationPower(id=key, erp_kw_before=a, erp_kw=b) for key, a, b in rows),
        phases=(),
        changes=_changes(switched, moves, origin),
        steps=rollout,
        rollback=tuple(step.reversed() for step in reversed(rollout)),
        limits=(*checks, *_checks(eve, after)),
        unknowns=wording.unknowns(after.network, moves),
    )
    return Switchover(plan, after, unplanned, undone)


def _covered(predicted: PredictedNetwork) -> int:
    names = predicted.network.settings.optimised
    return sum(int(served_people(predicted.reception, name).sum()) for name in names)


def _moves(eve: PredictedNetwork, after: PredictedNetwork, ids: Sequence[str]) -> Iterator[Move]:
    before, now = eve.network.by_id(), after.network.by_id()
    for old, new in ((before[key], now[key]) for key in ids if before[key] != now[key]):
        usual = eve.network.settings.multiplex[old.multiplex].standard
        switch: dict[str, object] = {}
        if old.standard != new.standard:
            switch |= {"standard_before": old.standard or usual, "standard": new.standard}
        if old.channel != new.channel:
            switch |= {"channel_before": old.channel, "channel": new.channel}
        yield Move(
            id=old.id,
            site=old.label,
            erp_kw_before=old.erp_kw,
            erp_kw=new.erp_kw,
            delay_us_before=old.delay_us,
            delay_us=new.delay_us,
        ).changed(**switch)


def _changes(
    switched: PredictedNetwork, moves: Sequence[Move], origin: PredictedNetwork
) -> tuple[Change, ...]:
    """A switch is given, so only its new power has a contribution: in former viewers."""
    adjusted = [move for move in moves if move.is_adjusted]
    trials = powers.for_former_viewers(switched, list(map(Move.adjustment, adjusted)), origin)
    everything = set(range(len(adjusted)))
    net = trials.outcome(everything).worth(1)
    worth = {m.id: net - trials.outcome(everything - {n}).worth(1) for n, m in enumerate(adjusted)}
    changes = (Change(**dict(move), contribution=round(worth.get(move.id, 0))) for move in moves)
    return tuple(sorted(changes, key=lambda change: -change.contribution))


def _steps(
    eve: PredictedNetwork, switched: PredictedNetwork, moves: Sequence[Move]
) -> tuple[Step, ...]:
    """The switches are made together, each at its new power. The other stations follow."""
    switching = [move for move in moves if move.is_switch]
    stages = [switching, *([move] for move in moves if not move.is_switch)]
    before = {name: served_people(eve.reception, name) for name in eve.reception.tuned_channels}
    steps, predicted = [], switched
    for stage in stages:
        predicted = predicted.adjusted([move.adjustment() for move in stage if move.is_adjusted])
        losses = (
            people - served_people(predicted.reception, name) for name, people in before.items()
        )
        lost = sum(int(np.maximum(loss, 0).sum()) for loss in losses)
        steps += [Step(**dict(move), lost=lost) for move in stage]
    return tuple(steps)


def _checks(eve: PredictedNetwork, after: PredictedNetwork) -> Iterator[LimitCheck]:
    """A limit that holds on the eve and not after the wave is broken, even if by a switch."""
    unmet = {(c.kind, c.name) for c in HardLimits(eve).check([], eve) if c.state != "kept"}
    for check in (c for c in HardLimits(after).check([], after) if c.kind in _OF_THE_STATE):
        if check.state == "kept":
            yield check
            continue
        fact = check.message.removesuffix(ALREADY_BROKEN)
        if (check.kind, check.name) in unmet:
            yield check.changed(message=f"{fact} It was not met before this wave either.")
        else:
            yield check.changed(state="broken", message=f"{fact} The wave breaks this limit.")


def _summary(title: str, moves: Sequence[Move], undone: Sequence[str], delta: Delta) -> str:
    switches = [move for move in moves if move.is_switch]
    standards = " and ".join(sorted({move.standard for move in switches if move.standard}))
    adjusted = sum(move.is_adjusted and move.id not in undone for move in moves)
    actions = [f"switch {_counted(len(switches), 'transmitter')}{standards and f' to {standards}'}"]
    actions += [f"adjust the power of {adjusted}"] * bool(adjusted)
    actions += [f"undo {_counted(len(undone), 'temporary change')}"] * bool(undone)
    protected = f", and {delta.lost_protected:,} lose another multiplex" * bool(
        delta.lost_protected
    )
    return (
        f"{title}: {', '.join(actions)}; "
        f"{delta.lost:,} people lose service, {delta.gained:,} gain it{protected}."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
