"""Answers a request about channels. docs/method/levers.md explains how."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence

from muxplan.errors import InputError
from muxplan.network.levers import Adjustment, why_fixed
from muxplan.planning.channels.assignment import least_harm
from muxplan.planning.channels.blocks import (
    Assignment,
    Block,
    allowed_for,
    blocks_of,
    check_request,
)
from muxplan.planning.channels.borders import border_limits
from muxplan.planning.channels.harm import PairHarm, pair_harm
from muxplan.planning.channels.options import Channels
from muxplan.planning.channels.ranking import rank_channels
from muxplan.planning.channels.sketch import Sketch
from muxplan.planning.channels.stages import order_moves
from muxplan.planning.channels.values import (
    ChannelAssignment,
    ChannelChange,
    ChannelRanking,
    ChannelsRequest,
    Sfn,
)
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.worth import worth_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.runtime import Progress, no_progress
from muxplan.solver.budget import Budget, WorkBudget
from muxplan.solver.choice.search import MILP, Search

_MOST_OPTIONAL = 24  # blocks that could stay and are offered to the search: those with most to gain
_RECOUNTED_LINKS = 200_000_000  # what may go into finding an assignment that keeps the limits


def study_channels(
    predicted: PredictedNetwork,
    request: ChannelsRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> tuple[ChannelRanking | ChannelAssignment, Coverage]:
    """Rank the channels for one station, or assign channels to the network.

    Args:
        predicted: The network as it is.
        request: The allowed channels, and the limits of the search.
        stop: Setting it ends the search for an assignment, which keeps the best so far.
        progress: Is told what the study is doing.

    Returns:
        What was found, and the coverage after its plan.
    """
    if request.station:
        return _ranking(predicted, request, progress)
    check_request(predicted.network, request)
    return _assignment(predicted, request, stop, progress)


def ranking_alone(
    predicted: PredictedNetwork, request: ChannelsRequest, progress: Progress = no_progress
) -> ChannelRanking:
    """Rank the channels for the request's station. The plan of a move would take as long again."""
    check_request(network := predicted.network, request)
    if (station := network.by_id().get(request.station or "")) is None:
        raise InputError(f"station: the network has no station {request.station!r}")
    if not (channels := allowed_for(station, request)):
        raise InputError(f"allowed: none of these channels exists for {station.id}")
    best, *_ = rows = rank_channels(predicted, station, channels, request.seed, progress)
    summary = f"The best channel for {station.label} is {best.channel}."
    return ChannelRanking(
        summary=f"Every allowed channel breaks a limit for {station.label}."
        if best.broken
        else summary,
        station=station.id,
        channel_before=station.channel,
        channels=tuple(rows),
    )


def _ranking(
    predicted: PredictedNetwork, request: ChannelsRequest, progress: Progress
) -> tuple[ChannelRanking, Coverage]:
    network, found = predicted.network, ranking_alone(predicted, request, progress)
    station, (best, *_) = network.by_id()[found.station], found.channels
    reason = why_fixed(network)[network.stations.index(station)]
    if best.broken:
        return found, predicted.coverage
    if reason or (best.channel == station.channel and station.status == "on_air"):
        more = f"No move is planned, since {reason or 'it is on that channel already'}."
        return found.changed(summary=f"{found.summary} {more}"), predicted.coverage
    progress("Recounting the best", 0)
    erp_kw = station.erp_kw or station.nominal_erp_kw if station.status == "planned" else None
    repeaters = network.followers(station, on_channel=True)
    moves = [Adjustment(id=station.id, channel=best.channel, erp_kw=erp_kw)]
    moves += [Adjustment(id=each.id, channel=best.channel) for each in repeaters]
    tried = wording.counted(len(found.channels), "allowed channel")
    reasons = {station.id: f"It is the best of {tried}."}
    reasons |= {each.id: f"It repeats the channel of {station.label}." for each in repeaters}
    plan, coverage = Assessor(HardLimits(predicted)).plan(moves, reasons=reasons)
    summary = f"{found.summary} {plan.summary}"
    return found.changed(summary=summary, retune=plan.retune, plan=plan), coverage


