"""The one rule of safety, to which every plan is held when it is made and after every change.

`muxplan.timeline.safety` names the states in which a limit must hold. Here they are predicted.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from muxplan.application.workers.task import Task
from muxplan.arrays import Floats
from muxplan.network import Network
from muxplan.network.settings import BorderPoint
from muxplan.planning.plans.limits import HardLimits, border_check, borders
from muxplan.planning.plans.plan import LimitCheck
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.propagation.border import BorderField, positions
from muxplan.store.values import PlanStep
from muxplan.timeline import safety
from muxplan.timeline.ledger import Causes, Order
from muxplan.timeline.safety import Step

_ROUNDING = 1e-9
_QUIETEST_DBUVM = -50  # that a border point can be given


def limits(
    task: Task, start: PredictedNetwork, own: Sequence[Step], others: Sequence[Step]
) -> list[LimitCheck]:
    """Each border in its worst state, and the limits on viewers that some state would break."""
    if not task.network.settings.limits.has_obligations:
        return []
    before, found = _loudest(task, others), {}
    for key, (field, shares) in _loudest(task, [*others, *own]).items():
        was = before[key][1] if key in before else 0.0
        check = border_check(field, was, shares, " with each station at its highest")
        if ("border", field.name) not in found or check.state == "broken":
            found["border", field.name] = check
    given = start.network.settings.limits
    if given.keep or given.region_floor_percent:
        for first, second in safety.worst_states(task.ledger, start.network, others, own):
            state = start.with_network(first)
            for check in HardLimits(state).check([], state.changed_to(second)):
                if check.kind in ("keep", "region_floor") and check.state == "broken":
                    message = f"{check.message} That is in a state that can come about."
                    found.setdefault((check.kind, check.name), check.changed(message=message))
    return list(found.values())


def harm(task: Task, start: PredictedNetwork, own: Sequence[Step], causes: Causes) -> float:
    """The people who would lose their picture only because another outage or work is open.

    `causes` are the plan's own. So few that no plan would be made for them count as none.
    """
    ledger, stations = task.ledger, start.network.by_id()
    others = {entry.cause for entry in ledger.reported.values()} - {*causes}
    if not others or not own:
        return 0
    healthy, now = ledger.network(repaired=others, undone=others).by_id(), ledger.now.by_id()
    touched = {e.station for e in ledger.entries if e.cause in others} & now.keys()
    calm = stations | {key: healthy[key] for key in touched & stations.keys()}
    calm_start = start.with_network(
        start.network.model_copy(update={"stations": (*calm.values(),)})
    )
    lost, lost_anyway = (
        task.outcome(each, each.changed_to(safety.done(each.network, own))).lost
        for each in (start, calm_start)
    )
    people = lost - lost_anyway
    return people if people > start.network.settings.planning.min_gain else 0


def starts(task: Task, network: Network) -> Iterator[Network]:
    """The networks on which to search, one after the other, until a safe plan is found.

    The first leaves room at each border for the stations that are down, and for what is ordered.
    In the second no station that a border hears may be cut, since a crew may make a rise before
    the cut that was to make room for it.
    """
    given = network.settings.limits
    if not given.border:
        yield network
        return
    points = [*given.border, *_with_room(task, network)]
    roomy = network.changed(settings=network.settings.changed(limits=given.changed(border=points)))
    yield roomy
    fields = borders(network, task.area)
    heard = {int(n) for field in fields for n in field.stations[field.per_kw.any(axis=0)]}
    yield roomy.with_stations(
        {
            s.id: {"min_erp_kw": min(s.output_kw, s.max_erp_kw), "may_switch_off": False}
            for s in (network.stations[index] for index in heard)
            if s.output_kw > s.min_erp_kw
        }
    )


def steps_of(steps: Iterable[PlanStep | Order]) -> list[Step]:
    return [(step.station, step.after) for step in steps]


def _loudest(task: Task, steps: Sequence[Step]) -> dict[Hashable, tuple[BorderField, Floats]]:
    """Each border, with the share of its limit that can come to be taken at each point."""
    network = safety.highest(task.ledger, steps)
    found: dict[Hashable, tuple[BorderField, Floats]] = {}
    for field in borders(network, task.area):
        stations = [network.stations[index] for index in field.stations]
        # A station that stands here with two antennas sends through only one of them.
        _, first = np.unique([station.id for station in stations], return_index=True)
        each = field.per_kw * [station.output_kw for station in stations]
        found[field.key] = field, np.maximum.reduceat(each, np.sort(first), axis=1).sum(axis=1)
    return found


def _with_room(task: Task, network: Network) -> Iterator[BorderPoint]:
    """The limits at their tightest points, less what the stations may yet add to this network."""
    loudest, kw = _loudest(task, steps_of(task.ledger.given)), np.array(network.radiated_kw())
    for field in borders(network, task.area):
        shares, (lat, lon) = field.shares(kw), positions(field.limit)
        highest = loudest[field.key][1] if field.key in loudest else shares
        most_dbuvm = field.dbuvm(np.maximum(1 - (highest - shares), shares))
        for point in sorted({*field.tightest(kw), int(highest.argmax())}):
            if highest[point] - shares[point] > _ROUNDING:
                yield field.limit.changed(
                    name=f"{field.limit.name:.180}, with room",
                    line=None,
                    lat=lat[point],
                    lon=lon[point],
                    channel=network.stations[field.stations[0]].channel,
                    max_field_dbuvm=np.clip(most_dbuvm[point], _QUIETEST_DBUVM, 200),
                    max_rise_db=None,
                )
