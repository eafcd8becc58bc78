"""Who must retune their receiver after a change of channel or of standard."""

from collections.abc import Sequence

import numpy as np

from muxplan.arrays import Bools, Ints
from muxplan.network import Standard
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.scorer import best_channel, is_served
from muxplan.radio.reception.tuned_channel import TunedChannel


def retuners(before: NetworkReception, after: NetworkReception, name: str) -> Ints:
    """Count the people whose best channel stops working, while another that they can use works."""
    size = len(after.population)
    receivers: list[tuple[Ints, tuple[Standard, ...]]] = [
        (after.t2_people, ("DVB-T", "DVB-T2")),
        (after.population.people - after.t2_people, ("DVB-T",)),
    ]
    total = np.zeros(size, np.int64)
    for people, standards in receivers:
        old, new = (
            [t for t in a.tuned_channels[name] if t.standard in standards] for a in (before, after)
        )
        total += people * must_retune(old, new, size)
    return total


def must_retune(old: Sequence[TunedChannel], new: Sequence[TunedChannel], size: int) -> Bools:
    """Say where a receiver that can use just these channels must retune, of `size` points."""
    still_works = np.zeros(size, bool)
    if not old or not new:
        return still_works
    watched = best_channel(old)
    for number, was in enumerate(old):
        same = [t for t in new if (t.standard, t.centre_mhz) == (was.standard, was.centre_mhz)]
        still_works |= (watched == number) & is_served(same, size)
    return is_served(old, size) & is_served(new, size) & ~still_works
