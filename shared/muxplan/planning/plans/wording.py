"""The sentences in which a plan says what it does and what it did not know."""

from collections import Counter
from collections.abc import Sequence

from muxplan.network import Network
from muxplan.planning.plans.plan import Delta, Move

LEAVE_ALONE = "Leave the network alone"


_VERB_ORDER = ("switch", "retune", "raise", "lower", "switch on", "switch off", "retime")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def summary(moves: Sequence[Move], delta: Delta, regained: int) -> str:
    """Such as "Raise 2 transmitters and lower 1: 41,200 people regain service, 300 lose it"."""
    if not moves:
        return f"{LEAVE_ALONE}: nothing is changed."
    people, gain = (regained, "regain") if regained else (delta.gained, "gain")
    gained = f"1 person {gain}s service" if people == 1 else f"{people:,} people {gain} service"
    if more := delta.gained - people:
        gained += ", 1 more gains it" if more == 1 else f", {more:,} more gain it"
    lost = {0: "nobody loses", 1: "1 loses"}.get(delta.lost, f"{delta.lost:,} lose")
    return f"{action(moves)}: {gained}, {lost} it{protected_losses(delta)}."


def action(moves: Sequence[Move]) -> str:
    """Such as "Raise 2 transmitters and lower 1"."""
    verbs = Counter(lever.verb(*pair) for move in moves for lever, pair in move.by_lever().items())
    ordered = dict.fromkeys([*(verb for verb in _VERB_ORDER if verb in verbs), *verbs])
    first, *others = ordered or ["set"]
    opening = f"{first.capitalize()} {counted(verbs[first] or len(moves), 'transmitter')}"
    *rest, last = [opening, *(f"{verb} {verbs[verb]}" for verb in others)]
    return f"{', '.join(rest)} and {last}" if rest else last


def protected_losses(delta: Delta) -> str:
    """The clause for losses on protected multiplexes; nothing if there are none."""
    return f", and {delta.lost_protected:,} lose another multiplex" if delta.lost_protected else ""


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
