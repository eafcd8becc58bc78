"""What one multiplex gives at each place of a batch."""

from typing import Any

import numpy as np

from muxplan.arrays import Bools, Floats, Ints
from muxplan.planning.lookup.answers import Direction
from muxplan.radio import geodesy
from muxplan.radio.reception import scorer
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.coverage import CAUSES, Cause
from muxplan.radio.reception.kernels import COLUMNS, FACING, SERVER, USUAL_STATION
from muxplan.radio.reception.probability import served_share
from muxplan.radio.reception.tuned_channel import NO_SIGNAL_DB, TunedChannel
from muxplan.radio.uncertainty.errors import FAR_KM, NEAR_KM, link_errors
from muxplan.runtime import cached_property


class Viewing:
    """Arrays have an entry for each place, and are worked out only when they are asked for."""

    def __init__(self, reception: NetworkReception, name: str) -> None:
        self.reception, self.name = reception, name
        self.channels = reception.tuned_channels[name]
        self.dvb_t_channels = tuple(t for t in self.channels if t.standard == "DVB-T")
        self.size = len(reception.population)

    @cached_property
    def served(self) -> Bools:
        return scorer.is_served(self.channels, self.size)

    @cached_property
    def dvb_t_served(self) -> Bools:
        return scorer.is_served(self.dvb_t_channels, self.size)

    @cached_property
    def best_margin_db(self) -> Floats:
        nothing = np.full(self.size, NO_SIGNAL_DB)
        return np.asarray(np.max([nothing, *(t.margin_db for t in self.channels)], axis=0))

    def turn_to(self, points: Ints) -> Ints:
        """Give for each point the station that a turned aerial gets service from, or -1."""
        return scorer.better_facing(self.channels, points)

    def watched(self, points: Ints) -> "Watched":
        """Work out the channel that viewers use at these points, or another if only that serves."""
        return Watched(self, points)


class Watched:
    """The figures of the channel that is watched, at some points of a `Viewing`."""

    def __init__(self, viewing: Viewing, points: Ints) -> None:
        self._viewing, self._points = viewing, points
        self._received = np.full((len(points), COLUMNS), -1.0)
        self._margin_db = np.full(len(points), NO_SIGNAL_DB)
        self._number = np.full(len(points), -1)
        if channels := viewing.channels:
            self._number, margin_db = scorer.shown_channel(channels, points)
            self._margin_db = margin_db.astype(float)
        for tuned, own in self._by_channel():
            self._received[own] = tuned.receive(points[own])
        server, usual_station = self._received[:, [SERVER, USUAL_STATION]].T.astype(np.int64)
        self._station = np.where(server >= 0, server, usual_station)

    def facing(self) -> Ints:
        """The station that the aerial faces, where it is served and has a direction; else -1."""
        has_direction = np.array([*(t.receiver.back_db > 0 for t in self._viewing.channels), False])
        is_used = self._viewing.served[self._points] & has_direction[self._number]
        facing = np.where(is_used, self._received[:, FACING], -1).astype(np.int64)
        # Nobody is told to face a station that is off air, even where the SFN still serves them.
        dead = np.flatnonzero(is_used & (self._viewing.reception.kw[facing] == 0))
        facing[dead] = self._viewing.turn_to(self._points[dead])
        return facing

    def figures(self, pixel_m: float) -> list[dict[str, Any]]:
        """Give the values of a `MultiplexAnswer` for each point."""
        viewing, points = self._viewing, self._points
        reception, served = viewing.reception, viewing.served[points]
        cause = np.full(len(points), Cause.SERVED, np.int8)
        turn_to = np.full(len(points), -1)
        if not served.all():
            cause[~served] = scorer.causes_at(viewing.channels, points[~served], viewing.size)
            turn_to[~served] = viewing.turn_to(points[~served])
        probability, chance = self._shares(pixel_m)
        columns: dict[str, Any] = {
            "covered": served,
            "cause": np.array(CAUSES)[cause],
            "dvb_t_covered": viewing.dvb_t_served[points],
            "margin_db": self._margin_db.round(3),
            "probability": probability.round(4),
            "chance": chance.round(4),
        }
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        found = [dict(zip(columns, row, strict=True), name=viewing.name) for row in rows]
        ways = directions(reception, points, self._station), turns(reception, points, turn_to)
        for values, index, number, way, turned in zip(
            found, self._station.tolist(), self._number.tolist(), *ways, strict=True
        ):
            if way:
                station = reception.network.stations[index]
                values |= way | {"channel": station.channel, "frequency_mhz": station.frequency_mhz}
                values["standard"] = viewing.channels[number].standard
            if turned:
                values["turn_to"] = turned
        return found

    def _by_channel(self) -> list[tuple[TunedChannel, Ints]]:
        used = (number for number in np.unique(self._number).tolist() if number >= 0)
        return [(self._viewing.channels[n], np.flatnonzero(self._number == n)) for n in used]

    def _shares(self, pixel_m: float) -> tuple[Floats, Floats]:
        """The share of locations served by the prediction, and allowing for its error."""
        probability, chance = np.zeros((2, len(self._points)))
        error_db, bias_db = self._errors_db(pixel_m)
        for tuned, own in self._by_channel():
            received = self._received[own]
            probability[own] = served_share(received, tuned.receiver)
            chance[own] = served_share(received, tuned.receiver, error_db[own], bias_db[own])
        return probability, chance

    def _errors_db(self, pixel_m: float) -> tuple[Floats, Floats]:
        """The spread and the bias of the error on the path from each point's station."""
        network, here = self._viewing.reception.network, self._viewing.reception.population
        error_db, bias_db = np.zeros((2, len(self._points)))
        for index in np.unique(self._station[self._station >= 0]).tolist():
            station, own = network.stations[index], self._station == index
            errors = link_errors(station, network.settings, pixel_m)
            at = here.lat[self._points[own]], here.lon[self._points[own]]
            away_km, ends_km = geodesy.distance_km(*at, station.lat, station.lon), (NEAR_KM, FAR_KM)
            link_db = np.interp(away_km, ends_km, (errors.near_sigma, errors.far_sigma))
            error_db[own] = np.hypot(link_db, errors.station_sigma)
            bias_db[own] = np.interp(away_km, ends_km, (0, errors.far_bias))
        return error_db, bias_db


def turns(reception: NetworkReception, points: Ints, stations: Ints) -> list[Direction | None]:
    """Give the turn from each point to its station, or None for -1."""
    known, ways = reception.network.stations, directions(reception, points, stations)
    return [
        Direction(**way, channel=known[index].channel) if way else None
        for way, index in zip(ways, stations.tolist(), strict=True)
    ]


def directions(
    reception: NetworkReception, points: Ints, stations: Ints
) -> list[dict[str, Any] | None]:
    """Give the values of a `Bearing` from each point to its station, or None for -1."""
    found: list[dict[str, Any] | None] = [None] * len(points)
    rows, here = np.flatnonzero(stations >= 0), reception.population
    own = [reception.network.stations[index] for index in stations[rows].tolist()]
    at = points[rows]
    ends = here.lat[at], here.lon[at], [s.lat for s in own], [s.lon for s in own]
    bearings_deg = (geodesy.bearing_deg(*ends).round(2) % 360).tolist()
    distances_km = geodesy.distance_km(*ends).round(3).tolist()
    for row, station, bearing_deg, distance_km in zip(
        rows.tolist(), own, bearings_deg, distances_km, strict=True
    ):
        found[row] = {
            "station": station.id,
            "site": station.label,
            "bearing_deg": bearing_deg,
            "distance_km": distance_km,
            "polarisation": station.polarisation,
        }
    return found
