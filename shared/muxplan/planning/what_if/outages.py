"""The single failures that would cost the most viewers, each with its best remedy."""

import threading

import numpy as np

from muxplan.network import Station
from muxplan.planning.delta import compare
from muxplan.planning.proposal import propose
from muxplan.planning.study import Study
from muxplan.planning.study_requests import OutagesRequest
from muxplan.planning.what_if.results import Outage, Outages
from muxplan.radio.reception import MARGIN
from muxplan.runtime import Progress, no_progress, part_of


def costliest_outages(
    study: Study,
    request: OutagesRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Outages:
    network, own = study.network, study.network.settings.optimised
    sending = zip(network.stations, study.airwaves.kw, strict=True)
    stations = [s for s, kw in sending if kw > 0 and s.multiplex in own and not s.foreign]
    costs = _Costs(study)
    lost: dict[str, int] = {}
    for station in stations:
        progress("Failing each station", len(lost) / len(stations))
        lost[station.id] = costs.of(station)
    worst = sorted((s for s in stations if lost[s.id]), key=lambda s: -lost[s.id])[: request.count]
    outages = []
    for done, station in enumerate(worst):
        failed = study.with_network(network.with_stations({station.id: {"status": "off_air"}}))
        report = part_of(progress, f"Outage {done + 1}", done, len(worst))
        found = propose(failed, request.for_each_plan(), healthy=study, stop=stop, progress=report)
        left = compare(study.coverage, found.coverages[0], study.area.population)
        outages.append(
            Outage(
                station=station.id,
                site=station.label,
                multiplex=station.multiplex,
                lost=lost[station.id],
                lost_with_remedy=left.lost + left.lost_protected,
                remedy=found.plans[0].summary,
                changes=found.plans[0].changes,
            )
        )
    return Outages(examined=len(stations), outages=tuple(outages))


class _Costs:
    """A failure can take service only where a tuning that the station is part of gives it."""

    def __init__(self, study: Study) -> None:
        self.study, self.audiences = study, study.airwaves.audiences
        self.ways = [
            sum((tuning.margin_db >= 0 for tuning in each.tunings), np.zeros(len(each.people), int))
            for each in self.audiences
        ]

    def of(self, station: Station) -> int:
        """Its relays fall silent with it."""
        failed = self.study.network.with_stations({station.id: {"status": "off_air"}})
        kw, lost = np.array(failed.radiated_kw()), 0
        for audience, ways in zip(self.audiences, self.ways, strict=True):
            touched = [t for t in audience.tunings if (kw[t.links.station] != t.kw).any()]
            own_ways = sum((tuning.margin_db >= 0 for tuning in touched), np.zeros_like(ways))
            points = np.flatnonzero((ways > 0) & (own_ways == ways))
            for tuning in touched:
                points = points[tuning.receive(points, kw=kw[tuning.links.station])[:, MARGIN] < 1]
            lost += int(audience.people[points].sum())
        return lost
