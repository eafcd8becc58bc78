"""Households' receivers. Nothing at home changes by itself, so a set stays on its channel."""

from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from muxplan.arrays import Bools, Floats, Ints
from muxplan.network import Standard
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.tuned_channel import TunedChannel, is_enough, margin_db_of

# The standards that each kind of receiver can use.
NEW_SETS: tuple[Standard, ...] = ("DVB-T", "DVB-T2")
OLD_SETS: tuple[Standard, ...] = ("DVB-T",)
_UNTUNED, _UNKNOWN = -1, -2
_SETTLED_BLURS = 3.5  # this far from the threshold, the blur no longer matters
_ROUNDING_DB, _NEARLY = 0.01, 0.999
_REMEMBERED_POINTS = 30_000_000  # summed over the states of the channels; each takes 5 bytes


class _Known(NamedTuple):
    """One state of a channel, with the aerials as they were at the start."""

    margin_db: Floats  # NaN where it has not been asked for
    is_at_stake: Bools  # elsewhere the service is as it was at the start


class Margins:
    """The margins in any states of a network, worked out once and only where they are asked for.

    A margin is exact wherever service is not settled. Elsewhere only its sign is to be trusted,
    unless the channel is as it was at the start.

    Args:
        start: The state from which the others differ.
        blur_db: The spread of the threshold. With none, a point is served or it is not.
    """

    def __init__(self, start: NetworkReception, blur_db: float = 0) -> None:
        self.start, self.size = start, len(start.population)
        self._blur_db, self.settled_db = blur_db, _SETTLED_BLURS * blur_db
        self._at_start = {t.key: t for channels in start.tuned_channels.values() for t in channels}

        @lru_cache(maxsize=max(_REMEMBERED_POINTS // max(self.size, 1), len(self._at_start)))
        def slot(state: Hashable) -> list[_Known]:
            return []

        self._slot = slot

    def share(self, margin_db: Floats) -> Floats:
        """Give the share of a point's people who are served with this margin."""
        if not self._blur_db:
            return np.asarray(is_enough(margin_db), float)
        share, near = np.asarray(margin_db > 0, float), np.abs(margin_db) < self.settled_db
        share[near] = ndtr(margin_db[near].astype(float) / self._blur_db)
        return share

    def of(self, tuned: TunedChannel | None, points: Ints, *, turned: bool = False) -> Floats:
        """Give a channel's margins. With `turned`, aerials face where its own state has them."""
        if tuned is None or not len(points):
            return np.full(len(points), -np.inf, np.float32)
        known_db, facing = self._known(tuned).margin_db, self._facing(tuned)
        if len(new := points[np.isnan(known_db[points])]):
            known_db[new] = self._worked_out(tuned, new, facing)
        margin_db = known_db[points]
        if turned and facing is not tuned.links.facing:
            moved = np.flatnonzero(facing[points] != tuned.links.facing[points])
            margin_db[moved] = self._worked_out(tuned, points[moved], tuned.links.facing)
        return np.asarray(margin_db)

    def best(
        self, channels: Iterable[TunedChannel], points: Ints, *, turned: bool = False
    ) -> Floats:
        """Give the margin on the best of these channels."""
        best_db = np.full(len(points), -np.inf, np.float32)
        for tuned in channels:
            asked = np.flatnonzero(best_db <= self.settled_db)
            best_db[asked] = np.maximum(
                best_db[asked], self.of(tuned, points[asked], turned=turned)
            )
        return best_db

    def at_stake(self, tuned: TunedChannel | None) -> Bools:
        """Say where a channel's service may differ from that at the start. None has gone."""
        if tuned is None:
            return np.ones(self.size, bool)
        return self._known(tuned).is_at_stake | self.is_turned(tuned)

    def is_turned(self, tuned: TunedChannel) -> Bools:
        """Say where a channel's state has the aerial face another station than at the start."""
        if (facing := self._facing(tuned)) is tuned.links.facing:
            return np.zeros(self.size, bool)
        return np.asarray(facing != tuned.links.facing)

    def _has_same_sites(self, tuned: TunedChannel) -> bool:
        return self.start.tuning.has_sites_in(tuned.links.site_xyz, tuned.links.polarisation)

    def _facing(self, tuned: TunedChannel) -> Ints:
        """Aerials are as they were, unless the stations that they face are numbered anew."""
        if self._has_same_sites(tuned):
            return self.start.facing(tuned.centre_mhz)
        return tuned.links.facing

    def _known(self, tuned: TunedChannel) -> _Known:
        is_comparable = self._has_same_sites(tuned)
        state = tuned.key, tuned.kw.tobytes(), tuned.delay_us.tobytes()
        if not (slot := self._slot(state if is_comparable else tuned)):
            slot.append(
                self._first_known(tuned, self._at_start.get(tuned.key) if is_comparable else None)
            )
        return slot[0]

    def _first_known(self, tuned: TunedChannel, was: TunedChannel | None) -> _Known:
        """Take over from the start every margin that the change cannot carry past the threshold."""
        unknown_db = np.full(self.size, np.nan, np.float32)
        if was is None:
            return _Known(unknown_db, np.ones(self.size, bool))
        is_retimed = (tuned.delay_us != was.delay_us) & (tuned.links.sfn >= 0)
        if np.array_equal(tuned.kw, was.kw) and np.array_equal(tuned.delay_us, was.delay_us):
            margin_db = unknown_db if self._blur_db else was.rough_margin_db
            return _Known(margin_db, np.zeros(self.size, bool))
        was_db, has_moved = self._known(was).margin_db, tuned.kw != was.kw
        is_at_stake = was.hearing(has_moved | is_retimed)
        if not is_retimed.any():
            is_at_stake &= ~_stays_beyond(self.settled_db + _ROUNDING_DB, was, was_db, tuned.kw)
        return _Known(np.where(is_at_stake, unknown_db, was_db), is_at_stake)

    def _worked_out(self, tuned: TunedChannel, points: Ints, facing: Ints) -> Floats:
        """Where the noise alone rules service out, that margin is enough."""
        if not len(points):
            return np.empty(0, np.float32)
        margin_db = tuned.ceiling_db(points)
        hopeful = np.flatnonzero(margin_db >= -self.settled_db - _ROUNDING_DB)
        margin_db[hopeful] = margin_db_of(tuned.receive(points[hopeful], facing=facing))
        return margin_db


class Sets:
    """The receivers of one kind, each tuned to the channel of a multiplex that serves it best.

    A household that no channel serves has tuned to none.

    Args:
        normal: The margins of the network in which the sets were tuned.
        multiplex: What they watch.
        standards: What they can receive.
    """

    def __init__(self, normal: Margins, multiplex: str, standards: Sequence[Standard]) -> None:
        self._normal, self._multiplex, self._standards = normal, multiplex, standards
        self._channels = self.channels(normal.start.tuned_channels)
        self._watched = np.full(normal.size, _UNKNOWN, np.int16)
        self._had = np.zeros(normal.size)
        if not normal.settled_db:  # the margins of an exact count are at hand
            self._tune(np.arange(normal.size))

    def channels(
        self, tuned_channels: dict[str, tuple[TunedChannel, ...]]
    ) -> dict[Hashable, TunedChannel]:
        """Pick the channels that these sets can use, by what a set stores of each."""
        own = tuned_channels.get(self._multiplex, ())
        return {(t.centre_mhz, t.standard): t for t in own if t.standard in self._standards}

    def had(self, points: Ints) -> Floats:
        """Give the share of each point's people who have a picture in the normal network."""
        self._tune(points)
        return np.asarray(self._had[points])

    def are_tuned_to(self, channel: Hashable, points: Ints) -> Bools:
        """Say at which of these points the sets are on a channel."""
        self._tune(points)
        number = list(self._channels).index(channel) if channel in self._channels else _UNKNOWN
        return np.asarray(self._watched[points] == number)

    def picture_db(
        self,
        margins: Margins,
        channels: dict[Hashable, TunedChannel],
        points: Ints,
        *,
        turned: bool = False,
    ) -> Floats:
        """Give the margin that each set has on its own channel, in a state with these channels."""
        self._tune(points)
        margin_db, watched = np.full(len(points), -np.inf, np.float32), self._watched[points]
        for number, channel in enumerate(self._channels):
            if len(own := np.flatnonzero(watched == number)):
                margin_db[own] = margins.of(channels.get(channel), points[own], turned=turned)
        return margin_db

    def kept(
        self, margins: Margins, channels: dict[Hashable, TunedChannel], points: Ints
    ) -> Floats:
        """Give the share who need not retune: their channel works, with the aerial either way."""
        either_db = (
            self.picture_db(margins, channels, points, turned=way) for way in (False, True)
        )
        return margins.share(np.maximum(*either_db))

    def may_notice(self, at_stake: dict[Hashable, Bools], *, any_channel: bool) -> Bools:
        """Say where a change can matter, given where it puts each channel's service at stake.

        It cannot where a set keeps a full picture, or has none to lose and will not look for one.
        """
        notices = self._watched == _UNKNOWN
        for number, channel in enumerate(self._channels):
            if channel in at_stake:
                notices |= at_stake[channel] & (self._watched == number)
        return np.asarray(notices | (self._had < 1) if any_channel else notices)

    def _tune(self, points: Ints) -> None:
        if not len(points := points[self._watched[points] == _UNKNOWN]):
            return
        normal, watched = self._normal, np.full(len(points), _UNTUNED)
        best_db = np.full(len(points), -normal.settled_db - _ROUNDING_DB, np.float32)
        for number, tuned in enumerate(self._channels.values()):
            asked = np.arange(len(points))
            if normal.settled_db:
                asked = np.flatnonzero(tuned.ceiling_db(points) > best_db)
            margin_db = normal.of(tuned, points[asked])
            wins = margin_db > best_db[asked]
            watched[asked[wins]], best_db[asked[wins]] = number, margin_db[wins]
        self._had[points] = had = normal.share(best_db)
        self._watched[points] = np.where(had > 0, watched, _UNTUNED)


def _stays_beyond(settled_db: float, was: TunedChannel, was_db: Floats, kw: Floats) -> Bools:
    """Say which of a channel's margins must stay this far above or below 0, at other powers."""
    moved = np.flatnonzero(kw != was.kw)
    if (kw[moved] * was.kw[moved]).all():
        # No margin can move further than the largest rise plus the largest fall in power.
        reach_db = np.ptp(10 * np.log10(np.r_[1, kw[moved] / was.kw[moved]]))
        return np.asarray(np.abs(was_db) > reach_db + settled_db)
    # A station goes on or off air. It can do no more than its fields would against noise alone.
    tuner, settled = was.receiver, 10 ** (settled_db / 10)
    signal, harm = np.zeros((2, 2, len(was_db)), np.float32)  # each what falls, and what rises
    for row in moved.tolist():
        (median, interfering), rises = was.fields_of(row), int(kw[row] > was.kw[row])
        share = abs(kw[row] - was.kw[row]) * was.gain[row] / (tuner.noise * tuner.noise_margin)
        signal[rises] += median * np.float32(share / tuner.threshold * (was.links.sfn[row] >= 0))
        harm[rises] += interfering * np.float32(share * tuner.interference_margin)
    margin = np.exp(was_db * np.float32(np.log(10) / 10))
    least = _NEARLY * margin / (1 + harm[1]) - signal[0]
    return np.asarray((least > settled) | (margin * (1 + harm[0]) + signal[1] < 1 / settled))
