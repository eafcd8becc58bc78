"""The steps from one plan to another: one station's new setting, or a shift of a group."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats
from muxplan.planning.delays.kernel import Moves


class Emission(NamedTuple):
    """What one station sends."""

    kw: float
    delay_us: float


# New emissions, by the station's index in the network. A plan is a move from the network on air.
Move = Mapping[int, Emission]


def packed(moves: Sequence[Move]) -> Moves:
    """The moves as the kernel reads them."""
    values = np.array([value for move in moves for value in move.values()], float).reshape(-1, 2)
    return Moves(
        np.cumsum([0, *map(len, moves)]),
        np.array([station for move in moves for station in move], np.int64),
        values[:, 0].copy(),
        values[:, 1].copy(),
    )


def singles(station: int, now: Emission, levels_kw: Floats, delays_us: Floats) -> list[Move]:
    """Each other delay and each other power of one station, the smallest changes first."""
    retimed = (Emission(now.kw, us) for us in _nearest_first(delays_us, now.delay_us))
    repowered = (Emission(kw, now.delay_us) for kw in _nearest_first(levels_kw, now.kw))
    return [{station: emission} for emission in (*retimed, *repowered)]


def shifts(group: Move, delays_us: Sequence[Floats]) -> list[Move]:
    """The group made later or earlier together, which keeps the timing among its stations.

    The first station takes each of its other delays. The others follow as far as theirs allow.
    """
    leader = next(iter(group))
    moves: list[Move] = []
    for target_us in _nearest_first(delays_us[leader], group[leader].delay_us):
        shift_us = target_us - group[leader].delay_us
        moves.append(
            {
                station: Emission(kw, _nearest(delays_us[station], delay_us + shift_us))
                for station, (kw, delay_us) in group.items()
            }
        )
    return moves


def _nearest_first(values: Floats, now: float) -> Iterable[float]:
    return (value for value in sorted(values.tolist(), key=lambda v: abs(v - now)) if value != now)


def _nearest(values: Floats, wanted: float) -> float:
    return float(values[np.abs(values - wanted).argmin()])
