"""Settles, by the scorer's count, which of a search's changes stay in a plan."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from muxplan.arrays import Bools
from muxplan.network.levers import Adjustment
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.trials import Trials


class Choice(NamedTuple):
    worth: float
    adjustments: list[Adjustment]


def select(
    assessor: Assessor,
    powers: Sequence[Adjustment],
    delays: Sequence[Adjustment],
    max_changes: int,
    wanted: Mapping[str, Bools] | None = None,
) -> Choice:
    """The changes that earn their place and keep every limit.

    The solver's rows are rounded and know nothing of new delays, so this has the last word.
    """
    offered = [*powers, *delays]
    trials = Trials(assessor.predicted, offered, wanted=wanted)
    loss_weight = assessor.predicted.network.settings.planning.loss_weight

    def worth(chosen: set[int]) -> float:
        return trials.outcome(chosen).worth(loss_weight)

    def adjustments(chosen: set[int]) -> list[Adjustment]:
        return _merged([offered[number] for number in sorted(chosen)])

    def trimmed(chosen: set[int]) -> set[int]:
        for number in sorted(chosen, reverse=True):
            if worth(fewer := chosen - {number}) >= worth(chosen):
                chosen = fewer
        return chosen

    def without_least(chosen: set[int]) -> set[int]:
        return max((chosen - {number} for number in sorted(chosen)), key=worth)

    def allowed(chosen: set[int]) -> bool:
        return len(made := adjustments(chosen)) <= max_changes and assessor.keeps_limits(made)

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
