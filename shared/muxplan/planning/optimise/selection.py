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
    powers: Sequence[Adjustment],
    delays: Sequence[Adjustment],
    max_changes: int,
    hold_covered: bool,
) -> Choice:
    """The changes that earn their place and keep every limit.

    The solver's rows are rounded and know nothing of new delays, and its samples flatter it. So
    the count on `viewers` has the last word. With `hold_covered`, the planning count may not fall.
    """
    offered = [*powers, *delays]
    trials = Trials(viewers, offered)
    loss_weight = assessor.predicted.network.settings.planning.loss_weight

    def worth(chosen: set[int]) -> float:
        return trials.outcome(chosen).worth(loss_weight)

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
        if len(made) > max_changes or not assessor.keeps_limits(made):
            return False
        return not (hold_covered and assessor.lowers_covered(made))

    best = set(range(len(powers)))
    # A change that gains nothing may be what keeps a limit, so trimming is only tried.
    if allowed(fewer := trimmed(best)):
        best = fewer
    else:
        while best and not allowed(best):
            best = without_least(best)
    for last in range(len(powers), len(offered)):
        for wider in (best | {last}, set(range(len(powers), last + 1))):
            wider = trimmed(wider)
            while len(adjustments(wider)) > max_changes:
                wider = without_least(wider)
            is_better = (worth(wider), -len(adjustments(wider))) >= (
                worth(best),
                -len(adjustments(best)),
            )
            if is_better and allowed(wider):
                best = wider
    return Choice(worth(best), adjustments(best))


def _merged(adjustments: Sequence[Adjustment]) -> list[Adjustment]:
    """A station whose power and delay both move is one change."""
    values: dict[str, dict[str, object]] = {}
    for adjustment in adjustments:
        values.setdefault(adjustment.id, {}).update(adjustment.model_dump(exclude_none=True))
    return [Adjustment.model_validate(value) for value in values.values()]
