"""The states in which a limit must hold.

Crews work side by side, late and out of order, and a failed station may return at any moment. So a
limit must hold with any of the ordered steps done or not yet done, and with every failed or booked
station back on air. One that is broken already may get no worse.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from muxplan.network import Network, Station
from muxplan.timeline.ledger import Ledger, StationValues, without_fields

Step = tuple[str, StationValues]  # a station, and the values that it is to get


def highest(ledger: Ledger, steps: Iterable[Step]) -> Network:
    """Each station at the most that it can send, on every channel that it can be on.

    Fields add up at a border, so no state that can come about is louder there. A station that is to
    move, or to get another antenna, stands here twice.
    """
    now, states = ledger.now.by_id(), {key: [each] for key, each in ledger.settings.items()}
    for key in ledger.reported:
        states[key].append(now[key].changed(status=states[key][0].status))
    for key, values in steps:
        if key in states:
            states[key].append(states[key][0].changed(**values))
    found: list[Station] = []
    for own in states.values():
        if len(own) == 1:
            found += own
            continue
        deviation_db = max(each.deviation_db for each in own)
        tunings = dict.fromkeys((each.channel, each.frequency_mhz) for each in own)
        rising = sorted(own, key=lambda state: state.output_kw)
        by_antenna = {(each.pattern, each.azimuth_deg, each.tilt_deg): each for each in rising}
        found += [
            loudest.changed(channel=channel, frequency_mhz=mhz, deviation_db=deviation_db)
            for channel, mhz in tunings
            for loudest in by_antenna.values()
        ]
    return ledger.normal.model_copy(update={"stations": tuple(found)})


def worst_states(
    ledger: Ledger, start: Network, others: Sequence[Step], own: Sequence[Step]
) -> Iterator[tuple[Network, Network]]:
    """Pairs of states for a limit on viewers: one without a plan's steps, and one with them.

    A place is worst off when the stations that serve it are low and those that interfere are high,
    and no one state is that for every place. So the plan is taken whole, with none and with all of
    the other steps done; then only its cuts with the others' cuts; then only its rises with theirs.
    Each is taken on the network where the plan starts, and again with every station back on air.
    A plan that switches standards or channels is always taken whole.
    """
    stations = start.by_id()
    others = [(key, values) for key, values in others if key in stations]
    mixes = [([], own), (others, own)]
    if not any(values.keys() & {"standard", "channel"} for _, values in own):
        mixes += [(_only(sign, others, stations), _only(sign, own, stations)) for sign in (-1, 1)]
    conditions = ("status", "available_erp_kw")
    back = {
        key: {name: getattr(setting, name) for name in conditions}
        for key, setting in ledger.settings.items()
        if key in stations and stations[key].status != "planned"
        if any(getattr(stations[key], name) != getattr(setting, name) for name in conditions)
    }
    seen = []
    for network in (start, start.with_stations(back)) if back else (start,):
        for theirs, ours in mixes:
            before = done(network, theirs)
            pair = before, done(before, ours)
            if pair[0] != pair[1] and pair not in seen:
                seen.append(pair)
                yield pair


def _only(sign: int, steps: Sequence[Step], stations: Mapping[str, Station]) -> list[Step]:
    """The cuts in power, or the rises."""
    return [
        (key, without_fields(values, ["standard", "channel"]))
        for key, values in steps
        if sign * (values.get("erp_kw", stations[key].erp_kw) - stations[key].erp_kw) > 0
    ]


def done(network: Network, steps: Sequence[Step]) -> Network:
    """The network once these steps are done, in their order."""
    values: dict[str, StationValues] = {}
    for key, step in steps:
        values[key] = values.get(key, {}) | step
    return network.with_stations(values) if values else network
