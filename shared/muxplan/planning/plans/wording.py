"""The sentences in which a plan says what it does and what it did not know."""

from collections.abc import Sequence

from muxplan.network import Network
from muxplan.planning.plans.plan import Delta, Move

LEAVE_ALONE = "Leave the network alone"


def summary(moves: Sequence[Move], delta: Delta, regained: int) -> str:
    """Such as "Raise 2 transmitters and lower 1: 41,200 people regain service, 300 lose it"."""
    if not moves:
        return f"{LEAVE_ALONE}: nothing is changed."
    counts = {
        "raise": sum(0 < move.erp_kw_before < move.erp_kw for move in moves),
        "lower": sum(0 < move.erp_kw < move.erp_kw_before for move in moves),
        "switch on": sum(0 == move.erp_kw_before < move.erp_kw for move in moves),
        "switch off": sum(0 == move.erp_kw < move.erp_kw_before for move in moves),
        "retime": sum(move.delay_us != move.delay_us_before for move in moves),
    }
    (verb, count), *others = [item for item in counts.items() if item[1]] or [("set", len(moves))]
    first = f"{verb.capitalize()} {count} transmitter{'' if count == 1 else 's'}"
    *rest, last = [first, *(f"{verb} {count}" for verb, count in others)]
    action = f"{', '.join(rest)} and {last}" if rest else last
    people, gain = (regained, "regain") if regained else (delta.gained, "gain")
    gained = f"1 person {gain}s service" if people == 1 else f"{people:,} people {gain} service"
    if more := delta.gained - people:
        gained += f", {more:,} more gain{'s' * (more == 1)} it"
    lost = {0: "nobody loses", 1: "1 loses"}.get(delta.lost, f"{delta.lost:,} lose")
    protected = f", and {delta.lost_protected:,} lose another multiplex" * bool(
        delta.lost_protected
    )
    return f"{action}: {gained}, {lost} it{protected}."


def unknowns(network: Network, moves: Sequence[Move]) -> tuple[str, ...]:
    stations = network.by_id()
    changed = [stations[move.id] for move in moves]
    channels = {station.centre_mhz for station in changed}
    unassessed = {
        station.multiplex
        for station in network.stations
        if station.centre_mhz in channels and station.multiplex not in network.settings.multiplex
    }
    gaps = {
        "These multiplexes share a changed channel, and their viewers were not assessed": sorted(
            unassessed
        ),
        "These stations have no antenna pattern, and are taken to radiate equally all round": [
            s.id for s in changed if s.pattern is None and s.prediction is None
        ],
        "These stations have no licensed maximum, so one was assumed": [
            f"{s.id} ({s.max_erp_kw:.4g} kW)" for s in changed if s.assumed_limits
        ],
    }
    return tuple(f"{gap}: {', '.join(names)}." for gap, names in gaps.items() if names)
