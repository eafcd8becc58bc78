"""What a relay's mast receives of its parent. With too little, an off-air relay is silent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Network, Population, Settings, Station
from muxplan.network.settings import Reception
from muxplan.network.station import Site
from muxplan.radio import cache, geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.reception.channel_fields import ChannelFields
from muxplan.radio.reception.kernels import Links, gains_at
from muxplan.radio.reception.tuning import NetworkTuning, Tuning
from muxplan.radio.terrain.area import Area
from muxplan.runtime import cached_property

# A relay that is on air is known to work, whatever the prediction says. So it is given at least
# this margin in the normal network, and a new filler must have as much.
LEAST_MARGIN_DB = 6.0
_LEAST_MARGIN = 10 ** (LEAST_MARGIN_DB / 10)
_OWN_SITE_KM = 0.3  # filters and screening keep a site's own transmitters out of its feeds
_FAINTEST = 1e-20  # of a parent that is predicted to give nothing, so that its power still counts
_ROUNDING = 1 + 1e-9
# The fields of a station that change no feed's rows.
_OPERATING = {"erp_kw", "available_erp_kw", "status", "delay_us"}


class FeedRows(NamedTuple):
    """Some feeds, as they depend on the stations' powers. Both terms are shares of the noise."""

    parent: Ints  # each feed's parent, by its index in the network
    wanted: Floats  # from 1 kW of the parent, over the C/N that is required
    harm: Floats  # [feeds, stations], from 1 kW of each

    def margin(self, kw: Floats) -> Floats:
        """Give each feed's margin at these powers, as a ratio. From 1 up it works."""
        return np.asarray(self.wanted * kw[self.parent] / (1 + self.harm @ kw))


class Masts:
    """Places where a parent is received: at the antenna's height, with an aerial that faces it.

    That aerial is placed with care, so it needs no margin for the share of locations.
    """

    def __init__(self, area: Area, masts: Sequence[Station | Site]) -> None:
        places = [(each.lat, each.lon, max(1, each.antenna_height_m or 1)) for each in masts]
        distinct, self._place = np.unique(np.reshape(places, (-1, 3)), axis=0, return_inverse=True)
        self._area = replace(area, population=Population.at(*distinct.T[:2]))
        self._height_m, self._known = distinct[:, 2], dict[str, Floats]()
        self._heights_key = cache.key_of(self._height_m.tolist())

    def fields(self, stations: Sequence[Station], settings: Settings) -> ChannelFields:
        """Give the stations' fields at each mast."""
        settings, points = _feed_settings(settings), self._area.population
        keys = [
            cache.key_of((fields.field_key(station, self._area, settings), self._heights_key))
            for station in stations
        ]
        missing = {}
        for key, station in zip(keys, stations, strict=True):
            if key not in self._known and (stored := cache.load(key)) is not None:
                self._known[key] = np.array(stored).view(np.float32).reshape(2, -1)
            if key not in self._known:
                missing[key] = station
        if missing:
            found = fields.predict_at(
                [*missing.values()], self._area, settings, points.lat, points.lon, self._height_m
            )
            for key, both in zip(missing, np.stack(found, axis=1), strict=True):
                self._known[key] = both
                cache.store(key, both.tobytes())
        median, interfering = np.stack([self._known[key][:, self._place] for key in keys], axis=1)
        return ChannelFields.from_dbuvm(None, median, interfering)

    def rows(self, network: Network, masts: Ints, parents: Ints) -> FeedRows:
        """Write down how each of these masts, by its position, receives its parent."""
        tuning = NetworkTuning(network.changed(settings=_feed_settings(network.settings)))
        tunings = [
            each
            for tunings in tuning.tunings.values()
            for each in tunings
            if np.isin(each.station[each.sfn >= 0], parents).any()
        ]
        heard = np.unique(np.concatenate([each.station for each in tunings]))
        found = self.fields([network.stations[index] for index in heard], network.settings)
        points = self._area.population
        mast_xyz = geodesy.unit_vectors(points.lat, points.lon)[self._place]
        wanted, harm = np.zeros(len(masts)), np.zeros((len(masts), len(network.stations)))
        for each in tunings:
            own = np.flatnonzero(np.isin(parents, each.station[each.sfn >= 0]))
            at, rows = masts[own], np.searchsorted(heard, each.station)
            parent_row = (each.station[:, None] == parents[own]).argmax(axis=0)
            per_noise = each.gain / each.receiver.noise
            median = np.maximum(found.median[rows[parent_row], at], _FAINTEST)
            wanted[own] = median * per_noise[parent_row] / each.receiver.threshold
            coupling = np.r_[np.ones(len(rows) - len(each.couplings)), each.couplings]
            share = _aerial_gains(tuning, each, mast_xyz, at, parents[own])
            share *= (coupling * per_noise)[:, None]
            chord = np.linalg.norm(tuning.site_xyz[each.station, None] - mast_xyz[at], axis=2)
            share[chord * geodesy.EARTH_RADIUS_KM < _OWN_SITE_KM] = 0
            share[each.sfn[:, None] == each.sfn[parent_row]] = 0  # the parent's own SFN
            harm[np.ix_(own, each.station)] = (share * found.interfering[np.ix_(rows, at)]).T
        return FeedRows(parents, wanted, harm)


