"""Which of a run's plans are offered, and which one is recommended."""

from collections.abc import Sequence

from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.selection import Choice
from muxplan.planning.plans.plan import Plan
from muxplan.planning.plans.wording import LEAVE_ALONE, about

NEARLY_AS_GOOD = 0.9
MUCH_BETTER = 1.25  # what deeper cuts must be worth to be offered at all


def worthwhile(choices: Sequence[Choice], min_gain: int) -> list[Choice]:
    """The choices that gain enough, and more than any smaller one; the best first."""
    rungs: list[Choice] = []
    for choice in sorted(choices, key=lambda choice: (len(choice.adjustments), -choice.worth)):
        if choice.worth >= min_gain and choice.worth > (rungs[-1].worth if rungs else 0):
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


def why_no_change(scope: Scope, best_worth: float, max_changes: int, *, is_risky: bool) -> str:
    """The sentence of a plan that leaves the network alone."""
    min_gain = scope.reception.network.settings.planning.min_gain
    aim = "wins back" if scope.affected else "gains"
    if is_risky:
        reason = "given the errors of the prediction, each plan found may do more harm than good"
    elif best_worth >= 1:
        people = f"about {about(best_worth)}" if scope.viewers.samples else f"{best_worth:,.0f}"
        reason = (
            f"the best plan found {aim} {people} people once its losses are weighed, "
            f"and the minimum is {min_gain:,}"
        )
    elif scope.affected and not scope.is_anybody_affected:
        reason = "this change has cost nobody their service"
    elif not scope.powers.any():
        reason = "no station can win back the people who lost service within its limits"
    elif max_changes == 0 or all(len(levels) == 1 for levels in scope.levels_kw):
        reason = "the limits allow no change"
    else:
        reason = f"no change within the limits was found that {aim} more than it loses"
    return f"{LEAVE_ALONE}: {reason}."
