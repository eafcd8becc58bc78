"""Counts gap fillers on the people around one site, which costs far less than the whole area."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Settings, Station
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import FieldSource, PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation import antenna, fields
from muxplan.radio.propagation.fields import Field
from muxplan.radio.reception.scorer import served_people
from muxplan.radio.reception.tuned_channel import to_db
from muxplan.radio.terrain.area import Area
from muxplan.radio.uncertainty.errors import is_exact
from muxplan.runtime import Progress, no_progress

FEW_POINTS = 1000  # an area with no more is always counted whole
_FAINT_DB = -20  # against the noise: a station that is nowhere louder is left out of a patch
_HALF_DENSITY_KM = 10


class KnownFields(FieldSource):
    """Takes the existing stations' fields from those given, and predicts only the fillers'."""

    def __init__(self, area: Area, known: dict[str, Field]) -> None:
        super().__init__(area)
        self._known: dict[Hashable, Field] = dict(known.items())

    def key(self, station: Station, settings: Settings) -> Hashable:
        if station.id in self._known:
            return station.id
        return station.id, station.frequency_mhz, station.pattern, station.azimuth_deg

    def predict(
        self, stations: Sequence[Station], settings: Settings, progress: Progress = no_progress
    ) -> list[Field]:
        keys, points = [self.key(s, settings) for s in stations], self.area.population
        new = {key: s for key, s in zip(keys, stations, strict=True) if key not in self._known}
        if new:
            found = fields.predict_at(
                list(new.values()), self.area, settings, points.lat, points.lon
            )
            self._known.update(zip(new, map(Field, *found), strict=True))
        return [self._known[key] for key in keys]


class Surroundings:
    """The network that fillers are added to, with every station's field at every test point."""

    def __init__(self, predicted: PredictedNetwork, progress: Progress) -> None:
        self.predicted, network = predicted, predicted.network
        found = fields.predict(network.stations, predicted.area, network.settings, progress)
        self.fields = dict(zip(network.by_id(), found, strict=True))
        # A patch may not hear a relay's parent, so it takes each relay as it is sending now.
        sending = zip(
            network.stations, predicted.reception.kw, predicted.reception.delay_us, strict=True
        )
        self.stations = [
            s.changed(fed_by=None, available_erp_kw=kw, delay_us=delay_us) if s.fed_by else s
            for s, kw, delay_us in sending
        ]
        self.is_small = len(predicted.area.population) <= FEW_POINTS
        self.is_cheap = self.is_small and is_exact(network.settings)  # to count
        noises = [
            t.receiver.noise for ts in predicted.reception.tuned_channels.values() for t in ts
        ]
        self.faint_dbuvm = float(to_db(np.array(min(noises, default=0.0)))) + _FAINT_DB

    def points_near(self, lat: float, lon: float, radius_km: float) -> Ints:
        points = self.predicted.area.population
        if self.is_small:
            return np.arange(len(points))
        band = np.flatnonzero(np.abs(points.lat - lat) <= radius_km / geodesy.KM_PER_DEGREE)
        away_km = geodesy.distance_km(lat, lon, points.lat[band], points.lon[band])
        return band[away_km <= radius_km]


class Patch:
    """The people within `radius_km` of a place, and the stations that they can hear.

    Args:
        samples: How many samples with drawn errors to count on, unless the prediction is exact.
        seed: Patches with different seeds draw independent errors.
    """

    def __init__(
        self,
        around: Surroundings,
        lat: float,
        lon: float,
        radius_km: float,
        samples: int,
        seed: str,
        finalists: Sequence[Station] = (),
    ) -> None:
        whole, near = around.predicted, around.points_near(lat, lon, radius_km)
        arrays = ("lat", "lon", "people", "region", "place")
        points = replace(
            whole.area.population, **{n: getattr(whole.area.population, n)[near] for n in arrays}
        )
        area = replace(whole.area, population=points)
        known = {
            key: Field(field.median_dbuvm[near], field.interfering_dbuvm[near])
            for key, field in around.fields.items()
        }
        self._heard = whole.network.changed(
            stations=_heard(around.stations, known, around.faint_dbuvm)
        )
        self._source = KnownFields(area, known)
        self._before = PredictedNetwork(self._heard, area, date=whole.date, source=self._source)
        away_km = geodesy.distance_km(lat, lon, points.lat, points.lon)
        self._nearness = 1 / (1 + (away_km / _HALF_DENSITY_KM) ** 2)
        self._samples, self._seed = samples, seed
        self.focus_on(finalists)

    def focus_on(self, finalists: Sequence[Station]) -> None:
        """Draw fresh samples where these fillers matter or, with none, around the place."""
        focus = [self._with([filler]) for filler in finalists] or self._nearness
        seed = self._seed + " again" * bool(finalists)
        self._viewers = Viewers.sampled(self._before, None, focus, count=self._samples, seed=seed)
        self._outcomes: dict[Hashable, Outcome] = {(): Outcome(0, 0)}

    def expect(self, fillers: Sequence[Station]) -> None:
        """Predict a site's fillers together, so that they share their paths."""
        self._source.predict(fillers, self._heard.settings)

    def outcome(self, fillers: Sequence[Station]) -> Outcome:
        """Who is expected to gain and lose here with these fillers, against having none."""
        key = tuple((s.id, s.channel, s.erp_kw, s.pattern, s.azimuth_deg) for s in fillers)
        if key not in self._outcomes:
            self._outcomes[key] = self._viewers.between(self._with(fillers))
        return self._outcomes[key]

    def lost(self, fillers: Sequence[Station]) -> float:
        """The people who lose service here by the planning count."""
        return Viewers(self._before).between(self._with(fillers)).lost

    def aimed(self, filler: Station) -> list[Station]:
        """The filler with each stock pattern, turned to the people nearby who have no service."""
        points = self._before.area.population
        unserved = points.people - served_people(self._before.reception, filler.multiplex)
        return antenna.aimed(filler, points.lat, points.lon, unserved * self._nearness)

    def _with(self, fillers: Sequence[Station]) -> PredictedNetwork:
        # A filler's parent is on air, and may be too far away to be among the stations heard.
        added = (filler.changed(fed_by=None) for filler in fillers)
        stations = (*self._heard.stations, *added)
        return self._before.with_network(self._heard.changed(stations=stations))


def _heard(
    stations: Sequence[Station], known: dict[str, Field], faint_dbuvm: float
) -> list[Station]:
    """Leave out the stations that are too faint to matter."""

    def loudest_dbuvm(station: Station) -> float:
        most_db = float(to_db(np.array(max(station.erp_kw, station.nominal_erp_kw))))
        field_dbuvm = known[station.id].interfering_dbuvm.max(initial=-np.inf)
        return float(field_dbuvm) + most_db + station.measured_gain_db

    return [station for station in stations if loudest_dbuvm(station) >= faint_dbuvm]
