"""Names the hard limits that cannot be met together.

The test gives every test point its most favourable powers, so a conflict that it names is real.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from muxplan.arrays import Floats
from muxplan.planning.plans.limits import Border, Floor, HardLimits, Keep
from muxplan.planning.plans.plan import LimitCheck
from muxplan.radio.reception.rows import coverable
from muxplan.radio.reception.scorer import served_people

# Whether a limit could be met with no station above these powers.
Attainable = Callable[[Floats], bool]


def conflicts(limits: HardLimits) -> list[LimitCheck]:
    return [
        LimitCheck(kind="conflict", name=name, state="already_broken", message=message)
        for message, name in {message: name for name, message in _conflicts(limits)}.items()
    ]


def _conflicts(limits: HardLimits) -> Iterator[tuple[str, str]]:
    low_kw, high_kw = (np.array([kw[end] for kw in limits.levels_kw]) for end in (0, -1))
    reception = limits.predicted.reception
    borders = []
    for border in limits.borders:
        if border.per_kw @ low_kw <= 1:
            borders.append(border)
            continue
        loudest = reception.network.stations[int(np.argmax(border.per_kw * low_kw))]
        yield (
            border.name,
            (
                f"The border limit at {border.name} conflicts with the stations' own limits: it is "
                f"exceeded even at their lowest powers, most of all by {loudest.id}."
            ),
        )
    for name, is_met, attainable in _service_limits(limits, low_kw):
        if not is_met and not attainable(high_kw):
            yield (
                name,
                f"{name} conflicts with the stations' own limits: no allowed powers meet it.",
            )
            continue
        for border in borders:
            both_met = is_met and border.per_kw @ reception.kw <= 1
            if not both_met and not attainable(_ceilings_kw(limits, border, low_kw)):
                yield name, f"{name} conflicts with the border limit at {border.name}."


def _service_limits(limits: HardLimits, low_kw: Floats) -> Iterator[tuple[str, bool, Attainable]]:
    for keep in limits.keeps:
        is_met = limits.has_service(keep, limits.places)
        yield f"Service at {keep.name}", is_met, partial(_can_keep, limits, keep, low_kw)
    for floor in limits.floors:
        served = served_people(limits.predicted.reception, floor.multiplex)[floor.points].sum()
        name = f"The floor of {floor.percent:g} % in {floor.name}"
        yield name, bool(served >= floor.people), partial(_can_reach, limits, floor, low_kw)


def _can_keep(limits: HardLimits, keep: Keep, low_kw: Floats, high_kw: Floats) -> bool:
    tuned_channels = limits.places.tuned_channels[keep.multiplex]
    return bool(coverable(tuned_channels, low_kw, high_kw, np.array([keep.point]))[0])


def _can_reach(limits: HardLimits, floor: Floor, low_kw: Floats, high_kw: Floats) -> bool:
    return floor.people <= sum(
        int(
            audience.people[floor.points]
            @ coverable(audience.tuned_channels, low_kw, high_kw, floor.points)
        )
        for audience in limits.predicted.reception.audiences
        if audience.multiplex == floor.multiplex
    )


def _ceilings_kw(limits: HardLimits, border: Border, low_kw: Floats) -> Floats:
    """The most that the border allows each station, when all the others are at their lowest."""
    room = 1 - border.per_kw @ low_kw
    return np.array(
        [
            levels[(levels - levels[0]) * per_kw <= room][-1]
            for levels, per_kw in zip(limits.levels_kw, border.per_kw, strict=True)
        ]
    )
