"""Whom an outage or a work leaves without a picture, and what each of them could do about it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Bools, Floats
from muxplan.planning.plans.delta import delta_of, people_once
from muxplan.planning.plans.plan import Affected, Impact
from muxplan.planning.plans.viewers import Shift, Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Cause, Coverage
from muxplan.radio.reception.scorer import better_facing
from muxplan.radio.reception.tuned_channel import is_enough


def affected(normal: PredictedNetwork, now: PredictedNetwork) -> int:
    """Count the people who have a picture in the normal network and none now, each once."""
    return people_lost(Viewers(normal, normal).shifts_to(now))


def people_lost(shifts: Sequence[Shift]) -> int:
    """Count the people who lose any multiplex, each once."""
    size = 1 + max((int(shift.points.max(initial=0)) for shift in shifts), default=0)
    return round(float(people_once(size, [(s, s.after, s.before) for s in shifts]).sum()))


def affected_without(viewers: Viewers, ids: Collection[str]) -> int:
    """The same count for these stations falling silent, on viewers of the healthy network."""
    stations = viewers.predicted.network.stations
    kw = np.array([0 if each.id in ids else each.output_kw for each in stations], float)
    return people_lost(viewers.shifts_at(kw))


class Hardship(NamedTuple):
    """At each test point, the people who have lost a picture. Each array is a part of the last."""

    affected: Floats
    unserved: Floats  # even after a retune
    hopeless: Floats  # even with the aerial turned

    def counts(self) -> Affected:
        everybody, unserved, hopeless = (round(float(people.sum())) for people in self)
        return Affected(
            affected=everybody,
            can_retune=everybody - unserved,
            must_turn_aerial=unserved - hopeless,
            no_service=hopeless,
        )


def hardship(normal: PredictedNetwork, now: PredictedNetwork) -> Hardship:
    return _hardship(_losses(normal, now), len(now.area.population))


def outage_of(normal: PredictedNetwork, now: PredictedNetwork) -> Affected:
    """Count those who are `affected`, by what would bring their picture back."""
    return hardship(normal, now).counts()


def impact_of(normal: PredictedNetwork, now: PredictedNetwork) -> tuple[Impact, Coverage]:
    """Say who and where those people are, and give the coverage as sets that stay tuned meet it."""
    losses, parts = _losses(normal, now), {}
    for name, part in now.coverage.multiplexes.items():
        was = normal.coverage.multiplexes.get(name, part)
        served, cause = was.served.copy(), was.cause.copy()
        own = (each for each in losses if each.shift.multiplex == name)
        for shift, can_retune, can_turn in own:
            served[shift.points] += np.rint(shift.after - shift.before).astype(served.dtype)
            cures = [Cause.RETUNE, Cause.AERIAL]
            cause[shift.points] = np.select([can_retune, can_turn], cures, part.cause[shift.points])
        parts[name] = replace(part, served=served, cause=cause)
    coverage = replace(now.coverage, multiplexes=parts)
    counts = _hardship(losses, len(now.area.population)).counts()
    delta = delta_of(
        [each.shift for each in losses], normal.coverage, coverage, now.area.population
    )
    lost = {"lost": counts.affected, "lost_protected": 0}
    return Impact(**dict(delta) | lost, **dict(counts)), coverage


class _Loss(NamedTuple):
    """One group's lost pictures, and for each point what would bring service back."""

    shift: Shift
    can_retune: Bools
    can_turn: Bools  # the aerial, and then retune if need be


def _losses(normal: PredictedNetwork, now: PredictedNetwork) -> list[_Loss]:
    viewers, losses = Viewers(normal, normal), []
    for group, shift in zip(viewers.groups, viewers.shifts_to(now), strict=True):
        channels, points = group.channels(now.reception), shift.points
        can_retune = is_enough(viewers.margins.best(channels, points))
        can_turn = can_retune.copy()
        can_turn[~can_retune] = better_facing(channels, points[~can_retune]) >= 0
        losses.append(_Loss(shift, can_retune, can_turn))
    return losses


def _hardship(losses: Sequence[_Loss], size: int) -> Hardship:
    """Somebody who loses several multiplexes counts by the one that is hardest to get back."""

    def despite(cures: Iterable[Bools | bool]) -> Floats:
        pairs = zip((each.shift for each in losses), cures, strict=True)
        spans = [(s, np.where(is_cured, s.before, s.after), s.before) for s, is_cured in pairs]
        return people_once(size, spans)

    return Hardship(
        despite(False for _ in losses),
        despite(each.can_retune for each in losses),
        despite(each.can_turn for each in losses),
    )
