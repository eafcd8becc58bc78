"""Static delays as a second lever: they move self-interference to empty land."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.levels import allowed_delays_us, apply, why_fixed
from muxplan.planning.plan import Setting
from muxplan.planning.study import Study
from muxplan.radio.reception import MARGIN
from muxplan.radio.scorer import is_served
from muxplan.radio.tuning import Tuning

# The delays first tried for a station; the steps round the best of them follow.
_COARSE = 16


def search_delays(study: Study, movable: Bools, count: int, deadline: float) -> list[Setting]:
    """Up to `count` delays, each the best found once those before it are set."""
    movable = movable & np.array([reason is None for reason in why_fixed(study.network)], bool)
    found: list[Setting] = []
    while len(found) < count and time.monotonic() < deadline:
        # The first delays are worth the most, so they get the most time.
        until = (time.monotonic() + deadline) / 2 if len(found) + 1 < count else deadline
        moves = list(_moves(study, movable, until))
        if not moves or (best := max(moves))[0] <= 0:
            break
        _, _, index, delay_us = best
        found.append(Setting(id=study.network.stations[index].id, delay_us=delay_us))
        movable[index] = False
        study = study.with_network(apply(study.network, found[-1:]))
    return found


def _moves(study: Study, movable: Bools, until: float) -> Iterator[tuple[float, float, int, float]]:
    """For each station (worth, minus the size of the move, index, delay), likeliest first."""
    grid_us = allowed_delays_us(study.network)
    candidates = []
    for tunings in study.airwaves.tunings.values():
        for tuning in tunings:
            stakes = _stakes(study, tuning)
            unserved = np.where(tuning.margin_db < 0, stakes, 0)
            for row in np.flatnonzero(movable[tuning.links.station] & (tuning.links.sfn >= 0)):
                # A station far below the noise decides nothing, whenever it arrives.
                heard = tuning.links.rare[row] * tuning.kw[row] > tuning.receiver.noise / 10
                points = np.flatnonzero(heard & (stakes > 0))
                if (hope := unserved[points].sum()) > 0:
                    search = partial(_best_delay, tuning, int(row), points, stakes[points], grid_us)
                    candidates.append((hope, search))
    for _, search in sorted(candidates, key=lambda entry: -entry[0]):
        yield search()
        if time.monotonic() > until:
            return


def _stakes(study: Study, tuning: Tuning) -> Floats:
    """What it is worth that this tuning serves each point where delays can decide that."""
    loss_weight = study.network.settings.planning.loss_weight
    worth = np.where(tuning.margin_db >= 0, loss_weight, 1.0)
    stakes = np.zeros(len(worth))
    for audience in study.airwaves.audiences:
        if tuning in audience.tunings:
            others = [other for other in audience.tunings if other is not tuning]
            stakes += worth * audience.people * ~is_served(others, len(worth))
    return np.asarray(stakes * (tuning.without_echoes().margin_db >= 0))


def _best_delay(
    tuning: Tuning, row: int, points: Ints, stakes: Floats, grid_us: Floats
) -> tuple[float, float, int, float]:
    now = float(stakes[tuning.margin_db[points] >= 0].sum())

    def rate(step: int) -> tuple[float, float, int]:
        delay_us = tuning.delay_us.copy()
        delay_us[row] = grid_us[step]
        served = tuning.receive(points, delay_us=delay_us)[:, MARGIN] >= 1
        return float(stakes[served].sum()) - now, -abs(grid_us[step] - tuning.delay_us[row]), step

    stride = max(1, len(grid_us) // _COARSE)
    best = max(map(rate, {*range(0, len(grid_us), stride), len(grid_us) - 1}))
    while stride > 1:
        stride = (stride + 1) // 2
        nearby = (best[2] - stride, best[2] + stride)
        best = max([best, *(rate(step) for step in nearby if 0 <= step < len(grid_us))])
    return best[0], best[1], int(tuning.links.station[row]), float(grid_us[best[2]])
