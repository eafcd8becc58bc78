"""Quick recounts of given changes, by the planning count, without making a Plan of them."""

from collections.abc import Sequence

import numpy as np

from muxplan.network import Network
from muxplan.network.levers import CHANNEL, STANDARD, Adjustment
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.worth import Outcome
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.scorer import served_people

_OF_THE_STATE = ("border", "keep", "region_floor")


def outcome_between(
    before: PredictedNetwork, after: PredictedNetwork, among: PredictedNetwork | None = None
) -> Outcome:
    """Who gains and who loses. With `among`, only the people whom that network serves count."""
    optimised, gained, lost = after.network.settings.optimised, 0, 0
    for name in after.reception.tuned_channels:
        was, now = served_people(before.reception, name), served_people(after.reception, name)
        if among is not None:
            counted = served_people(among.reception, name)
            was, now = np.minimum(was, counted), np.minimum(now, counted)
        lost += int(np.maximum(was - now, 0).sum())
        gained += int(np.maximum(now - was, 0).sum()) if name in optimised else 0
    return Outcome(gained, lost)


def of_built_stations(network: Network, adjustments: Sequence[Adjustment]) -> list[Adjustment]:
    """Leave out those that build a station, which has no power levels to be checked against."""
    stations, has_levels = network.by_id(), network.settings.planning.greenfield
    return [
        each
        for each in adjustments
        if has_levels or stations[each.id].status != "planned" or stations[each.id].locked
    ]


def broken_limits(
    limits: HardLimits, adjustments: Sequence[Adjustment], after: PredictedNetwork
) -> list[str]:
    """The hard limits that these adjustments break, each as a sentence."""
    adjustments = of_built_stations(limits.predicted.network, adjustments)
    if not any({STANDARD, CHANNEL} & each.by_lever().keys() for each in adjustments):
        return [f.fact for f in limits.findings(adjustments, after) if f.state == "broken"]
    # A switch moves the limits' own terms, so the two states are each judged by themselves.
    unmet = {(f.kind, f.name) for f in limits.findings([], limits.predicted) if f.state != "kept"}
    rest = [each.changed(standard=None, channel=None) for each in adjustments]
    return [
        *(
            finding.fact
            for finding in limits.findings([each for each in rest if each.by_lever()], after)
            if finding.kind == "station" and finding.state == "broken"
        ),
        *(
            finding.fact
            for finding in HardLimits(after).findings([], after)
            if finding.kind in _OF_THE_STATE
            and finding.state != "kept"
            and (finding.kind, finding.name) not in unmet
        ),
    ]
