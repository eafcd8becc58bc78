"""The single failures that would cost the most viewers, each with its best remedy."""

import threading

import numpy as np

from muxplan.network import Station
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.plans.delta import compare
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.study_requests import OutagesRequest
from muxplan.planning.what_if.results import Outage, Outages
from muxplan.runtime import Progress, no_progress, part_of


def costliest_outages(
    predicted: PredictedNetwork,
    request: OutagesRequest,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Outages:
    """Fail each station in turn, and plan a remedy for the costliest failures.

    Args:
        predicted: The healthy network.
        request: How many outages to list, and the limits of each remedy's search.
        stop: Once it is set, each search ends with the best plan that it has.
        progress: Is told the task and the share of it that is done.
    """
    network, costs = predicted.network, costliest_stations(predicted, progress)
    worst = [(station, lost) for station, lost in costs if lost][: request.count]
    outages = []
    for done, (station, lost) in enumerate(worst):
        failed = predicted.with_network(network.with_stations({station.id: {"status": "off_air"}}))
        report = part_of(progress, f"Outage {done + 1}", done, len(worst))
        found = propose(
            failed, request.for_each_plan(), healthy=predicted, stop=stop, progress=report
        )
        left = compare(predicted.coverage, found.coverages[0], predicted.area.population)
        outages.append(
            Outage(
                station=station.id,
                site=station.label,
                multiplex=station.multiplex,
                lost=lost,
                lost_with_remedy=left.lost + left.lost_protected,
                remedy=found.plans[0].summary,
                changes=found.plans[0].changes,
            )
        )
    return Outages(examined=len(costs), outages=tuple(outages))


def costliest_stations(
    predicted: PredictedNetwork, progress: Progress = no_progress
) -> list[tuple[Station, int]]:
    """Each of our stations with the people whom its failure would cost service, the most first."""
    own = predicted.network.settings.optimised
    sending = zip(predicted.network.stations, predicted.reception.kw, strict=True)
    stations = [s for s, kw in sending if kw > 0 and s.multiplex in own and not s.foreign]
    costs, found = _OutageCosts(predicted), list[tuple[Station, int]]()
    for station in stations:
        progress("Failing each station", len(found) / len(stations))
        found.append((station, costs.of(station)))
    return sorted(found, key=lambda pair: -pair[1])


class _OutageCosts:
    """Counts who loses service when a station fails.

    Only the points where every working channel is one that the failure touches are scored again.
    """

    def __init__(self, predicted: PredictedNetwork) -> None:
        self.predicted, self.audiences = predicted, predicted.reception.audiences
        self.working = [
            sum(
                (tuned.served for tuned in each.tuned_channels),
                np.zeros(len(each.people), int),
            )
            for each in self.audiences
        ]

    def of(self, station: Station) -> int:
        """Return the people lost with this station, and with the relays that it feeds."""
        failed = self.predicted.network.with_stations({station.id: {"status": "off_air"}})
        kw, lost = np.array(failed.radiated_kw()), 0
        for audience, working in zip(self.audiences, self.working, strict=True):
            touched = [t for t in audience.tuned_channels if (kw[t.links.station] != t.kw).any()]
            at_risk = sum((tuned.served for tuned in touched), np.zeros_like(working))
            points = np.flatnonzero((working > 0) & (at_risk == working))
            for tuned in touched:
                points = points[~tuned.serves(points, kw=kw[tuned.links.station])]
            lost += int(audience.people[points].sum())
        return lost
