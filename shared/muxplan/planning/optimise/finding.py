"""The first half of a run: its searches, and the changes that fresh draws confirm."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from muxplan.planning.optimise import rungs
from muxplan.planning.optimise.bounding import WorthBound
from muxplan.planning.optimise.ladder import Ladder
from muxplan.planning.optimise.request import Request
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.search import Search, selectors
from muxplan.planning.optimise.selection import Choice, select
from muxplan.planning.plans.assess import Assessor
from muxplan.runtime import core_count
from muxplan.solver.budget import Budget

_DEEPER_STEPS = 4  # an alternative must not hold up the plan that is recommended
_CAUTION = 3  # times the usual weight of a loss, in choosing the safe part of a risky plan


@dataclass(frozen=True, eq=False)
class Finds:
    """What a run's searches found. It holds none of their samples, which are large.

    Attributes:
        ladder: The solver's offers, and how its search went.
        choices: What is left of each offer after the recount.
        cautious: The top rung without the changes that risk most, for when it is not safe.
        deeper: For an outage, the best choice with cuts beyond `max_cut_db`.
        bound: Is working on the bound; None where plans may set delays, of which it knows nothing.
        is_whole: Nothing that a plan could change was left out of the solver's problem.
        obstacle: Why nothing can be gained, for when nothing is.
        setup_s: The time until the search began.
        searched_s: The time until it ended.
    """

    ladder: Ladder
    choices: list[Choice]
    cautious: Choice
    deeper: Choice | None
    bound: WorthBound | None
    is_whole: bool
    obstacle: str
    setup_s: float
    searched_s: float


def find(assessor: Assessor, request: Request, budget: Budget) -> Finds:
    """Search, and recount the offers. The caller must close the bound."""
    search, deeper = _searches(assessor, request)
    model, setup_s = search.model, budget.elapsed_s
    # Recounting takes a few times as long as setting up did, and longer for big plans.
    recount_s = setup_s * (2.5 + min(search.max_changes, len(model.stations)) / 40)
    budget.reserve(min(recount_s + 0.02 * budget.limit_s, budget.left_s / 2))
    bound = None if search.has_delays else WorthBound(model)
    try:
        ladders = _run(search, deeper, budget)
        ladder, searched_s = ladders[0], budget.elapsed_s
        budget.report("Recounting the plans")
        viewers = selectors(assessor, ladders)
        choices = search.choices(ladder, viewers)
        top = choices[-1]
        cautious = (
            select(assessor, viewers, top.adjustments, search.hold_covered, _CAUTION)
            if viewers.samples
            else top
        )
        return Finds(
            ladder,
            choices=choices,
            cautious=cautious,
            deeper=deeper.choices(ladders[1], viewers)[-1] if deeper else None,
            bound=bound,
            is_whole=model.is_exact and search.scope.is_whole and not search.has_delays,
            obstacle=rungs.obstacle(search.scope, search.max_changes, has_delays=search.has_delays),
            setup_s=setup_s,
            searched_s=searched_s,
        )
    except BaseException:
        if bound:
            bound.close()
        raise


def _run(search: Search, deeper: Search | None, budget: Budget) -> list[Ladder]:
    """Run the searches side by side, or in turn if there is only one core."""
    if deeper is None or core_count() == 1:
        return [each.run(budget) for each in (search, deeper) if each]
    with ThreadPoolExecutor(1) as beside:
        deeper_run = beside.submit(deeper.run, budget.part(1))
        return [search.run(budget), deeper_run.result()]


def _searches(assessor: Assessor, request: Request) -> tuple[Search, Search | None]:
    """The search for the recommended plan, and for an outage another that may cut deeper."""
    planning = assessor.predicted.network.settings.planning
    whole = Search(
        Scope.of(assessor.limits, assessor.healthy, request.seed),
        assessor,
        request,
        planning.max_changes if request.max_changes is None else request.max_changes,
        # With an exact prediction, such a weight never lets the count fall.
        hold_covered=planning.loss_weight >= 1,
    )
    if assessor.healthy is None:
        return whole, None
    capped = whole.scope.with_cuts_up_to(planning.max_cut_db)
    is_narrower = sum(map(len, capped.levels_kw)) < sum(map(len, whole.scope.levels_kw))
    steps = request.iterations or _DEEPER_STEPS
    deeper = replace(whole, request=request.changed(ladder=False, iterations=steps))
    return replace(whole, scope=capped), deeper if request.ladder and is_narrower else None
