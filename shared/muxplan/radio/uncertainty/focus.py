"""Where samples are best put. These are rough guesses: they steady a count, and never bias it."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from muxplan.arrays import Floats, Ints
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.tuned_channel import TunedChannel, to_db

_MARGIN_SIGMA_DB = 8.0  # a predicted margin is wrong by about this much
_OFF_BEAM = 0.1  # the usual gain of an aerial towards a station that it does not face


def differing(
    before: NetworkReception, after: NetworkReception, multiplex: str
) -> list[tuple[TunedChannel | None, TunedChannel | None]]:
    """A multiplex's channels that are not the same in two networks. None is one that is absent."""
    old, new = (
        {(t.centre_mhz, t.standard): t for t in each.tuned_channels.get(multiplex, ())}
        for each in (before, after)
    )
    pairs = ((old.get(key), new.get(key)) for key in {**old, **new})
    return [(one, other) for one, other in pairs if one is not other]


def chance_of_change(before: NetworkReception, after: NetworkReception) -> Floats:
    """At each test point, roughly the chance that service differs between two networks."""
    chance = np.zeros(len(before.population))
    for name in {**before.tuned_channels, **after.tuned_channels}:
        fallback = _Fallback(before, name)
        for old, new in differing(before, after, name):
            if old and new and _only_powers_differ(old, new):
                change_db = np.abs(to_db(new.kw) - to_db(old.kw))
                moved = sum(change_db[row] * sway for row, sway in _sways(old, change_db))
            else:
                moved = np.abs(_chance(old) - _chance(new))
            chance += moved * fallback.fails(old)
    return np.minimum(chance, 1)


def chance_of_side_effects(reception: NetworkReception, lost: Floats) -> Floats:
    """Where service would change with the stations that can help those who have `lost` it."""
    chance, people = np.zeros(len(lost)), reception.population.people * lost
    help_given = np.zeros(len(reception.kw))
    ways = [
        (_Fallback(reception, name), t) for name, ts in reception.tuned_channels.items() for t in ts
    ]
    hurt = np.flatnonzero(people > 1e-3 * people.max())
    for _, tuned in ways:
        for row, sway in _sways(tuned, tuned.kw, hurt):
            help_given[tuned.links.station[row]] += sway @ people[hurt]
    likelihood = help_given / max(help_given.max(), 1e-30)
    likelihood[likelihood < 0.02] = 0
    for fallback, tuned in ways:
        own = likelihood[tuned.links.station]
        if own[: len(tuned.links.median)].any():
            chance += sum(own[row] * sway for row, sway in _sways(tuned, own)) * fallback.fails(
                tuned
            )
    return chance


def closeness_to_threshold(reception: NetworkReception) -> Floats:
    """At each test point: 1 where service hangs in the balance, and 0 where it is settled."""
    closeness = np.zeros(len(reception.population))
    for tuned_channels in filter(None, reception.tuned_channels.values()):
        best_db = np.max([tuned.rough_margin_db for tuned in tuned_channels], axis=0)
        closeness = np.maximum(closeness, _closeness(best_db))
    return closeness


class _Fallback:
    """The two best channels of a multiplex, for its viewers who have the fewest to choose from."""

    def __init__(self, reception: NetworkReception, multiplex: str) -> None:
        audiences = [each for each in reception.audiences if each.multiplex == multiplex]
        self._best_db, second_db = np.full((2, len(reception.population)), -np.inf, np.float32)
        for tuned in audiences[-1].tuned_channels if audiences else ():
            np.maximum(second_db, np.minimum(self._best_db, tuned.rough_margin_db), out=second_db)
            np.maximum(self._best_db, tuned.rough_margin_db, out=self._best_db)
        self._best_fails, self._second_fails = ndtr(
            -np.array([self._best_db, second_db]) / _MARGIN_SIGMA_DB
        )

    def fails(self, without: TunedChannel | None) -> Floats:
        """The chance that the best of the other channels gives no service."""
        if without is None:
            return np.asarray(self._best_fails)
        is_best = without.rough_margin_db == self._best_db
        return np.asarray(np.where(is_best, self._second_fails, self._best_fails))


def _only_powers_differ(old: TunedChannel, new: TunedChannel) -> bool:
    alike = old.links.median is new.links.median and old.links.sfn is new.links.sfn
    alike = alike and old.links.facing is new.links.facing
    return alike and bool(
        ((old.kw > 0) == (new.kw > 0)).all() and (old.delay_us == new.delay_us).all()
    )


def _sways(
    tuned: TunedChannel, wanted: Floats, points: Ints | slice = slice(None)
) -> Iterator[tuple[int, Floats]]:
    """For each row with a value in `wanted`, the chance of a change for each dB of its power."""
    links, receiver = tuned.links, tuned.receiver
    if not len(rows := np.flatnonzero(wanted[: len(links.median)]).tolist()):
        return
    facing, margin_db = links.facing[points], tuned.rough_margin_db[points]

    def level(fields: Floats, row: int) -> Floats:
        gain = np.where(facing == links.station[row], np.float32(1), np.float32(_OFF_BEAM))
        return np.asarray(fields[row, points] * gain * np.float32(tuned.kw[row] * tuned.gain[row]))

    own = np.flatnonzero(links.sfn >= 0).tolist()
    signal = sum((level(links.median, row) for row in own), np.full_like(margin_db, 1e-9))
    per_disturbance = (
        receiver.threshold * receiver.interference_margin * 10 ** (margin_db / 10) / signal
    )
    per_db = _closeness(margin_db) / (_MARGIN_SIGMA_DB * np.sqrt(2 * np.pi, dtype=np.float32))
    for row in rows:
        share = level(links.interfering, row) * per_disturbance
        if links.sfn[row] >= 0:
            share += level(links.median, row) / signal
        yield row, np.minimum(share, 1) * per_db


def _closeness(margin_db: Floats) -> Floats:
    return np.asarray(np.exp(-np.square(margin_db / _MARGIN_SIGMA_DB) / 2))


def _chance(tuned: TunedChannel | None) -> Floats | float:
    return 0.0 if tuned is None else ndtr(tuned.rough_margin_db / _MARGIN_SIGMA_DB)
