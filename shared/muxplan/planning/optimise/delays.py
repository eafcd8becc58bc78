"""Static delays as a second lever: they move self-interference to empty land."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network.levers import DELAY, Adjustment, apply, why_fixed
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.scorer import is_served
from muxplan.radio.reception.tuned_channel import TunedChannel

# The delays first tried for a station; the steps round the best of them follow.
_COARSE = 16


def search_delays(
    predicted: PredictedNetwork, movable: Bools, count: int, deadline: float
) -> list[Adjustment]:
    """Up to `count` delays, each the best found once those before it are set."""
    movable = movable & np.array([reason is None for reason in why_fixed(predicted.network)], bool)
    found: list[Adjustment] = []
    while len(found) < count and time.monotonic() < deadline:
        # The first delays are worth the most, so they get the most time.
        until = (time.monotonic() + deadline) / 2 if len(found) + 1 < count else deadline
        moves = list(_moves(predicted, movable, until))
        if not moves or (best := max(moves))[0] <= 0:
            break
        _, _, index, delay_us = best
        found.append(Adjustment(id=predicted.network.stations[index].id, delay_us=delay_us))
        movable[index] = False
        predicted = predicted.with_network(apply(predicted.network, found[-1:]))
    return found


def _moves(
    predicted: PredictedNetwork, movable: Bools, until: float
) -> Iterator[tuple[float, float, int, float]]:
    """For each station (worth, minus the size of the move, index, delay), likeliest first."""
    grid_us = DELAY.options(predicted.network)
    candidates = []
    for tuned_channels in predicted.reception.tuned_channels.values():
        for tuned in tuned_channels:
            stakes = _stakes(predicted, tuned)
            unserved = np.where(~tuned.served, stakes, 0)
            for row in np.flatnonzero(movable[tuned.links.station] & (tuned.links.sfn >= 0)):
                # A station far below the noise decides nothing, whenever it arrives.
                heard = tuned.links.interfering[row] * tuned.kw[row] > tuned.receiver.noise / 10
                points = np.flatnonzero(heard & (stakes > 0))
                if (hope := unserved[points].sum()) > 0:
                    search = partial(_best_delay, tuned, int(row), points, stakes[points], grid_us)
                    candidates.append((hope, search))
    for _, search in sorted(candidates, key=lambda entry: -entry[0]):
        yield search()
        if time.monotonic() > until:
            return


def _stakes(predicted: PredictedNetwork, tuned: TunedChannel) -> Floats:
    """What it is worth that this tuning serves each point where delays can decide that."""
    loss_weight = predicted.network.settings.planning.loss_weight
    worth = np.where(tuned.served, loss_weight, 1.0)
    stakes = np.zeros(len(worth))
    for audience in predicted.reception.audiences:
        if tuned in audience.tuned_channels:
            others = [other for other in audience.tuned_channels if other is not tuned]
            stakes += worth * audience.people * ~is_served(others, len(worth))
    return np.asarray(stakes * (tuned.without_echoes().served))


def _best_delay(
    tuned: TunedChannel, row: int, points: Ints, stakes: Floats, grid_us: Floats
) -> tuple[float, float, int, float]:
    now = float(stakes[tuned.served[points]].sum())

    def rate(step: int) -> tuple[float, float, int]:
        delay_us = tuned.delay_us.copy()
        delay_us[row] = grid_us[step]
        served = tuned.serves(points, delay_us=delay_us)
        return float(stakes[served].sum()) - now, -abs(grid_us[step] - tuned.delay_us[row]), step

    stride = max(1, len(grid_us) // _COARSE)
    best = max(map(rate, {*range(0, len(grid_us), stride), len(grid_us) - 1}))
    while stride > 1:
        stride = (stride + 1) // 2
        nearby = (best[2] - stride, best[2] + stride)
        best = max([best, *(rate(step) for step in nearby if 0 <= step < len(grid_us))])
    return best[0], best[1], int(tuned.links.station[row]), float(grid_us[best[2]])
