"""Why a place is served, or is not."""

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Value
from muxplan.network.labels import in_sentence
from muxplan.network.settings import Place, Receivers
from muxplan.planning.predicted import reception_at
from muxplan.radio import geodesy
from muxplan.radio.propagation import fields
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.coverage import CAUSES, Cause, MultiplexCoverage
from muxplan.radio.reception.kernels import (
    FACING,
    FIRST_US,
    LAST_US,
    OTHER_CHANNEL,
    ROUNDING_US,
    SERVER,
    UNWANTED,
    USUAL_STATION,
    WANTED,
    WINDOW_US,
    echo_weight,
    gains_at,
)
from muxplan.radio.reception.probability import served_share
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US
from muxplan.radio.reception.scorer import score, shown_channel, usual_channel
from muxplan.radio.reception.tuned_channel import NO_SIGNAL_DB, TunedChannel, to_db
from muxplan.radio.terrain.area import Area

_HERE = np.arange(1)  # the one test point
_MUST_TURN, _NO_SIGNAL = CAUSES[Cause.AERIAL], CAUSES[Cause.NO_SIGNAL]
_INTERFERENCE = {cause for cause in CAUSES if "interference" in cause}


class StationField(Value):
    """A station's field at the place, at 50 % of time and before the receiving aerial."""

    station: str
    field_dbuvm: float
    distance_km: float
    bearing_deg: float  # from the place to the station


class Signal(Value):
    """One station on the channel or beside it. Its levels are taken after the receiving aerial."""

    station: str
    multiplex: str
    aerial_loss_db: float
    arrival_us: float  # after the start of the receiver's window
    wanted_dbuvm: float | None  # the part that helps, at 50 % of time
    interfering_dbuvm: float | None  # the part that harms, at 1 % of time
    adjacent: bool = False  # it is on another channel, and only the share that gets in is given


class MultiplexReception(Value):
    """A multiplex at the place, for a receiver of either standard.

    The figures are for the channel that viewers here use, unless only another one serves them.
    """

    name: str
    covered: bool
    cause: str
    cnir_db: float  # with no location margin
    margin_db: float  # after the location margin; covered from 0 up
    probability: float  # the share of locations served
    summary: str = ""  # the verdict in a sentence or two
    channel: int | None = None
    frequency_mhz: float | None = None
    bandwidth_mhz: int | None = None
    standard: str | None = None
    required_cn_db: float | None = None
    noise_dbuvm: float | None = None
    guard_us: float | None = None
    server: str | None = None  # the strongest wanted signal
    interferer: str | None = None  # the most harmful signal; None where it does not matter
    off_air: str | None = None  # the station that viewers here use, if it sends nothing
    facing: str | None = None  # of any multiplex; None for an aerial with no direction
    facing_deg: float | None = None  # its bearing
    signals: tuple[Signal, ...] = ()  # the strongest first


class Explanation(Value):
    lat: float
    lon: float
    fields: tuple[StationField, ...]  # of every station on air, the strongest first
    multiplexes: tuple[MultiplexReception, ...]
    caveats: tuple[str, ...] = ()  # reasons to distrust the fields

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
        caveats=tuple(caveats(area, network.settings)),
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
    found = MultiplexReception(
        name=name,
        covered=bool(part.cause[0] == Cause.SERVED),
        cause=CAUSES[part.cause[0]],
        cnir_db=NO_SIGNAL_DB,
        margin_db=NO_SIGNAL_DB,
        probability=0,
    )
    if tuned_channels := reception.tuned_channels[name]:
        tuned = tuned_channels[usual_channel(tuned_channels, _HERE)[0]]
        usual = int(tuned.receive(_HERE)[0, USUAL_STATION])
        if usual >= 0 and reception.kw[usual] == 0:
            found = found.changed(off_air=reception.network.stations[usual].id)
        tuned = tuned_channels[shown_channel(tuned_channels, _HERE)[0][0]]
        if usual >= 0 or part.server[0] >= 0:
            found = found.changed(**_figures(reception, tuned))
    return found.changed(summary=_summary(found, reception.network))


