"""Where temporary masts could stand, and a short list of the places that promise most."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.network import Network, Population, Station
from muxplan.network.channels import is_uhf
from muxplan.network.settings import Equipment
from muxplan.network.station import Site
from muxplan.planning.gaps.options import HIGHEST_MHZ
from muxplan.planning.gaps.sites import hill_near, largest_gaps, masts_of
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation import antenna, fields
from muxplan.radio.reception import kernels

SAME_SITE_KM = 0.5
_GAPS = 25  # the squares with most people to win back
_BACK_KM = (0, 6, 12, 20)  # high ground is sought so far from each, towards the lost site
_MAST_KM = 20  # an existing mast may be so far from one
_SAMPLES = 500
_FEWEST_LISTED, _LISTED_FOR_EACH = 3, 2  # places for one kind of equipment, and for each piece


@dataclass(frozen=True, eq=False)
class Placement:
    """One kind of equipment at a site, with a planned transmitter for each lost emission."""

    site: Site
    equipment: Equipment
    stations: tuple[Station, ...]


def placement(
    site: Site, equipment: Equipment, lost: Sequence[Station], ids: Iterator[str]
) -> Placement:
    """Each transmitter takes its lost station's channel, polarisation and SFN.

    Where the site has a taller mast than the equipment's, the antenna goes on that.
    """
    kept = {"multiplex", "channel", "frequency_mhz", "channel_raster", "standard"}
    kept |= {"polarisation", "delay_us"}
    stations = (
        Station(
            **station.model_dump(include=kept),
            **site.model_dump(include={"lat", "lon", "site_height_m"}),
            id=next(ids),
            antenna_height_m=max(site.antenna_height_m or 0, equipment.antenna_height_m),
            erp_kw=0,
            nominal_erp_kw=0,
            min_erp_kw=0,
            max_erp_kw=min(equipment.max_erp_kw, site.max_erp_kw or np.inf),
            assumed_limits=True,
            may_switch_off=True,
            status="planned",
            # In place of a station that stood alone, the masts make an SFN of their own.
            sfn=f"for {station.id:.190}" if (station.sfn or "").lower() == "none" else station.sfn,
            extra={"equipment": equipment.name},
        )
        for station in lost
    )
    return Placement(site, equipment, tuple(stations))


def with_panels(
    plain: Placement, points: Population, people: Floats, ids: Iterator[str]
) -> Iterator[Placement]:
    """The placement with each stock pattern, aimed at these people."""
    for first in antenna.aimed(plain.stations[0], points.lat, points.lon, people):
        aim = {"pattern": first.pattern, "azimuth_deg": first.azimuth_deg}
        yield replace(plain, stations=tuple(s.changed(id=next(ids), **aim) for s in plain.stations))


def free_ids(network: Network) -> Iterator[str]:
    taken = network.by_id()
    return (key for number in count(1) if (key := f"temporary-{number}") not in taken)


def proposed_sites(predicted: PredictedNetwork, lost: Station, people: Floats) -> list[Site]:
    """Existing masts near these people, and high ground the way that their aerials face."""
    gap_lat, gap_lon = np.reshape(largest_gaps(predicted.area.population, people, _GAPS), (-1, 2)).T
    found = {
        place: mast
        for place, mast in masts_of(predicted.network).items()
        if (geodesy.distance_km(mast.lat, mast.lon, gap_lat, gap_lon) <= _MAST_KM).any()
    }
    bearings_deg = geodesy.bearing_deg(gap_lat, gap_lon, lost.lat, lost.lon)
    places = [(lost.lat, lost.lon)]
    for km in _BACK_KM:
        places += zip(*geodesy.destination(gap_lat, gap_lon, bearings_deg, km), strict=True)
    if (terrain := predicted.area.terrain) is None:
        return list(found.values())
    for place in places:
        hill = next(hill_near(predicted.area, *place), None)
        # On a plain any dry ground will do.
        if hill or terrain.sample(*np.reshape(place, (2, 1)))[0] > 0:
            lat, lon = hill or place
            found.setdefault((lat, lon), Site(lat=round(lat, 4), lon=round(lon, 4)))
    return list(found.values())


def on_quiet_channels(network: Network, lost: Sequence[Station]) -> list[Station]:
    """The lost stations, each on the other channel of its band that is least used nearby."""
    here, others = lost[0], network.stations
    away_km = geodesy.distance_km(here.lat, here.lon, *np.array([(s.lat, s.lon) for s in others]).T)
    levels = np.array(network.radiated_kw()) / (1 + away_km) ** 3
    used_mhz = np.array([station.centre_mhz for station in others])
    taken, moved = {station.channel for station in lost}, []
    for station in lost:
        free = [
            (levels[used_mhz == mhz].sum(), abs(mhz - station.centre_mhz), channel)
            for channel, mhz in station.raster.centres_mhz.items()
            if channel not in taken
            and mhz < HIGHEST_MHZ
            and is_uhf(mhz) == is_uhf(station.centre_mhz)
        ]
        moved.append(station.changed(channel=min(free)[2]) if free else station)
        taken.add(moved[-1].channel)
    return moved


def short_list(
    predicted: PredictedNetwork, placements: Sequence[Placement], people: Floats
) -> list[Placement]:
    """For each kind of equipment, the placements that seem to serve most of these people."""
    # A point is drawn in proportion to its people, so that each draw weighs the same.
    draws = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * people.sum()
    points, drawn = np.unique(np.searchsorted(np.cumsum(people), draws), return_counts=True)
    serves = _serves(predicted, [each.stations[0] for each in placements], points)
    kinds, listed = {each.equipment for each in placements}, list[int]()
    wanting = drawn.astype(float)
    turns = [
        (turn, -kind.max_erp_kw, kind.name, kind)
        for kind in kinds
        for turn in range(_FEWEST_LISTED + _LISTED_FOR_EACH * kind.count)
    ]
    for *_, kind in sorted(turns, key=lambda turn: turn[:3]):
        left = [
            n for n, each in enumerate(placements) if each.equipment == kind and n not in listed
        ]
        if left:
            listed.append(left[int((serves[left] @ wanting).argmax())])
            # Only some of its viewers are taken as won, so that a rival nearby is listed too.
            wanting *= 1 - serves[listed[-1]] / 3
    return [placements[number] for number in listed]


def _serves(predicted: PredictedNetwork, stations: Sequence[Station], points: Ints) -> Floats:
    """[stations, points]: whether each would make up what the channel lacks, through the aerial.

    This knows nothing of echoes or of the harm that a station does.
    """
    first, population = stations[0], predicted.area.population
    tuned = next(
        each
        for each in predicted.reception.tuned_channels[first.multiplex]
        if each.centre_mhz == first.centre_mhz
    )
    received, tuner, links = tuned.receive(points), tuned.receiver, tuned.links
    xyz = geodesy.unit_vectors([s.lat for s in stations], [s.lon for s in stations])
    polarisation = next(
        predicted.reception.tuning.polarisation[n]
        for n, station in enumerate(predicted.network.stations)
        if station.polarisation == first.polarisation
    )
    with_new = links._replace(
        station=len(links.site_xyz) + np.arange(len(stations)),
        site_xyz=np.vstack([links.site_xyz, xyz]),
        polarisation=np.append(links.polarisation, [polarisation] * len(stations)),
    )
    gains = np.empty((len(stations), len(points)))
    kernels.gains_at(with_new, tuner, points, received[:, kernels.FACING].astype(np.int64), gains)
    where = population.lat[points], population.lon[points]
    field_dbuvm, _ = fields.predict_at(stations, predicted.area, predicted.network.settings, *where)
    added = 10 ** (field_dbuvm / 10) * gains * [[station.max_erp_kw] for station in stations]
    harm = (
        tuner.noise_margin * tuner.noise + tuner.interference_margin * received[:, kernels.UNWANTED]
    )
    return np.asarray(received[:, kernels.WANTED] + added >= tuner.threshold * harm, float)
