"""Plans one wave: its switches, the end of earlier changes, and new powers where standards meet."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from muxplan.network.levers import DELAY, POWER
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import (
    assemble,
    coverable_people,
    covered_people,
    lever_values,
    move_of,
)
from muxplan.planning.plans.expected import Forecast, judges
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Delta, Expected, LimitCheck, Move, Plan, Step
from muxplan.planning.plans.reasons import reasons_for
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover import powers
from muxplan.planning.switchover.borders import within_borders
from muxplan.planning.switchover.schedule import Changes
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.scorer import served_people
from muxplan.runtime import Progress, no_progress

_SCHEDULED = "The schedule switches it in this wave."
_OF_THE_STATE = ("border", "keep", "region_floor")


@dataclass(frozen=True, eq=False)
class Switchover:
    plan: Plan  # against the eve
    after: PredictedNetwork
    unplanned: PredictedNetwork  # switched, with every station at its normal settings
    undone: tuple[str, ...]
    coverage: Coverage  # after it, with the change that is expected


def plan_switchover(
    eve: PredictedNetwork,
    switches: Changes,
    origin: PredictedNetwork,
    request: Request,
    *,
    title: str,
    following: Changes | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Switchover:
    """Plan one wave.

    Args:
        eve: The network on the day before it.
        switches: What the schedule asks of its stations.
        origin: The same stations, on the same date, as they were before the migration.
        request: The limits of the search.
        title: Opens the plan's summary.
        following: The switches of the next wave. Changes that it would undo must earn more.
        stop: Setting it ends the search, which keeps the best plan so far.
        progress: Is told what the run is doing.
    """
    following = following or {}
    switched = eve.with_network(eve.network.with_stations(switches), progress=progress)
    unplanned = switched.adjusted(powers.ways_back(switched, origin))
    once_switched = HardLimits(switched)
    start = switched.adjusted(powers.due_back(once_switched, origin, following))
    if covered_people(start) < covered_people(unplanned) and once_switched.are_kept([], unplanned):
        start = unplanned
    lowered = within_borders(eve, start)
    limits = HardLimits(start := start.adjusted(lowered))
    adjustments, finished = powers.regaining(limits, origin, following, request, stop, progress)
    after = start.adjusted(adjustments)
    # A loss_weight below 1 can favour a plan that covers fewer.
    if covered_people(after) < min(covered_people(start), covered_people(unplanned)):
        adjustments, after = [], start

    away = [{way.id for way in powers.ways_back(each, origin)} for each in (eve, after)]
    undone = tuple(sorted(away[0] - away[1]))
    ids = dict.fromkeys([*switches, *sorted(away[0]), *(each.id for each in lowered + adjustments)])
    moves = list(_moves(eve, after, list(ids)))
    checks = [c for c in limits.check(adjustments, after) if c.kind not in _OF_THE_STATE]
    viewers = judges(eve, after)
    contributions, reasons = _contributions(switched, moves, origin)
    plan, coverage = assemble(
        eve,
        after,
        moves,
        forecast=Forecast(viewers, viewers.shifts_to(after)),
        contributions=contributions,
        reasons=reasons,
        steps=_steps(eve, switched, moves),
        checks=[*checks, *_checks(eve, after)],
        bound=coverable_people(once_switched),
        summary=partial(_summary, title, moves, undone),
    )
    return Switchover(plan.changed(finished=finished), after, unplanned, undone, coverage)


def _moves(eve: PredictedNetwork, after: PredictedNetwork, ids: Sequence[str]) -> Iterator[Move]:
    before, now = eve.network.by_id(), after.network.by_id()
    for old, new in ((before[key], now[key]) for key in ids if before[key] != now[key]):
        yield move_of(old, lever_values(eve.network, old), lever_values(after.network, new))


def _contributions(
    switched: PredictedNetwork, moves: Sequence[Move], origin: PredictedNetwork
) -> tuple[list[float], list[str]]:
    """A switch is given, so only its new power has a contribution, and a reason."""
    adjusted = [
        m.changed(standard=None, standard_before=None, channel=None, channel_before=None)
        for m in moves
        if m.is_adjusted
    ]
    trials = powers.for_former_viewers(switched, [m.adjustment() for m in adjusted], origin)
    ids = [move.id for move in adjusted]
    worth = dict(zip(ids, trials.contributions(loss_weight=1), strict=True))
    why = dict(zip(ids, reasons_for(trials, adjusted), strict=True))
    return [worth.get(m.id, 0) for m in moves], [why.get(m.id, _SCHEDULED) for m in moves]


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
    unmet = {(f.kind, f.name) for f in HardLimits(eve).findings([], eve) if f.state != "kept"}
    for finding in (f for f in HardLimits(after).findings([], after) if f.kind in _OF_THE_STATE):
        if finding.state == "kept":
            yield finding.as_check()
        elif (finding.kind, finding.name) in unmet:
            yield finding.as_check("It was not met before this wave either.")
        else:
            yield finding._replace(state="broken").as_check("The wave breaks this limit.")


def _summary(
    title: str, moves: Sequence[Move], undone: Sequence[str], delta: Delta, expected: Expected
) -> str:
    switches = [move for move in moves if move.is_switch]
    actions = [f"switch {wording.counted(len(switches), 'transmitter')}"]
    if standards := sorted({move.standard for move in switches if move.standard}):
        actions[0] += f" to {' and '.join(standards)}"
    if moved := sum(move.channel is not None for move in switches):
        actions.append(f"move {moved} to a new channel")
    for lever in (POWER, DELAY):
        if adjusted := sum(lever in move.by_lever() and move.id not in undone for move in moves):
            actions.append(f"adjust the {lever.name} of {adjusted}")
    if undone:
        actions.append(f"undo {wording.counted(len(undone), 'temporary change')}")
    if expected.exact:
        losing = min(delta.lost, expected.lost)
        counts = f"{losing:,} people lose service, {expected.gained:,} gain it"
        return f"{title}: {', '.join(actions)}; {counts}{wording.protected_losses(delta)}."
    lost, low, high, gained = map(
        wording.about, (expected.lost, expected.lost_low, expected.lost_high, expected.gained)
    )
    counts = f"about {lost} people lose service ({low} to {high}), and about {gained} gain it"
    return f"{title}: {', '.join(actions)}; {counts}; {wording.planning_count(delta)}."
