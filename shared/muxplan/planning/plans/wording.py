"""The sentences in which a plan says what it does and what it did not know."""

import math
from collections import Counter
from collections.abc import Sequence

from muxplan.network import Network
from muxplan.network.channels import are_neighbours
from muxplan.planning.plans.plan import Delta, Expected, Move, Plan

LEAVE_ALONE = "Leave the network alone"
CUT_SHORT = "The search was cut short, so a better plan may exist."

_VERB_ORDER = ("switch", "retune", "raise", "lower", "switch on", "switch off", "retime")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def about(people: float) -> str:
    """An expected number of people, rounded to what is known of it: two figures."""
    return f"{float(f'{people:.2g}'):,.0f}"


def summary(moves: Sequence[Move], delta: Delta, expected: Expected) -> str:
    """Such as "Raise 2 transmitters and lower 1: 41,200 people regain service, 300 lose it"."""
    if not moves:
        return f"{LEAVE_ALONE}: nothing is changed."
    if not expected.exact:
        return f"{action(moves)}: {expected_people(expected)}; {planning_count(delta)}."
    people, gain = (expected.regained, "regain") if expected.regained else (expected.gained, "gain")
    gained = f"1 person {gain}s service" if people == 1 else f"{people:,} people {gain} service"
    if more := expected.gained - people:
        gained += ", 1 more gains it" if more == 1 else f", {more:,} more gain it"
    losing = min(delta.lost, expected.lost)  # somebody who loses two multiplexes is one person
    lost = {0: "nobody loses", 1: "1 loses"}.get(losing, f"{losing:,} lose")
    return f"{action(moves)}: {gained}, {lost} it{protected_losses(delta)}."


def expected_people(expected: Expected) -> str:
    """Such as "about 57,000 people regain service (45,000 to 70,000), and about 900 lose it"."""
    won, gain = (expected.regained, "regain") if expected.regained else (expected.gained, "gain")
    gained = f"about {about(won)} people {gain} service" if won else "hardly anybody gains service"
    low, high = about(expected.won_low), about(expected.won_high)
    if low != high and expected.won_low <= won <= expected.won_high:
        gained += f" ({low} to {high})"
    lost = (
        f"about {about(expected.lost)} lose it" if expected.lost > 1 else "hardly anybody loses it"
    )
    return f"{gained}, and {lost}"


def planning_count(delta: Delta) -> str:
    return (
        f"by the planning count {delta.people_gained:,} gain it and {delta.people_lost:,} lose it"
    )


def each_multiplex(plan: Plan) -> str:
    """Such as "A: about 900 gain, about 40 lose. B: …"; nothing unless several are affected."""
    expected = plan.expected if plan.expected and not plan.expected.exact else None

    def people(count: int) -> str:
        return f"about {about(count)}" if expected and count else f"{count:,}"

    tallies = [each for each in (expected or plan).by_multiplex if each.gained or each.lost]
    said = [
        f"{each.name}: {people(each.gained)} gain, {people(each.lost)} lose." for each in tallies
    ]
    return " ".join(said) if len(said) > 1 else ""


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
    people = min(delta.lost_protected, delta.people_lost)
    return f", and {people:,} lose another multiplex" if people else ""


def unknowns(network: Network, moves: Sequence[Move]) -> tuple[str, ...]:
    stations = network.by_id()
    changed = [stations[move.id] for move in moves]
    channels = {station.centre_mhz for station in changed}
    unassessed = {
        station.multiplex
        for station in network.stations
        if station.multiplex not in network.settings.multiplex
        and any(are_neighbours(station.centre_mhz, mhz) for mhz in channels)
    }
    gaps = {
        "The viewers of these multiplexes, on or beside a changed channel, were not assessed": (
            sorted(unassessed)
        ),
        "These stations have no antenna pattern, and are taken to radiate equally all round": [
            s.id for s in changed if s.pattern is None and s.prediction is None
        ],
        "These stations have no licensed maximum, so one was assumed": [
            f"{s.id} ({s.max_erp_kw:.4g} kW)" for s in changed if s.assumed_limits
        ],
    }
    return tuple(f"{gap}: {', '.join(names)}." for gap, names in gaps.items() if names)


def deepest_cut_db(moves: Sequence[Move]) -> float:
    """The most that any station is lowered; infinite if one is switched off."""
    cuts = (move for move in moves if move.erp_kw < move.erp_kw_before)
    ratios = (move.erp_kw_before / move.erp_kw if move.erp_kw else math.inf for move in cuts)
    return 10 * math.log10(max(ratios, default=1))
