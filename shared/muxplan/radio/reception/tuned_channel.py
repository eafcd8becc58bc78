"""One way to receive a multiplex, on one channel in one standard, and whom it serves."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network import Standard
from muxplan.radio.reception import kernels
from muxplan.radio.reception.kernels import Links
from muxplan.radio.reception.receiver import Receiver
from muxplan.runtime import cached_property, on_all_cores

NO_SIGNAL_DB = -200.0
HOPELESS_DB = -10.0  # below this margin, only a ceiling on it is worked out unless more is asked


def to_db(ratio: Floats) -> Floats:
    """Decibels that stay finite, so that JSON and maps can hold them."""
    return 10 * np.log10(np.maximum(ratio, 10 ** (NO_SIGNAL_DB / 10)))


@dataclass(frozen=True, eq=False)
class TunedChannel:
    """What a receiver that is tuned to one channel gets at each test point.

    The arrays `gain`, `kw` and `delay_us` have a value for each station that is heard, on the
    channel or beside it, in the order of `links.station`.
    """

    standard: Standard
    centre_mhz: float
    bandwidth_mhz: int
    links: Links
    receiver: Receiver
    gain: Floats  # what measurements say of each station, as a ratio
    kw: Floats
    delay_us: Floats
    key: Hashable = None  # the same only for the same stations, receiver and fields

    def receive(
        self,
        points: Ints,
        *,
        kw: Floats | None = None,
        delay_us: Floats | None = None,
        facing: Ints | None = None,
    ) -> Floats:
        """Compute what arrives at the points: a row for each, with the kernel's columns.

        The powers `kw`, the static delays `delay_us` and the station that each aerial is
        `facing` are those on air, unless others are given.
        """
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

    def serves(
        self,
        points: Ints,
        *,
        kw: Floats | None = None,
        delay_us: Floats | None = None,
        facing: Ints | None = None,
    ) -> Bools:
        """Say which of the points would be served. The arguments are those of `receive`."""
        return is_enough(
            margin_db_of(self.receive(points, kw=kw, delay_us=delay_us, facing=facing))
        )

    def best_facing(self, points: Ints) -> tuple[Floats, Ints]:
        """Give each point's margin once its aerial is turned the best way, and whom it faces."""
        free = np.full_like(self.links.facing, -1)
        links = self.links._replace(facing=free, max_kw=self.kw * self.gain)
        received = replace(self, links=links).receive(points)
        return margin_db_of(received), received[:, kernels.FACING].astype(np.int64)

    def fields_of(self, row: int) -> tuple[Floats, Floats]:
        """Give one station's squared median and interfering fields for 1 kW, at every point.

        `row` is its place in `links.station`. A station on another channel has no median field
        here, and only the share of its interfering field that harms.
        """
        links = self.links
        if row < len(links.median):
            return links.median[row], links.interfering[row]
        median, interfering = np.zeros((2, len(links.facing)), np.float32)
        entries = np.flatnonzero(links.adjacent_row == row)
        interfering[self._points_of(entries)] = links.adjacent_field[entries]
        return median, interfering

    def hearing(self, stations: Bools) -> Bools:
        """Say which points can notice these stations, given as a mask over `links.station`."""
        links = self.links
        found = np.full(len(links.facing), stations[: len(links.median)].any())
        if stations[len(links.median) :].any():
            found[self._points_of(np.flatnonzero(stations[links.adjacent_row]))] = True
        return found

    def updated(self, links: Links, kw: Floats, delay_us: Floats) -> "TunedChannel":
        """Give this channel with other powers, delays and aerials, but with the same fields.

        Its rough margins are worked out again only where they may have changed and be of use.
        """
        has_changed, own = kw != self.kw, len(links.median)
        is_retimed = delay_us != self.delay_us
        same_aerials = links.facing is self.links.facing
        if same_aerials and not (has_changed | is_retimed).any():
            return self
        new = replace(self, links=links, kw=kw, delay_us=delay_us)
        if "rough_margin_db" in vars(self) and not (has_changed | is_retimed)[:own].any():
            is_stale = self.hearing(has_changed) | (links.facing != self.links.facing)
            points = np.flatnonzero(is_stale)
            points = points[new.ceiling_db(points) >= HOPELESS_DB]
            margin_db = vars(new)["rough_margin_db"] = self.rough_margin_db.copy()
            margin_db[points] = margin_db_of(new.receive(points))
        return new

    def _points_of(self, entries: Ints) -> Ints:
        return np.searchsorted(self.links.adjacent_start, entries, side="right") - 1

    def without_echoes(self) -> "TunedChannel":
        """Pretend that all of an SFN's signals come in time: the most that delays could do."""
        return replace(self, receiver=self.receiver._replace(guard_us=1e9, equalisation_us=1e9))

    @cached_property
    def margin_db(self) -> Floats:
        """How far each test point is above what reception needs, with the network as on air."""
        return margin_db_of(self.receive(np.arange(len(self.links.facing))))

    @cached_property
    def rough_margin_db(self) -> Floats:
        """The margin, or its ceiling where even that is hopeless, as it is in most of a country."""
        margin_db = self.ceiling_db(np.arange(len(self.links.facing)))
        points = np.flatnonzero(margin_db >= HOPELESS_DB)
        margin_db[points] = margin_db_of(self.receive(points))
        return margin_db

    def ceiling_db(self, points: Ints) -> Floats:
        """The margin that all wanted signals together would have over the noise alone."""
        signal = kernels.wanted_signal(self.links, self.kw * self.gain, points)
        receiver = self.receiver
        needed = receiver.threshold * receiver.noise_margin * receiver.noise
        return to_db(signal / np.float32(needed))

    @property
    def served(self) -> Bools:
        """Whether each test point is served, with the network as on air."""
        return is_enough(self.rough_margin_db)


def margin_db_of(received: Floats) -> Floats:
    """Take the margins out of what `TunedChannel.receive` returned."""
    return to_db(received[:, kernels.MARGIN]).astype(np.float32)


def is_enough(margin_db: Floats) -> Bools:
    """This is the one definition of "served"."""
    return margin_db >= 0