class Feeds:
    """The feeds of a network's relays, at any powers.

    Args:
        network: The stations. In the normal network each one that is built has its nominal power.
        area: The terrain.
        normal: The feeds before a plan, whose changes then count from there.

    Attributes:
        relays: The indices of the relays that are fed off air. One that is fed by line, or whose
            parent is not of a listed multiplex, is only on or off with its parent.
    """

    def __init__(self, network: Network, area: Area, normal: "Feeds | None" = None) -> None:
        self._network, self._area, self.normal = network, area, normal or self
        stations, kinds = network.stations, network.feeds()
        index = {station.id: number for number, station in enumerate(stations)}
        self._parent = np.array([index.get(s.fed_by or "", -1) for s in stations], np.int64)
        off_air = (index[key] for key, kind in kinds.items() if kind != "line")
        self.relays: Ints = np.array(
            [n for n in off_air if network.mode_of(stations[self._parent[n]])], np.int64
        )
        self._deviation = 10 ** (np.array([s.deviation_db for s in stations]) / 10)
        self._is_built = np.array([s.status != "planned" for s in stations], bool)
        self._normal_kw = self._is_built * np.array([_normal_kw(s) for s in stations])

    def fits(self, network: Network) -> bool:
        """Say whether a network differs from this one only in how its stations are operated."""
        own = self._network
        if network.settings != own.settings or len(network.stations) != len(own.stations):
            return False
        pairs = zip(own.stations, network.stations, strict=True)
        return all(old is new or _layout(old) == _layout(new) for old, new in pairs)

    def tuning(self, network: Network) -> NetworkTuning:
        """Give the tuning of a network that `fits`, with its unfed relays silent."""
        output_kw = np.array([station.output_kw for station in network.stations], float)
        return NetworkTuning(network, self.sent_kw(output_kw))

    def sent_kw(self, output_kw: Floats) -> Floats:
        """Give what the stations send, from what each would send if it had its feed."""
        parent = self._parents_at(output_kw)
        kw = _with_parents(output_kw, parent)
        if self.are_surely_fed(kw, kw):
            return kw
        is_fed = np.ones(len(kw), bool)
        is_fed[self.relays] = self.rows.margin(kw) * _ROUNDING >= 1
        return _with_parents(kw * (is_fed | (parent != self._parent)), parent)

    def are_surely_fed(self, low_kw: Floats, high_kw: Floats) -> bool:
        """Say whether powers in these ranges are too near normal to use up the least margin.

        Then nothing has to be predicted, as in nearly every outage.
        """
        sending = self.relays[high_kw[self.relays] > 0]
        if not len(sending):
            return True
        if self.normal is not self or not self._is_built[sending].all():
            return False
        with np.errstate(divide="ignore", invalid="ignore"):
            fall = (self._normal_kw / (low_kw * self._deviation))[self._parent[sending]]
            rise = (high_kw * self._deviation / self._normal_kw)[high_kw > 0]
        return bool(fall.max() * rise.max(initial=1) <= _LEAST_MARGIN * _ROUNDING)

    @cached_property
    def rows(self) -> FeedRows:
        """A row for each of `relays`. One that is known to work is raised to the least margin."""
        stations, boosts = self._network.stations, self.normal._boosts
        boost = np.array([boosts.get(stations[index].id, 1.0) for index in self.relays])
        return self._predicted._replace(wanted=self._predicted.wanted * boost)

    @cached_property
    def _masts(self) -> Masts:
        if self.normal is not self and np.array_equal(self.relays, self.normal.relays):
            return self.normal._masts
        return Masts(self._area, [self._network.stations[index] for index in self.relays])

    @cached_property
    def _predicted(self) -> FeedRows:
        masts = np.arange(len(self.relays))
        return self._masts.rows(self._network, masts, self._parent[self.relays])

    @cached_property
    def _boosts(self) -> dict[str, float]:
        """By relay, how much stronger than predicted its parent is taken to be."""
        if not len(self.relays):
            return {}
        margins = self._predicted.margin(self._normal_kw / self._deviation)
        return {
            self._network.stations[index].id: _LEAST_MARGIN / margin
            for index, margin in zip(self.relays, margins, strict=True)
            if self._is_built[index] and 0 < margin < _LEAST_MARGIN
        }

    @cached_property
    def _stand_ins(self) -> tuple[Ints, FeedRows] | None:
        """Relays, each with a row for a temporary transmitter on its parent's channel."""
        stations = self._network.stations
        pairs = [
            (mast, index)
            for index, station in enumerate(stations)
            if station.is_temporary
            for mast, parent in enumerate(stations[n] for n in self._parent[self.relays])
            if (parent.multiplex, parent.centre_mhz) == (station.multiplex, station.centre_mhz)
        ]
        if not pairs:
            return None
        masts, stand_ins = np.array(pairs).T
        return self.relays[masts], self._masts.rows(self._network, masts, stand_ins)

    def _parents_at(self, kw: Floats) -> Ints:
        """A relay whose parent is silent takes a temporary transmitter that it receives well."""
        parent = self._parent.copy()
        if self._stand_ins:
            relays, rows = self._stand_ins
            takes = (kw[parent[relays]] == 0) & (rows.margin(kw) >= _LEAST_MARGIN)
            parent[relays[takes]] = rows.parent[takes]
        return parent


