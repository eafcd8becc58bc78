"""The sentences in which a plan says what it does and what it did not know."""

import math
from collections import Counter
from collections.abc import Sequence

from muxplan.network import Network
from muxplan.network.channels import are_neighbours
from muxplan.planning.plans.plan import Affected, Delta, Expected, Impact, Move, Plan

LEAVE_ALONE = "Leave the network alone"
CUT_SHORT = "The search was cut short, so a better plan may exist."

_LITTLE = 0.25  # a plan that wins back less of an outage than this says that it can do little
_VERB_ORDER = ("switch", "retune", "raise", "lower", "switch on", "switch off", "retime")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def about(people: float) -> str:
    """An expected number of people, rounded to what is known of it: two figures."""
    return f"{float(f'{people:.2g}'):,.0f}"


def on_average(multiplexes: int) -> str:
    """What follows a sum over several multiplexes, once it is divided among them."""
    return f", on average over {multiplexes} multiplexes" if multiplexes > 1 else ""


def summary(plan: Plan, opening: str | None = None) -> str:
    """Such as "Raise 2 transmitters and lower 1: 41,200 people gain service, and 300 lose it"."""
    if not plan.changes and not opening:
        return leave_alone("nothing is changed", plan.outage)
    opening, expected, (won, _) = opening or action(plan.changes), plan.expected, plan.people
    assert expected, "a plan is worded when it is counted"
    colon = ";" if ":" in opening else ":"
    if not plan.outage or not 0 < plan.outage.affected >= won:
        return f"{opening}{colon} {expected_people(expected, plan.retune)}.{_protected(plan)}"
    affected, is_little = plan.outage.affected, won < _LITTLE * plan.outage.affected
    some = f"{'only ' * is_little}{_figure(expected, won)}{_likely(expected)}" if won else "none"
    regain = "regains" if won == 1 else "regain"
    back = f"{some} of the {_people(affected)} without a picture {regain} it"
    said = f"{opening}: {back}, and {_losing(expected, others=True)}"
    said += ", so powers can do little." if is_little else "."
    return f"{said} {_retune_helps(plan.outage, 'those affected')}{_protected(plan)}"


def leave_alone(reason: str, outage_now: Affected | None = None) -> str:
    """The summary of a plan with no change. In an outage it says who is left without a picture."""
    said = f"{LEAVE_ALONE}: {reason}."
    return f"{said} {outage(outage_now)}" if outage_now and outage_now.affected else said


def outage(impact: Affected | Impact) -> str:
    """Such as "1,068,000 people have no picture. A retune would help 359,000 of them."."""
    if isinstance(impact, Impact) and impact.affected is None:
        return f"{_people(impact.people_lost)} lost service."
    if not impact.affected:
        return "Nobody has lost their picture."
    have = "has" if impact.affected == 1 else "have"
    return f"{_people(impact.affected)} {have} no picture. {_retune_helps(impact)}"


def _retune_helps(impact: Affected | Impact, whom: str = "them") -> str:
    some = {0: "none", impact.affected: "all"}.get(impact.can_retune, f"{impact.can_retune:,}")
    return f"A retune would help {some} of {whom}."


def turning(gained: int, kept: int) -> str:
    """The sentences for a plan that builds stations, to which aerials must be turned."""
    said = f" Of those who gain, {gained:,} must turn their aerial." if gained else ""
    return said + (f" {kept:,} who have service must turn theirs to keep it." if kept else "")


def expected_people(expected: Expected, retune: int | None = None) -> str:
    """Such as "about 57,000 people gain service (45,000 to 70,000), and about 900 lose it".

    `retune` is the planning count of those who must, which viewers are told.
    """
    won, gain = (expected.regained, "regain") if expected.regained else (expected.gained, "gain")
    if not won:
        clauses = [f"{'nobody' if expected.exact else 'hardly anybody'} gains service"]
    elif won == 1 and expected.exact:
        clauses = [f"1 person {gain}s service"]
    else:
        clauses = [f"{_figure(expected, won)} people {gain} service{_likely(expected)}"]
    clauses.append(_losing(expected))
    if retune:
        clauses.append(f"{retune:,} must retune")
    elif expected.retune > 1:
        clauses.append(f"{_figure(expected, expected.retune)} may have to retune")
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _figure(expected: Expected, people: int) -> str:
    return f"{people:,}" if expected.exact else f"about {about(people)}"


def _likely(expected: Expected) -> str:
    low, high = about(expected.won_low), about(expected.won_high)
    return f" ({low} to {high})" if low != high else ""


def _losing(expected: Expected, *, others: bool = False) -> str:
    if expected.lost > 1:
        return f"{_figure(expected, expected.lost)}{' others' * others} lose it"
    if expected.lost and expected.exact:
        return f"1{' other' * others} loses it"
    return f"{'nobody' if expected.exact else 'hardly anybody'}{' else' * others} loses it"


def _protected(plan: Plan) -> str:
    """Those who lose include the viewers of multiplexes that are only protected."""
    return " Some of the losses are on another multiplex." if plan.lost_protected else ""


def planning_count(delta: Delta) -> str:
    return (
        f"by the planning count {delta.people_gained:,} gain it and {delta.people_lost:,} lose it"
    )


def multiplex_label(delta: Delta, name: str) -> str:
    """A protected multiplex is marked, since a plan's gains leave its own out."""
    return f"{name} (protected)" if delta.optimised and name not in delta.optimised else name


def each_multiplex(plan: Plan) -> str:
    """Such as "A: about 900 gain, about 40 lose. B: …"; nothing unless several are affected."""
    expected = plan.expected if plan.expected and not plan.expected.exact else None

    def people(count: int) -> str:
        return f"about {about(count)}" if expected and count else f"{count:,}"

    tallies = [each for each in (expected or plan).by_multiplex if each.gained or each.lost]
    said = [
        f"{multiplex_label(plan, each.name)}: {people(each.gained)} gain, {people(each.lost)} lose."
        for each in tallies
    ]
    return " ".join(said) if len(said) > 1 else ""


def action(moves: Sequence[Move]) -> str:
    """Such as "Raise 2 transmitters and lower 1"."""
    each = (dict.fromkeys(lever.verb(*v) for lever, v in m.by_lever().items()) for m in moves)
    verbs = Counter(verb for own in each for verb in own)
    ordered = dict.fromkeys([*(verb for verb in _VERB_ORDER if verb in verbs), *verbs])
    first, *others = ordered or ["set"]
    opening = f"{first.capitalize()} {counted(verbs[first] or len(moves), 'transmitter')}"
    *rest, last = [opening, *(f"{verb} {verbs[verb]}" for verb in others)]
    return f"{', '.join(rest)} and {last}" if rest else last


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