def _figures(reception: NetworkReception, tuned: TunedChannel) -> dict[str, object]:
    stations, receiver, here = reception.network.stations, tuned.receiver, reception.population
    received = tuned.receive(_HERE)
    [row] = received
    server, faced = int(row[SERVER]), stations[int(row[FACING])]
    signals = _signals(reception, tuned, row) if server >= 0 else ()
    noise_dbuvm = round(float(to_db(np.array(receiver.noise))), 6)
    harms = {s.station: s.interfering_dbuvm for s in signals if s.interfering_dbuvm is not None}
    worst = max(harms, key=harms.__getitem__, default=None)
    is_loud = worst is not None and (harms[worst] > noise_dbuvm or not tuned.served[0])
    facing_deg = float(geodesy.bearing_deg(here.lat[0], here.lon[0], faced.lat, faced.lon))
    return {
        "cnir_db": float(to_db(row[WANTED] / (receiver.noise + row[UNWANTED]))),
        "margin_db": float(tuned.margin_db[0]),
        "probability": float(served_share(received, receiver)[0]),
        "channel": stations[server if server >= 0 else int(row[USUAL_STATION])].channel,
        "frequency_mhz": tuned.centre_mhz,
        "bandwidth_mhz": tuned.bandwidth_mhz,
        "standard": tuned.standard,
        "required_cn_db": round(float(to_db(np.array(receiver.threshold))), 6),
        "noise_dbuvm": noise_dbuvm,
        "guard_us": receiver.guard_us,
        "server": stations[server].id if server >= 0 else None,
        "interferer": worst if is_loud else None,
        "facing": faced.id if receiver.back_db else None,
        "facing_deg": facing_deg if receiver.back_db else None,
        "signals": signals,
    }


def _signals(
    reception: NetworkReception, tuned: TunedChannel, received: Floats
) -> tuple[Signal, ...]:
    links, here = tuned.links, reception.population
    gains = np.empty(len(tuned.kw))
    gains_at(links, tuned.receiver, _HERE, np.array([int(received[FACING])]), gains[:, None])
    [own_sfn] = links.sfn[links.station == received[SERVER]]
    signals = []
    for row in np.flatnonzero(tuned.kw):
        [median], [interfering] = tuned.fields_of(int(row))
        is_adjacent = links.sfn[row] == OTHER_CHANNEL
        if is_adjacent and not interfering:
            continue
        station = reception.network.stations[links.station[row]]
        distance_km = float(geodesy.distance_km(here.lat[0], here.lon[0], station.lat, station.lon))
        at_us = distance_km / LIGHT_KM_PER_US + tuned.delay_us[row]
        is_equalised = received[FIRST_US] - ROUNDING_US <= at_us <= received[LAST_US] + ROUNDING_US
        # Rounded, so that a signal at the window's edge is not outside it by a rounding error.
        arrival_us = round(at_us - float(received[WINDOW_US]), 6) + 0.0
        helps_at_all = links.sfn[row] == own_sfn and is_equalised
        weight = echo_weight(arrival_us, tuned.receiver) if helps_at_all else 0.0
        power = tuned.kw[row] * tuned.gain[row] * gains[row]
        helps, harms = weight * median, (1 - weight) * interfering
        signal = Signal(
            station=station.id,
            multiplex=station.multiplex,
            aerial_loss_db=float(to_db(1 / gains[row])),
            arrival_us=arrival_us,
            wanted_dbuvm=float(to_db(helps * power)) if helps else None,
            interfering_dbuvm=float(to_db(harms * power)) if harms else None,
            adjacent=bool(is_adjacent),
        )
        signals.append(((helps + harms) * power, signal))
    return tuple(signal for _, signal in sorted(signals, key=lambda entry: -entry[0]))


def _summary(found: MultiplexReception, network: Network) -> str:
    stations = network.by_id()
    where = ""
    if found.frequency_mhz:
        where = (
            f" on channel {found.channel}" if found.channel else f" on {found.frequency_mhz:g} MHz"
        )
    if found.covered and found.server:
        verdict = f"served: it comes{where} from {stations[found.server].label}"
    elif found.interferer and found.cause in _INTERFERENCE:
        source = stations[found.interferer]
        owner = "" if source.multiplex == found.name else f" ({source.multiplex})"
        verdict = (
            f"not served: {in_sentence(found.cause)}{where}, most of all from {source.label}{owner}"
        )
    elif found.server and found.cause == _NO_SIGNAL:
        verdict = f"not served: no signal{where} is strong enough"
    else:
        verdict = f"not served: {found.cause}" + (where if found.cause != _MUST_TURN else "")
    sentences = [f"{found.name} is {verdict}."]
    if found.off_air:
        sentences.append(f"{stations[found.off_air].label}, which viewers here use, is off air.")
    if found.facing:
        sentences.append(
            f"Aerials face {stations[found.facing].label}, at {found.facing_deg:.0f}°."
        )
    return " ".join(sentences)