def _with_parents(kw: Floats, parent: Ints) -> Floats:
    """Silence each relay whose parent is silent, down the whole chain."""
    while (is_orphan := (kw > 0) & (parent >= 0) & (kw[parent] == 0)).any():
        kw = kw * ~is_orphan
    return kw


def _normal_kw(station: Station) -> float:
    return station.nominal_erp_kw or station.erp_kw


def _layout(station: Station) -> tuple[object, ...]:
    fixed = (value for name, value in station if name not in _OPERATING)
    return station.status == "planned", _normal_kw(station), *fixed


def _feed_settings(settings: Settings) -> Settings:
    aerial = Reception(model=settings.reception.model, aerial="rooftop", locations_percent=50)
    return settings.changed(reception=aerial)


def _aerial_gains(
    network: NetworkTuning, tuning: Tuning, mast_xyz: Floats, masts: Ints, facing: Ints
) -> Floats:
    """Give the gains [stations heard, masts]. The kernel reads only the positions of its links."""
    no_fields, no_entries = np.zeros((0, 0), np.float32), np.zeros(0, np.int32)
    links = Links(
        *(no_fields, no_fields, tuning.sfn, tuning.station, tuning.max_kw, tuning.nominal_kw),
        *(network.site_xyz, network.polarisation, mast_xyz, facing),
        *(no_entries, no_entries, np.zeros(0, np.float32)),
    )
    gains = np.empty((len(tuning.station), len(masts)))
    gains_at(links, tuning.receiver, masts, facing, gains)
    return gains
