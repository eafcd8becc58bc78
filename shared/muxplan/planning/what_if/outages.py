"""The single failures that would cost the most viewers, each with its best remedy."""

import threading

from muxplan.network import Station
from muxplan.planning.optimise.proposal import propose
from muxplan.planning.optimise.request import Request
from muxplan.planning.plans.impact import affected, affected_without
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.what_if.results import Outage, Outages
from muxplan.runtime import Progress, no_progress, part_of


def costliest_outages(
    predicted: PredictedNetwork,
    request: Request,
    count: int = 5,
    *,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Outages:
    """Fail each station in turn, and plan a remedy for the costliest failures.

    Args:
        predicted: The healthy network.
        request: The limits of each remedy's search.
        count: How many outages to list.
        stop: Once it is set, each search ends with the best plan that it has.
        progress: Is told the task and the share of it that is done.
    """
    network, costs = predicted.network, costliest_stations(predicted, progress)
    worst = [(station, lost) for station, lost in costs if lost][:count]
    outages = []
    for done, (station, lost) in enumerate(worst):
        failed = predicted.with_network(network.with_stations({station.id: {"status": "off_air"}}))
        report = part_of(progress, f"Outage {done + 1}", done, len(worst))
        found = propose(failed, request, healthy=predicted, stop=stop, progress=report)
        remedied = failed.adjusted([change.adjustment() for change in found.plans[0].changes])
        outages.append(
            Outage(
                station=station.id,
                site=station.label,
                multiplex=station.multiplex,
                lost=lost,
                lost_with_remedy=affected(predicted, remedied),
                remedy=found.plans[0].summary,
                changes=found.plans[0].changes,
            )
        )
    return Outages(examined=len(costs), outages=tuple(outages))


def costliest_stations(
    predicted: PredictedNetwork, progress: Progress = no_progress
) -> list[tuple[Station, int]]:
    """Each of our stations with the people whom its failure would affect, the most first."""
    own, kw = predicted.network.settings.optimised, predicted.reception.kw
    stations = [
        station
        for station, sent_kw in zip(predicted.network.stations, kw, strict=True)
        if sent_kw > 0 and station.multiplex in own and not station.foreign
    ]
    viewers, found = Viewers(predicted, predicted), list[tuple[Station, int]]()
    for station in stations:
        progress("Failing each station", len(found) / len(stations))
        found.append((station, affected_without(viewers, [station.id])))
    return sorted(found, key=lambda pair: -pair[1])
