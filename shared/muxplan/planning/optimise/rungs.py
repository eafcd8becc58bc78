"""Which of a run's plans are offered, and which one is recommended."""

from collections.abc import Sequence

from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import Choice
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.wording import about

NEARLY_AS_GOOD = 0.9
_CLEARLY_BETTER = 1.02  # a smaller lead may be an accident of the draws
MUCH_BETTER = 1.25  # what deeper cuts must be worth to be offered at all


def worthwhile(choices: Sequence[Choice], min_gain: int, *, is_exact: bool) -> list[Choice]:
    """The choices that gain enough, and more than any smaller one; the best first."""
    rungs: list[Choice] = []
    lead = 1 if is_exact else _CLEARLY_BETTER
    for choice in sorted(choices, key=lambda choice: (len(choice.adjustments), -choice.worth)):
        if choice.worth >= min_gain and choice.worth > (lead * rungs[-1].worth if rungs else 0):
            rungs.append(choice)
    return rungs[::-1]


def is_safe(plan: Plan) -> bool:
    """Even at the low end of its likely range it does more good than harm."""
    return plan.expected is not None and (plan.expected.exact or plan.expected.worth_low > 0)


def recommended(plans: Sequence[Plan], worths: Sequence[float], share: float) -> int | None:
    """The position of the smallest safe plan that has this share of the best one's worth."""
    safe = [number for number, plan in enumerate(plans) if is_safe(plan)]
    enough = [n for n in safe if worths[n] >= share * max(worths[other] for other in safe)]
    return min(enough, key=lambda number: len(plans[number].changes), default=None)


def obstacle(scope: Scope, max_changes: int, *, has_delays: bool = False) -> str:
    """Why a search within this scope gains nothing, should that be so."""
    if scope.affected and not scope.is_anybody_affected:
        return "this change has cost nobody their service"
    may_retime = has_delays and scope.delays.any()
    if not (scope.powers.any() or may_retime):
        return "no station can win back the people who lost service within its limits"
    if max_changes == 0 or not (may_retime or any(len(levels) > 1 for levels in scope.levels_kw)):
        return "the limits allow no change"
    aim = "wins back" if scope.affected else "gains"
    return f"no change within the limits was found that {aim} more than it loses"


def too_little(best_worth: float, min_gain: int, *, is_outage: bool, is_exact: bool) -> str:
    people = f"{best_worth:,.0f}" if is_exact else f"about {about(best_worth)}"
    return (
        f"the best plan found {'wins back' if is_outage else 'gains'} {people} people once its "
        f"losses are weighed, and the minimum is {min_gain:,}"
    )
