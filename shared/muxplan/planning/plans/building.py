"""Plans that build stations.

A new station turns aerials, which no change of power does. So each state of such a plan is scored
as a network of its own, and its figures are those that `muxplan coverage` then gives.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Station
from muxplan.network.channels import is_uhf
from muxplan.network.levers import POWER, Adjustment
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assemble, lever_values, move_of
from muxplan.planning.plans.expected import Forecast, judges
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Delta, Expected, LimitCheck, Move, Plan, Step
from muxplan.planning.plans.recount import of_built_stations, outcome_between
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage
from muxplan.radio.reception.scorer import served_people


class BuildEffect(NamedTuple):
    """What one step adds to those before it, by the planning count."""

    gained: int
    lost: int
    gained_by_turning: int  # people who gain only if they turn their aerial to its station
    kept_by_turning: int  # people who have service, and keep it only if they do


def with_planned(
    predicted: PredictedNetwork, stations: Sequence[Station]
) -> tuple[PredictedNetwork, list[Adjustment]]:
    """Return the network with these new stations as planned, and the changes that build them."""
    planned = (station.changed(status="planned") for station in stations)
    network = predicted.network.changed(stations=(*predicted.network.stations, *planned))
    adjustments = [Adjustment(id=station.id, erp_kw=station.erp_kw) for station in stations]
    return predicted.with_network(network), adjustments


def limit_checks(
    before: PredictedNetwork, adjustments: Sequence[Adjustment], after: PredictedNetwork
) -> list[LimitCheck]:
    return HardLimits(before).check(of_built_stations(before.network, adjustments), after)


class Building:
    """Carries out adjustments one by one, in their order. Some of them build planned stations."""

    def __init__(self, before: PredictedNetwork, adjustments: Sequence[Adjustment]) -> None:
        self.before = self.after = before
        self.adjustments, self._outcomes = adjustments, [outcome_between(before, before)]
        for adjustment in adjustments:
            self.after = self.after.adjusted([adjustment])
            self._outcomes.append(outcome_between(before, self.after))
        index = {key: number for number, key in enumerate(before.network.by_id())}
        gained_by, kept_by = _turners(before, self.after)
        self.effects = [
            BuildEffect(
                round(now.gained - was.gained),
                round(now.lost - was.lost),
                int(gained_by[index[adjustment.id]]),
                int(kept_by[index[adjustment.id]]),
            )
            for adjustment, was, now in zip(
                adjustments, self._outcomes, self._outcomes[1:], strict=False
            )
        ]

    def plan(self, contributions: Sequence[float] | None = None) -> tuple[Plan, Coverage]:
        """Return the plan and its coverage. By default a step contributes its planning count."""
        before, after = self.before, self.after
        weight = before.network.settings.planning.loss_weight
        moves = [self._move(adjustment) for adjustment in self.adjustments]
        viewers = judges(before, after)
        return assemble(
            before,
            after,
            moves,
            forecast=Forecast(viewers, viewers.shifts_to(after)),
            contributions=contributions or [e.gained - weight * e.lost for e in self.effects],
            reasons=[_reason(effect) for effect in self.effects],
            steps=[
                Step(**dict(move), lost=round(outcome.lost))
                for move, outcome in zip(moves, self._outcomes[1:], strict=True)
            ],
            checks=limit_checks(before, self.adjustments, after),
            bound=after.coverage.population,
            summary=lambda delta, expected: self._summary(moves, delta, expected),
        )

    def _move(self, adjustment: Adjustment) -> Move:
        network = self.before.network
        index = list(network.by_id()).index(adjustment.id)
        station = network.stations[index]
        present = lever_values(network, station) | {POWER: self.before.reception.kw[index]}
        return move_of(station, present, present | adjustment.by_lever())

    def _summary(self, moves: Sequence[Move], delta: Delta, expected: Expected) -> str:
        said = wording.summary(moves, delta, expected)
        gained = sum(effect.gained_by_turning for effect in self.effects)
        kept = sum(effect.kept_by_turning for effect in self.effects)
        if gained:
            said += f" Of those who gain, {gained:,} must turn their aerial."
        if kept:
            said += f" {kept:,} who have service must turn theirs to keep it."
        return said


def _reason(effect: BuildEffect) -> str:
    return (
        f"By the planning count, {effect.gained:,} more people gain service with this step, "
        f"and {effect.lost:,} more lose it."
    )


def _turners(before: PredictedNetwork, after: PredictedNetwork) -> tuple[Ints, Ints]:
    """For each station, the people who must turn an aerial to it: to gain, and to keep service."""
    old, new, size = before.reception, after.reception, len(before.area.population)
    faced = {is_uhf(t.centre_mhz): t.links.facing for ts in old.tuned_channels.values() for t in ts}
    gained, kept = np.zeros((2, len(after.network.stations)), np.int64)
    for name in after.network.settings.optimised:
        unturned, now_faced = np.zeros(size, np.int64), np.zeros(size, np.int64)
        for audience in (each for each in new.audiences if each.multiplex == name):
            is_served = np.zeros(size, bool)
            for tuned in audience.tuned_channels:
                facing = faced.get(is_uhf(tuned.centre_mhz), tuned.links.facing)
                turned = np.flatnonzero((facing != tuned.links.facing) & (facing >= 0))
                served = tuned.served.copy()
                served[turned] = tuned.serves(turned, facing=facing)
                is_served |= served
                now_faced[turned] = tuned.links.facing[turned]
            unturned += audience.people * is_served
        was, now = served_people(old, name), served_people(new, name)
        np.add.at(gained, now_faced, np.maximum(now - np.maximum(was, unturned), 0))
        np.add.at(kept, now_faced, np.maximum(np.minimum(was, now) - unturned, 0))
    return gained, kept
