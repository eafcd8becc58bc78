"""Makes a Plan of moves to new channels. Every figure in it is recounted by the scorer."""

from collections.abc import Mapping, Sequence
from functools import partial

from muxplan.network.levers import Adjustment
from muxplan.planning.channels.recount import Recount
from muxplan.planning.plans import wording
from muxplan.planning.plans.assess import assemble, lever_values, move_of
from muxplan.planning.plans.expected import Forecast, judges
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.plan import Move, Plan, Step
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.reception.coverage import Coverage


def plan_of(
    before: PredictedNetwork,
    after: PredictedNetwork,
    stages: Sequence[Sequence[Adjustment]],
    reasons: Mapping[str, str],
) -> tuple[Plan, Coverage]:
    """The plan, and the coverage after it.

    The moves of a stage are made together, so they share one count of viewers lost. A station of
    an SFN does not move alone, so only a plan of one change gives that change a contribution.
    """
    old, new, limits = before.network.by_id(), after.network.by_id(), HardLimits(before)

    def move(key: str) -> Move:
        values = lever_values(before.network, old[key]), lever_values(after.network, new[key])
        return move_of(old[key], *values)

    made, steps, recount = list[Adjustment](), [], Recount(Viewers(before))
    for stage in stages:
        made += stage
        state = after if stage is stages[-1] else before.adjusted(made)
        lost = round(recount.outcome(recount.changes(state)).lost)
        steps += [Step(**dict(move(each.id)), lost=lost) for each in stage]
    moves, viewers = [move(each.id) for each in made], judges(before, after)
    forecast = Forecast(viewers, viewers.shifts_to(after))
    return assemble(
        before,
        after,
        moves,
        forecast=forecast,
        contributions=[forecast.expected().worth] if len(moves) == 1 else [0] * len(moves),
        reasons=[reasons[each.id] for each in made],
        steps=steps,
        checks=limits.check(made, after),
        bound=after.coverage.population,
        summary=partial(wording.summary, moves),
    )
