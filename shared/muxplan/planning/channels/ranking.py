"""Tries one station on each allowed channel, and says whom it would hurt there."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Station
from muxplan.planning.channels.recount import Recount
from muxplan.planning.channels.values import Hurt, RankedChannel
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation import fields
from muxplan.radio.reception.kernels import SERVER
from muxplan.runtime import Progress

SAMPLES = 25_000
HURTS_SHOWN = 5
_DISTURBING_DBUVM = 45.0  # samples thin out where the station's field is weaker than this


def rank_channels(
    predicted: PredictedNetwork,
    station: Station,
    channels: Sequence[int],
    seed: int,
    progress: Progress,
) -> list[RankedChannel]:
    """The best channel first. Those that break a limit are last.

    A station that is not on air is counted as if it were, against the network without it.
    """
    network, settings = predicted.network, predicted.network.settings
    values = {"status": "on_air", "erp_kw": station.erp_kw or station.nominal_erp_kw}
    tried = [station.changed(channel=channel, **values) for channel in channels]
    # One call predicts them all, since they share their paths. The cache then has each.
    [field, *_] = fields.predict(tried, predicted.area, settings, progress)
    power = 10 ** ((field.interfering_dbuvm - _DISTURBING_DBUVM) / 10) * tried[0].erp_kw
    viewers = Viewers.sampled(
        predicted, None, np.sqrt(np.minimum(power, 1)), count=SAMPLES, seed=f"ranking {seed}"
    )
    recount, limits, rows = Recount(viewers), HardLimits(predicted), []
    for done, channel in enumerate(channels):
        progress("Trying channels", done / len(channels))
        moved = network.with_stations({station.id: {"channel": channel, **values}})
        after = predicted.with_network(moved)
        changes = recount.changes(after)
        outcome = recount.outcome(changes)
        sharing = {s.multiplex for s in moved.stations if s.centre_mhz == tried[done].centre_mhz}
        row = RankedChannel(
            channel=channel,
            worth=round(outcome.worth(settings.planning.loss_weight)),
            gained=round(outcome.gained),
            lost=round(outcome.lost),
            hurts=tuple(_hurts(viewers, changes)),
            broken=tuple(f.name for f in limits.findings([], after) if f.state == "broken"),
            unassessed=tuple(sorted(sharing - settings.multiplex.keys())),
        )
        rows.append(row)
    return sorted(
        rows, key=lambda row: (bool(row.broken), -row.worth, row.channel != station.channel)
    )


def _hurts(viewers: Viewers, changes: Mapping[str, Floats]) -> Iterator[Hurt]:
    """Each loss is put down to the station that served those people."""
    stations, lost = viewers.predicted.network.stations, Counter[int]()
    for name, change in changes.items():
        points = np.flatnonzero(change < 0)
        for tuned in viewers.reception.tuned_channels[name]:
            is_own = tuned.serves(points)
            own, points = points[is_own], points[~is_own]
            people = np.bincount(tuned.receive(own)[:, SERVER].astype(int), -change[own])
            lost.update({int(index): round(people[index]) for index in np.flatnonzero(people)})
    for index, count in (+lost).most_common(HURTS_SHOWN):
        station = stations[index]
        yield Hurt(id=station.id, site=station.label, multiplex=station.multiplex, lost=count)
