"""Settles, by the scorer's count, which of a search's changes stay in a plan."""

from collections.abc import Sequence
from typing import NamedTuple

from muxplan.network.levers import Adjustment
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.trials import Trials
from muxplan.planning.plans.viewers import Viewers

_NEGLIGIBLE_SHARE = 0.03  # of what the average change of a plan is worth


class Choice(NamedTuple):
    worth: float
    adjustments: list[Adjustment]


def select(
    assessor: Assessor,
    viewers: Viewers,
    offer: Sequence[Adjustment],
    hold_covered: bool,
    caution: float = 1,
) -> Choice:
    """The changes that earn their place and keep every limit.

    A search's own count is rounded, and its samples flatter it. So the count on `viewers` has the
    last word, on each lever of each station. With `hold_covered`, the planning count may not fall.
    `caution` multiplies the weight of a loss while choosing, and not in the worth that is returned.
    """
    offered = [
        Adjustment(id=adjustment.id, **{lever.field: value})
        for adjustment in offer
        for lever, value in adjustment.by_lever().items()
    ]
    trials = Trials(viewers, offered)
    loss_weight = assessor.predicted.network.settings.planning.loss_weight

    def worth(chosen: set[int]) -> float:
        return trials.outcome(chosen).worth(caution * loss_weight)

    # No crew should travel for a gain that is lost in the errors of the prediction.
    negligible = (
        _NEGLIGIBLE_SHARE * max(0, worth(set(range(len(offered))))) / max(1, len(offered))
        if viewers.samples
        else 0
    )

    def adjustments(chosen: set[int]) -> list[Adjustment]:
        return _merged([offered[number] for number in sorted(chosen)])

    def trimmed(chosen: set[int]) -> set[int]:
        for number in sorted(chosen, reverse=True):
            if worth(fewer := chosen - {number}) >= worth(chosen) - negligible:
                chosen = fewer
        return chosen

    def without_least(chosen: set[int]) -> set[int]:
        return max((chosen - {number} for number in sorted(chosen)), key=worth)

    def allowed(chosen: set[int]) -> bool:
        made = adjustments(chosen)
        if not assessor.keeps_limits(made):
            return False
        return not (hold_covered and assessor.lowers_covered(made))

    best = set(range(len(offered)))
    # A change that gains nothing may be what keeps a limit, so trimming is only tried.
    if allowed(fewer := trimmed(best)):
        best = fewer
    else:
        while best and not allowed(best):
            best = without_least(best)
    return Choice(trials.outcome(best).worth(loss_weight), adjustments(best))


def _merged(adjustments: Sequence[Adjustment]) -> list[Adjustment]:
    """A station whose power and delay both move is one change."""
    values: dict[str, dict[str, object]] = {}
    for adjustment in adjustments:
        values.setdefault(adjustment.id, {}).update(adjustment.model_dump(exclude_none=True))
    return [Adjustment.model_validate(value) for value in values.values()]
