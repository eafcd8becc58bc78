"""What one fixed probe hears of one station over time, and robust statistics for it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats
from muxplan.planning.measurements.residuals import Residuals
from muxplan.runtime import cached_property

LEAST_SHARE = 0.7  # of a channel's sum, for a reading to speak for one station
LEAST_NOISE_DB = 0.3
ASSUMED_NOISE_DB = 5.5  # of a probe that has sent too little to tell
NEWEST = 80  # readings
CLIP = 2.0  # standard deviations, beyond which a reading pulls no harder
MEDIAN_PENALTY = 1.25  # a median scatters this much more than a mean
STEP_SCORE = 4.5  # standard errors, for a step in a station's level


class Level(NamedTuple):
    db: float
    error_db: float  # its standard error


@dataclass(frozen=True, eq=False)
class Series:
    """One probe's readings of one station, less their predictions, in order of time."""

    probe: str
    time_s: Floats  # rising
    errors_db: Floats  # measured less predicted
    share: float  # the station's part of what the probe reads

    @cached_property
    def noise_db(self) -> float:
        """The standard error of one reading. It is raised where slow fading ties them together."""
        if len(self.errors_db) < 3:
            return ASSUMED_NOISE_DB
        # Older readings may have been thinned to medians, which are calmer than today's.
        newest_db = _jitter_db(self.errors_db[-NEWEST:])
        quick_db = max(_jitter_db(self.errors_db), newest_db, LEAST_NOISE_DB)
        count = 16 if len(self.errors_db) >= 48 else 8
        if (size := len(self.errors_db) // count) < 3:
            return quick_db
        blocks = np.median(self.errors_db[-size * count :].reshape(count, size), axis=1)
        slow_db = _jitter_db(blocks) * math.sqrt(size) / MEDIAN_PENALTY
        # The estimate from blocks is rough, so it counts only where there clearly is fading.
        return slow_db if slow_db > 2 * quick_db else quick_db

    def between(self, start_s: float, stop_s: float = math.inf) -> Floats:
        first, last = np.searchsorted(self.time_s, [start_s, stop_s])
        return self.errors_db[first:last]

    def level(self, start_s: float, stop_s: float = math.inf, fewest: int = 3) -> Level | None:
        """The mean error over a period, with wild readings clipped; None if it has too few."""
        errors_db = self.between(start_s, stop_s)
        if len(errors_db) < fewest:
            return None
        middle, reach = np.median(errors_db), CLIP * self.noise_db
        mean = np.clip(errors_db, middle - reach, middle + reach).mean()
        return Level(float(mean), self.noise_db / math.sqrt(len(errors_db)))

    def change(self, level: Level, reference: Level) -> Level:
        """The station's own change, given that the others in the sum have not changed."""
        ratio = 10 ** ((level.db - reference.db) / 10)
        own = max(ratio - (1 - self.share), ratio / 4)
        error_db = math.hypot(level.error_db, reference.error_db) * ratio / own
        return Level(10 * math.log10(own / self.share), error_db)


def by_station(residuals: Residuals) -> dict[int, list[Series]]:
    """The series of each station that has any, by its index in the network."""
    readings = residuals.readings
    strongest, shares = residuals.strongest()
    batches = defaultdict(list)
    for batch in np.flatnonzero(shares >= LEAST_SHARE).tolist():
        first = residuals.batches[batch][0]
        named = bool(readings.station[first])
        batches[int(strongest[batch]), str(readings.probe[first]), named].append(batch)
    found = defaultdict(list)
    for (station, probe, named), own in batches.items():
        # One vote for each probe: its reading of the station itself, if it has that too.
        if named or (station, probe, True) not in batches:
            time_s = np.concatenate([readings.time_s[residuals.batches[batch]] for batch in own])
            errors_db = np.concatenate([residuals.errors_db(batch) for batch in own])
            order = np.argsort(time_s)
            found[station].append(Series(probe, time_s[order], errors_db[order], shares[own[-1]]))
    return found


def _jitter_db(values_db: Floats) -> float:
    """A standard deviation from successive differences, which a step hardly disturbs."""
    steps = np.abs(np.diff(values_db))
    typical = np.minimum(steps, 3.5 * np.median(steps)).mean() * math.sqrt(math.pi) / 2
    # A small sample may look quieter than it is, so it is given less credit.
    return float(typical) * (1 + 2 / len(steps))


def scatter_db(errors_db: Floats) -> float:
    """A standard deviation about zero that wild values do not inflate."""
    return 1.4826 * float(np.median(np.abs(errors_db)))


def mean(levels: Sequence[Level]) -> Level:
    """Average the probes equally, since a quiet one is no less likely to be wrong."""
    db, error_db = np.array(levels).T
    # A change of power moves all probes alike, so their disagreement is doubt too. It is
    # discounted, or among a few probes chance alone would often make it the larger.
    disagreement_db = 0.65 * db.std() / math.sqrt(max(len(db) - 1, 1))
    return Level(float(db.mean()), float(max(np.linalg.norm(error_db) / len(db), disagreement_db)))


def agreeing(levels: Sequence[Level], spread_db: float) -> list[Level]:
    """Keep the levels that are near the median. Of two that disagree, neither is kept."""
    middle = np.median([level.db for level in levels]) if levels else 0
    return [each for each in levels if abs(each.db - middle) <= spread_db + 2.5 * each.error_db]


def last_step_s(series: Sequence[Series], start_s: float, stop_s: float = math.inf) -> float:
    """When the probes' common level last stepped within a period; start_s if it did not."""
    while (step_s := clearest_step_s(series, start_s, stop_s)) is not None:
        start_s = step_s
    return start_s


def clearest_step_s(series: Sequence[Series], start_s: float, stop_s: float) -> float | None:
    """The best split of a period into two levels, if it is more than chance would give."""
    times: list[Floats] = [np.zeros(0)]
    scores = [np.zeros(0)]
    for one in series:
        if level := one.level(start_s, stop_s):
            errors_db = one.between(start_s, stop_s) - level.db
            score = np.clip(errors_db / one.noise_db, -CLIP, CLIP)
            scores.append(score - score.mean())
            times.append(one.time_s[(one.time_s >= start_s) & (one.time_s < stop_s)])
    time_s = np.concatenate(times)
    order = np.argsort(time_s)
    time_s, sums = time_s[order], np.cumsum(np.concatenate(scores)[order])
    splits = np.flatnonzero(np.diff(time_s)) + 1
    clarity = np.abs(sums[splits - 1]) / np.sqrt(splits * (1 - splits / len(time_s)))
    if not splits.size or clarity.max() < STEP_SCORE:
        return None
    return float(time_s[splits[clarity.argmax()]])
