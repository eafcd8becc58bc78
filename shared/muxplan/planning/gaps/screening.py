"""Rough estimates of what each site could win, which say where a true count is worth its cost."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from muxplan.arrays import Floats, Ints
from muxplan.network import Station
from muxplan.planning.gaps.options import FillerSite
from muxplan.planning.gaps.patch import Surroundings
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation import fields
from muxplan.radio.reception.receiver import receiver
from muxplan.radio.reception.tuned_channel import to_db
from muxplan.radio.uncertainty.errors import is_exact

_MARGIN_SIGMA_DB = 6.0  # about how wrong a margin is
_ERROR = 0.2  # about how wrong an estimate is, as a share of it
_OFF_BEAM = 0.1  # what a rooftop aerial lets through of the usual interferer
_WITNESSES = 24  # of a site's viewers, at whom other sites' fields are predicted


class _Witnesses(NamedTuple):
    """A few of those whom a site could win. Each stands for as many people as the next."""

    points: Ints
    per_kw: Floats  # the margin that 1 kW gives them, as a ratio
    frailty: Floats  # what a squared field from elsewhere adds to their noise, as a share of it


def unserved_people(predicted: PredictedNetwork, multiplex: str) -> Floats:
    """At each test point, the people who are likely to lack the multiplex."""
    part, people = predicted.coverage.multiplexes[multiplex], predicted.area.population.people
    if is_exact(predicted.network.settings):
        return np.asarray(people * (part.margin_db < 0), float)
    return np.asarray(people * ndtr(-part.margin_db / _MARGIN_SIGMA_DB))


def reach_km(candidate: FillerSite) -> float:
    """How far a filler may serve anybody: 25 km at 100 W, with a field that falls as 1/d²."""
    return float(25 * max(1, candidate.powers_kw[0] / 0.1) ** 0.25)


class Screening:
    """Predicts each site once, at the points near it, and sets that against each channel's noise.

    It knows nothing of the harm that a filler does.
    """

    def __init__(self, around: Surroundings, unserved: Floats) -> None:
        self._around, self._unserved, predicted = around, unserved, around.predicted
        self._interference = defaultdict[float, Floats](lambda: np.zeros(len(unserved), np.float32))
        for station, kw in zip(predicted.network.stations, predicted.reception.kw, strict=True):
            field_dbuvm = around.fields[station.id].interfering_dbuvm + station.measured_gain_db
            self._interference[station.centre_mhz] += kw * 10 ** (field_dbuvm / 10)
        self._channels: dict[FillerSite, list[int]] = {}
        self._served: dict[FillerSite, tuple[Ints, Floats]] = {}
        self._witnesses: dict[FillerSite, _Witnesses] = {}

    def add(self, candidate: FillerSite) -> None:
        predicted, site, parent = self._around.predicted, candidate.site, candidate.feed.parent
        network, points = predicted.network, predicted.area.population
        near = self._around.points_near(site.lat, site.lon, reach_km(candidate))
        middle = candidate.channels[len(candidate.channels) // 2]
        filler, mode = candidate.filler(middle, candidate.powers_kw[0]), network.mode_of(parent)
        assert mode, "a parent's multiplex is listed"
        [field_dbuvm], _ = fields.predict_at(
            [filler], predicted.area, network.settings, points.lat[near], points.lon[near]
        )
        tuner = receiver(
            mode, network.settings.reception, filler.centre_mhz, network.bandwidth_mhz(filler)
        )
        centres_mhz = [parent.raster.centres_mhz[channel] for channel in candidate.channels]
        interference = np.array([self._interference[mhz][near] for mhz in centres_mhz])
        harm = tuner.interference_margin * (_OFF_BEAM if tuner.back_db else 1)
        needed = tuner.threshold * (tuner.noise_margin * tuner.noise + harm * interference)
        margin_db = field_dbuvm + 10 * np.log10(filler.erp_kw / needed)
        served = ndtr(margin_db / _MARGIN_SIGMA_DB)
        order = np.argsort(-(served @ self._unserved[near]), kind="stable")
        ranked = [candidate.channels[index] for index in order]
        # The parent's own signal was taken for interference, so its channel is always tried.
        self._channels[candidate] = sorted(ranked, key=lambda channel: channel != parent.channel)
        self._served[candidate] = near, served[order[0]]
        won = np.cumsum(served[order[0]] * self._unserved[near])
        some = np.searchsorted(won, (np.arange(_WITNESSES) + 0.5) / _WITNESSES * won[-1])
        per_kw = 10 ** (margin_db[order[0], some] / 10) / filler.erp_kw
        frailty = harm * tuner.threshold / needed[order[0], some]
        self._witnesses[candidate] = _Witnesses(near[some], per_kw, frailty)

    def channels(self, candidate: FillerSite) -> list[int]:
        """The site's channels, the most promising first."""
        return self._channels[candidate]

    @property
    def sites(self) -> Collection[FillerSite]:
        return self._served.keys()

    def most_promising(self, counted: Sequence[FillerSite]) -> FillerSite:
        """The site that could win most, beside those that have been counted."""
        unserved = self._unserved.copy()
        for near, served in map(self._served.__getitem__, counted):
            unserved[near] *= 1 - served
        # A rival may be better than a counted site by the error of these estimates.
        unserved += _ERROR * self._unserved
        hopes = {site: served @ unserved[near] for site, (near, served) in self._served.items()}
        return max((site for site in hopes if site not in counted), key=hopes.__getitem__)

    def drowned(self, sites: Sequence[FillerSite], fillers: Sequence[Station]) -> Floats:
        """[fillers, fillers]: the share of one's viewers whom the other would cut off, if the two
        were on one channel. `sites` has each one's site.
        """
        predicted, distinct = self._around.predicted, dict(zip(sites, fillers, strict=True))
        at = np.concatenate([self._witnesses[site].points for site in distinct])
        bare = [filler.changed(pattern=None) for filler in distinct.values()]
        people, settings = predicted.area.population, predicted.network.settings
        _, dbuvm = fields.predict_at(bare, predicted.area, settings, people.lat[at], people.lon[at])
        rows = [list(distinct).index(site) for site in sites]
        kw = np.array([filler.erp_kw for filler in fillers])
        theirs = 10 ** (dbuvm[rows].reshape(len(rows), -1, _WITNESSES) / 10) * kw[:, None, None]
        found = []
        for site, row, own_kw in zip(sites, rows, kw, strict=True):
            _, per_kw, frailty = self._witnesses[site]
            margins = own_kw * per_kw, own_kw * per_kw / (1 + frailty * theirs[:, row])
            alone, together = (ndtr(to_db(each) / _MARGIN_SIGMA_DB) for each in margins)
            found.append(1 - together.sum(axis=1) / max(alone.sum(), 1e-30))
        return np.array(found)

    def shared(self, one: FillerSite, other: FillerSite) -> float:
        """The share of the lesser site's viewers whom the other could win as well."""
        (near, served), (its_near, its_served) = self._served[one], self._served[other]
        both, own, its = np.intersect1d(near, its_near, assume_unique=True, return_indices=True)
        least = min(served @ self._unserved[near], its_served @ self._unserved[its_near])
        return float(served[own] * its_served[its] @ self._unserved[both] / max(least, 1e-9))
