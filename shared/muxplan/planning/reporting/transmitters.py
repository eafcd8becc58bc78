"""Each station's viewers, and those of them who have no other."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Network
from muxplan.planning.reporting.results import StationReport
from muxplan.radio.reception.audience import Audience, NetworkReception
from muxplan.radio.reception.kernels import SERVER
from muxplan.radio.reception.scorer import best_channel
from muxplan.radio.reception.tuned_channel import TunedChannel
from muxplan.runtime import Progress, core_count, no_progress


def station_reports(
    reception: NetworkReception, progress: Progress = no_progress
) -> list[StationReport]:
    """A row for each station of a listed multiplex, in the network's order."""
    network, audiences = reception.network, reception.audiences
    counts = np.zeros((len(network.stations), 3), np.int64)
    for done, audience in enumerate(audiences):
        progress("Counting each transmitter's viewers", done / len(audiences))
        served = list(_viewers(audience))
        with ThreadPoolExecutor(core_count()) as pool:
            found = pool.map(partial(_count, reception, audience), served)
            for (index, _), people in zip(served, found, strict=True):
                counts[index] += people
    shown = StationReport.model_fields.keys() - {"site", "standard", "erp_kw"}
    return [
        StationReport(
            **station.model_dump(include=shown),
            site=station.label,
            standard=mode.standard,
            erp_kw=kw,
            licensed_erp_kw=None if station.assumed_limits else station.max_erp_kw,
            people=people,
            people_no_other=no_other,
            people_no_other_if_turned=if_turned,
        )
        for station, kw, (people, no_other, if_turned) in zip(
            network.stations, reception.kw.tolist(), counts.tolist(), strict=True
        )
        if (mode := network.mode_of(station))
    ]


def _count(reception: NetworkReception, audience: Audience, served: tuple[int, Ints]) -> list[int]:
    """One station's viewers, those who have no other, and those who have none even if they turn."""
    index, viewers = served
    kw = _without(reception.network, reception.kw, index)
    lost = _unserved(audience, viewers, kw)
    groups = viewers, lost, _unserved_even_if_turned(audience, lost, kw)
    return [int(audience.people[points].sum()) for points in groups]


def _viewers(audience: Audience) -> Iterator[tuple[int, Ints]]:
    """Each station's index, with the served points at which it is the strongest wanted signal."""
    if not audience.tuned_channels:
        return
    best = best_channel(audience.tuned_channels)
    for number, tuned in enumerate(audience.tuned_channels):
        points = np.flatnonzero((best == number) & tuned.served & (audience.people > 0))
        server = tuned.receive(points)[:, SERVER].astype(np.int64)
        yield from ((int(index), points[server == index]) for index in np.unique(server))


def _without(network: Network, kw: Floats, index: int) -> Floats:
    """The powers when one station is silent, and with it the relays that it feeds."""
    key = network.stations[index].id
    if any(station.fed_by == key for station in network.stations):
        return np.array(network.with_stations({key: {"status": "off_air"}}).radiated_kw())
    return np.where(np.arange(len(kw)) == index, 0.0, kw)


def _unserved(audience: Audience, points: Ints, kw: Floats) -> Ints:
    """Those of the points that no channel serves at these powers."""
    changed = []
    for tuned in audience.tuned_channels:
        if np.array_equal(kw[tuned.links.station], tuned.kw):
            points = points[~tuned.served[points]]
        else:
            changed.append(tuned)
    for tuned in changed:
        points = points[~tuned.serves(points, kw=kw[tuned.links.station])]
    return points


def _unserved_even_if_turned(audience: Audience, points: Ints, kw: Floats) -> Ints:
    """Those of the points that no channel serves when the aerial faces its strongest station."""
    facing = np.empty(len(audience.people), np.int64)
    for tuned in audience.tuned_channels:
        if len(points) and tuned.receiver.back_db:
            own_kw = kw[tuned.links.station]
            hopeful, strongest = _within_reach(tuned, points, own_kw)
            facing[hopeful] = strongest
            served = hopeful[tuned.serves(hopeful, kw=own_kw, facing=facing)]
            points = np.setdiff1d(points, served, assume_unique=True)
    return points


def _within_reach(tuned: TunedChannel, points: Ints, kw: Floats) -> tuple[Ints, Ints]:
    """The points where the wanted signals together clear the noise, and the strongest at each."""
    links, receiver = tuned.links, tuned.receiver
    rows = np.flatnonzero(links.sfn >= 0)
    fields = links.median[np.ix_(rows, points)] * (kw * tuned.gain)[rows, None]
    is_clear = fields.sum(axis=0) >= receiver.threshold * receiver.noise_margin * receiver.noise
    return points[is_clear], links.station[rows[fields[:, is_clear].argmax(axis=0)]]
