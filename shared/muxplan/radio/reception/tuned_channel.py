"""A tuning is one way to receive a multiplex: on one channel, in one standard."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Standard
from muxplan.radio.reception import kernels
from muxplan.radio.reception.kernels import Links
from muxplan.radio.reception.receiver import Receiver
from muxplan.runtime import on_all_cores

NO_SIGNAL_DB = -200.0


def to_db(ratio: Floats) -> Floats:
    """Decibels that stay finite, so that JSON and maps can hold them."""
    return 10 * np.log10(np.maximum(ratio, 10 ** (NO_SIGNAL_DB / 10)))


@dataclass(frozen=True, eq=False)
class TunedChannel:
    """Its arrays of stations hold those on the channel, in the order of `links.station`."""

    standard: Standard
    centre_mhz: float
    links: Links
    receiver: Receiver
    gain: Floats  # what measurements say of each station, as a ratio
    kw: Floats
    delay_us: Floats

    def receive(
        self,
        points: Ints,
        *,
        kw: Floats | None = None,
        delay_us: Floats | None = None,
        facing: Ints | None = None,
    ) -> Floats:
        """The columns of `reception.receive`, as on air unless other values are given."""
        links = self.links if facing is None else self.links._replace(facing=facing)
        true_kw = (self.kw if kw is None else kw) * self.gain
        delays_us = self.delay_us if delay_us is None else delay_us
        out = np.empty((len(points), kernels.COLUMNS))
        on_all_cores(
            lambda a, b: kernels.receive(
                links, self.receiver, true_kw, delays_us, points[a:b], out[a:b]
            ),
            len(points),
        )
        return out

    def without_echoes(self) -> "TunedChannel":
        """As if every signal of an SFN came in time: the most that static delays could do."""
        return replace(self, receiver=self.receiver._replace(guard_us=1e9, equalisation_us=1e9))

    @cached_property
    def margin_db(self) -> Floats:
        """At every point; it is served from 0 up."""
        points = np.arange(len(self.links.facing))
        return to_db(self.receive(points)[:, kernels.MARGIN]).astype(np.float32)
