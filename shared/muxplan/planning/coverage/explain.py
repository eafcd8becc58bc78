"""Why a place is served, or is not."""

import numpy as np

from muxplan.network import Network, Value
from muxplan.network.settings import Place, Receivers
from muxplan.planning.predicted import reception_at
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.coverage import CAUSES, Cause, MultiplexCoverage
from muxplan.radio.reception.kernels import FACING, SERVER, WINDOW_US, aerial_gains, echo_weight
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.reception.scorer import best_channel, score
from muxplan.radio.reception.tuned_channel import NO_SIGNAL_DB, TunedChannel, to_db
from muxplan.radio.terrain.area import Area


class StationField(Value):
    """A station's field at the place, at 50 % of time and before the receiving aerial."""

    station: str
    field_dbuvm: float
    distance_km: float
    bearing_deg: float  # from the place to the station


class Signal(Value):
    """One station on the channel. Its levels are taken after the receiving aerial."""

    station: str
    multiplex: str
    aerial_loss_db: float
    arrival_us: float  # after the start of the receiver's window
    wanted_dbuvm: float | None  # the part that helps, at 50 % of time
    interfering_dbuvm: float | None  # the part that harms, at 1 % of time


class MultiplexReception(Value):
    """A multiplex on its best channel at the place, for a receiver of either standard."""

    name: str
    covered: bool
    cause: str
    cnir_db: float  # with no location margin
    margin_db: float  # after the location margin; covered from 0 up
    probability: float  # the share of locations served
    channel: int | None = None
    frequency_mhz: float | None = None
    standard: str | None = None
    required_cn_db: float | None = None
    noise_dbuvm: float | None = None
    guard_us: float | None = None
    server: str | None = None  # the strongest wanted signal
    facing: str | None = None  # None for an aerial with no direction
    signals: tuple[Signal, ...] = ()  # the strongest first


class Explanation(Value):
    lat: float
    lon: float
    fields: tuple[StationField, ...]  # of every station on air, the strongest first
    multiplexes: tuple[MultiplexReception, ...]

    @property
    def main_station(self) -> str | None:
        """The station whose path tells most: a server, or else the strongest."""
        servers = [part.server for part in self.multiplexes if part.server]
        return next(iter([*servers, *(field.station for field in self.fields)]), None)


def explain(network: Network, area: Area, lat: float, lon: float) -> Explanation:
    """Explain the reception of each listed multiplex at one place, given in degrees.

    Only the paths to this place are predicted, so the rest of the area need not be.
    """
    place = Place.checked(name="here", lat=lat, lon=lon)
    network = network.changed(settings=network.settings.changed(receivers=Receivers()))
    reception = reception_at(network, area, [place])
    parts = score(reception).multiplexes
    return Explanation(
        lat=lat,
        lon=lon,
        fields=_fields(reception, area, place),
        multiplexes=tuple(_multiplex(reception, name, part) for name, part in parts.items()),
    )


def _fields(reception: NetworkReception, area: Area, place: Place) -> tuple[StationField, ...]:
    network = reception.network
    on_air = [network.stations[index] for index in np.flatnonzero(reception.kw)]
    median_dbuvm, _ = fields.predict_at(on_air, area, network.settings, place.lat, place.lon)
    levels_dbuvm = median_dbuvm[:, 0] + to_db(reception.kw[reception.kw > 0])
    found = [
        StationField(
            station=s.id,
            field_dbuvm=max(float(level_dbuvm) + s.measured_gain_db, NO_SIGNAL_DB),
            distance_km=float(geodesy.distance_km(place.lat, place.lon, s.lat, s.lon)),
            bearing_deg=float(geodesy.bearing_deg(place.lat, place.lon, s.lat, s.lon)),
        )
        for s, level_dbuvm in zip(on_air, levels_dbuvm, strict=True)
    ]
    return tuple(sorted(found, key=lambda field: -field.field_dbuvm))


def _multiplex(
    reception: NetworkReception, name: str, part: MultiplexCoverage
) -> MultiplexReception:
    verdict = MultiplexReception(
        name=name,
        covered=bool(part.cause[0] == Cause.SERVED),
        cause=CAUSES[part.cause[0]],
        cnir_db=float(part.cnir_db[0]),
        margin_db=float(part.margin_db[0]),
        probability=float(part.probability[0]),
    )
    if part.server[0] < 0:
        return verdict
    tuned_channels, stations = reception.tuned_channels[name], reception.network.stations
    tuned = tuned_channels[best_channel(tuned_channels)[0]]
    [received] = tuned.receive(np.arange(1))
    server, facing, receiver = int(received[SERVER]), int(received[FACING]), tuned.receiver
    return verdict.changed(
        channel=stations[server].channel,
        frequency_mhz=tuned.centre_mhz,
        standard=tuned.standard,
        required_cn_db=round(float(to_db(np.array(receiver.threshold))), 6),
        noise_dbuvm=round(float(to_db(np.array(receiver.noise))), 6),
        guard_us=receiver.guard_us,
        server=stations[server].id,
        facing=stations[facing].id if receiver.back_db else None,
        signals=_signals(reception, tuned, server, facing, float(received[WINDOW_US])),
    )


def _signals(
    reception: NetworkReception, tuned: TunedChannel, server: int, facing: int, window_us: float
) -> tuple[Signal, ...]:
    links, here = tuned.links, reception.population
    gains = np.empty(len(tuned.kw))
    aerial_gains(links, 0, facing, tuned.receiver, gains)
    [own_sfn] = links.sfn[links.station == server]
    signals = []
    for row in np.flatnonzero(tuned.kw):
        station = reception.network.stations[links.station[row]]
        distance_km = float(geodesy.distance_km(here.lat[0], here.lon[0], station.lat, station.lon))
        # Rounded, so that the signal that opens the window is not early by a rounding error.
        arrival_us = round(distance_km / LIGHT_KM_PER_US + station.delay_us - window_us, 6) + 0.0
        weight = echo_weight(arrival_us, tuned.receiver) if links.sfn[row] == own_sfn else 0.0
        power = tuned.kw[row] * tuned.gain[row] * gains[row]
        helps, harms = weight * links.median[row, 0], (1 - weight) * links.interfering[row, 0]
        signal = Signal(
            station=station.id,
            multiplex=station.multiplex,
            aerial_loss_db=float(to_db(1 / gains[row])),
            arrival_us=arrival_us,
            wanted_dbuvm=float(to_db(helps * power)) if helps else None,
            interfering_dbuvm=float(to_db(harms * power)) if harms else None,
        )
        signals.append(((helps + harms) * power, signal))
    return tuple(signal for _, signal in sorted(signals, key=lambda entry: -entry[0]))
