"""Which places an outage or a planned work harms, and which station is behind it."""

from collections.abc import Iterator, Sequence

import numpy as np

from muxplan.arrays import Ints
from muxplan.network import Network, Station
from muxplan.planning.lookup import changes
from muxplan.planning.lookup.answers import Disruption, Effect
from muxplan.planning.lookup.situation import BookedWork
from muxplan.planning.lookup.viewing import Viewing
from muxplan.radio.reception.audience import NetworkReception

# A place that is still served is "weaker" if it has lost this much, and has less than that left.
WEAKER_BY_DB, WEAKER_BELOW_DB = 3.0, 10.0


def disruptions(
    normal: NetworkReception,
    disrupted: NetworkReception,
    works: Sequence[BookedWork],
    cause: BookedWork | None = None,
) -> Iterator[tuple[int, Disruption]]:
    """Yield each place that is harmed, with the harm to one multiplex.

    Args:
        normal: The network with every station well.
        disrupted: The same as it is now, or during the work that is the `cause`.
        works: The works whose stations are out now. What they do not explain is an outage.
        cause: The one work that is behind every difference, if there is such.
    """
    network = disrupted.network
    for before, after in changes.differing(normal, disrupted):
        for effect, points in _effects(before, after):
            culprits = _culprits(before, disrupted, points)
            for index in np.unique(culprits).tolist():
                station = network.stations[index] if index >= 0 else None
                work = cause or (_work_at(station, network, works) if station else None)
                found = Disruption(
                    kind="planned_work" if work else "outage",
                    now=work.has_begun if work else True,
                    multiplex=before.name,
                    effect=effect,
                    station=station.id if station else None,
                    site=station.label if station else None,
                    off_air=index >= 0 and disrupted.kw[index] == 0,
                    start=work.start if work else None,
                    end=work.end if work else None,
                )
                yield from ((point, found) for point in points[culprits == index].tolist())


def _effects(before: Viewing, after: Viewing) -> Iterator[tuple[Effect, Ints]]:
    """Give each place only the worst effect that it suffers."""
    flags, margin_db = changes.consequences(before, after), after.best_margin_db
    is_weaker = (margin_db <= before.best_margin_db - WEAKER_BY_DB) & (margin_db < WEAKER_BELOW_DB)
    worst_first: list[tuple[Effect, np.ndarray]] = [
        ("loses_service", flags.loses_service),
        ("turn_aerial", flags.turn_aerial),
        ("needs_t2_receiver", flags.needs_t2_receiver),
        ("retune", flags.retune | flags.dvb_t_retune),
        ("weaker", after.served & is_weaker),
    ]
    left = np.ones(after.size, bool)
    for effect, where in worst_first:
        if len(points := np.flatnonzero(where & left)):
            yield effect, points
        left &= ~where


def _culprits(normal: Viewing, disrupted: NetworkReception, points: Ints) -> Ints:
    """Find the multiplex's station whose signal has fallen most at each point, or -1."""
    gain = 10 ** (np.array([s.measured_gain_db for s in disrupted.network.stations]) / 10)
    culprit, most = np.full(len(points), -1), np.zeros(len(points))
    for tuned in normal.channels:
        stations = tuned.links.station
        fallen_kw = tuned.kw * tuned.gain - (disrupted.kw * gain)[stations]
        for row in np.flatnonzero((tuned.links.sfn >= 0) & (fallen_kw > 1e-9 * tuned.kw)):
            fallen = tuned.links.median[row, points] * fallen_kw[row]
            culprit[fallen > most] = stations[row]
            most = np.maximum(most, fallen)
    return culprit


def _work_at(station: Station, network: Network, works: Sequence[BookedWork]) -> BookedWork | None:
    """Find the work on a station, or on one that feeds it."""
    chain, stations = {station.id}, network.by_id()
    while station.fed_by:
        station = stations[station.fed_by]
        chain.add(station.id)
    return next((work for work in works if work.stations & chain), None)