def _assignment(
    predicted: PredictedNetwork,
    request: ChannelsRequest,
    stop: threading.Event | None,
    progress: Progress,
) -> tuple[ChannelAssignment, Coverage]:
    network, planning = predicted.network, predicted.network.settings.planning
    blocks, stuck = blocks_of(network, request)
    sketch = Sketch(predicted, blocks, request.seed, progress)
    budget = WorkBudget(request.time_limit_s, stop, progress)
    budget.report("Estimating the harm between stations")
    harm = pair_harm(sketch.predicted, blocks)
    candidates, has_tried_all = _search(predicted, sketch, blocks, harm, request, budget)
    has_finished = budget.left_s > 0
    progress("Recounting the plan", 0)
    assessor = Assessor(HardLimits(predicted))
    chosen = _first_within_limits(assessor, blocks, candidates)
    stages, cycles = order_moves(blocks, chosen, harm.clash, max(planning.min_gain, 0.5))
    changes = list(_changes(predicted, blocks, chosen, stages))
    moves = [Adjustment(id=change.id, channel=change.channel) for change in changes]
    plan, coverage = assessor.plan(
        moves,
        stages=[[n for n, c in enumerate(changes) if c.stage == s + 1] for s in range(len(stages))],
        reasons={change.id: _reason(change) for change in changes},
    )
    summary = plan.summary
    if not changes:
        summary = f"{wording.LEAVE_ALONE}: no station has to move, and no move is worth making."
    if stuck:
        summary += f" {wording.counted(len(stuck), 'station')} cannot leave a barred channel."
    if not has_finished:
        summary += " The search used all its time, so a better assignment may exist."
    found = ChannelAssignment(
        summary=summary,
        worth=round(worth_of(plan, planning.loss_weight)),
        optimal=has_tried_all and bool(plan.expected and plan.expected.exact),
        changes=tuple(changes),
        sfns=tuple(_sfns(predicted, assessor.after(moves))),
        retune=plan.retune or 0,
        retune_by_multiplex={each.name: each.retune for each in plan.by_multiplex if each.retune},
        cycles=tuple(cycles),
        stuck=tuple(stuck),
        plan=plan.changed(finished=has_finished),
    )
    return found, coverage


def _search(
    predicted: PredictedNetwork,
    sketch: Sketch,
    blocks: Sequence[Block],
    harm: PairHarm,
    request: ChannelsRequest,
    budget: Budget,
) -> tuple[list[Assignment], bool]:
    """The assignments that were scored, the best first, and whether they are all that there are."""
    planning = predicted.network.settings.planning
    max_changes = planning.max_changes if request.max_changes is None else request.max_changes
    now = {number: block.channel for number, block in enumerate(blocks)}

    def at_stake(number: int) -> float:
        least = min(harm.among(number, channel, now) for channel in blocks[number].choices)
        return harm.among(number, now[number], now) - least

    forced = [number for number, block in enumerate(blocks) if block.is_forced]
    optional = [
        number
        for number, block in enumerate(blocks)
        if len(block.choices) > 1 and not block.is_forced and len(block.stations) <= max_changes
    ]
    optional = sorted(optional, key=at_stake, reverse=True)[:_MOST_OPTIONAL]
    movable = [*sorted(forced, key=lambda number: -harm.clash[number].sum()), *optional]
    if not movable:
        return [{}], True
    borders = list(border_limits(predicted, blocks, movable))
    best = [least_harm(blocks, harm, borders, request.seed)]
    # The time goes first to the blocks that must move, which lose most.
    for count in filter(None, dict.fromkeys([len(forced), len(movable)])):
        options = Channels(sketch, blocks, movable[:count], best[0], harm, borders, budget)
        search = Search(options, max_changes, budget, seed=request.seed)
        search.run(patience=1, rounds=1 if count < len(movable) else None)
        for plan in options.counted():  # time may have run out before a step could take it
            search.offer(plan, MILP)
        best = [options.assignment(each.plan) for each in search.ranked()]
    return best, search.is_proved


def _first_within_limits(
    assessor: Assessor, blocks: Sequence[Block], candidates: list[Assignment]
) -> Assignment:
    """If none of the best few keeps the limits on service, the best one's plan will say so."""
    stations, points = assessor.predicted.network.stations, assessor.predicted.area.population
    affordable = _RECOUNTED_LINKS // (len(points) * len(stations))
    staying: list[Assignment] = [{}] if {} in candidates else []
    for assignment in [*candidates[: max(affordable, 1)], *staying]:
        moved = ((i, channel) for n, channel in assignment.items() for i in blocks[n].stations)
        if assessor.keeps_limits([Adjustment(id=stations[i].id, channel=c) for i, c in moved]):
            return assignment
    return candidates[0]


def _changes(
    predicted: PredictedNetwork,
    blocks: Sequence[Block],
    chosen: Assignment,
    stages: list[list[int]],
) -> Iterator[ChannelChange]:
    for stage, numbers in enumerate(stages, 1):
        for number in numbers:
            for station in (predicted.network.stations[i] for i in blocks[number].stations):
                yield ChannelChange(
                    id=station.id,
                    site=station.label,
                    multiplex=station.multiplex,
                    channel_before=blocks[number].channel,
                    channel=chosen[number],
                    stage=stage,
                    forced=blocks[number].is_forced,
                )


def _reason(change: ChannelChange) -> str:
    if change.forced:
        return f"Channel {change.channel_before} is not allowed. It moves in stage {change.stage}."
    return f"The network as a whole serves more people. It moves in stage {change.stage}."


def _sfns(before: PredictedNetwork, after: PredictedNetwork) -> Iterator[Sfn]:
    members = defaultdict(list)
    for old, new in zip(before.network.stations, after.network.stations, strict=True):
        members[after.network.sfn_of(new)].append((old, new))
    for pairs in members.values():
        if any(old.channel != new.channel for old, new in pairs):
            station = pairs[0][1]
            yield Sfn(
                multiplex=station.multiplex,
                channel=station.channel or 0,
                stations=len(pairs),
                channels_before=tuple(sorted({old.channel or 0 for old, _ in pairs})),
            )
