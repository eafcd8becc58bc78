"""Two methods that `hybrid` is compared with.

paper.py is the paper's Algorithm 3, and milp.py hands the whole problem to a general solver.
docs/method/paper.md describes both.
"""

from collections.abc import Mapping

import numpy as np

from muxplan.solver.bound import coverable
from muxplan.solver.goal import Incumbent
from muxplan.solver.problem import Result


def result_of(incumbent: Incumbent, seconds: Mapping[str, float], *, optimal: bool) -> Result:
    """The best plan, with the bound that a baseline can give. `seconds` has each phase's time."""
    problem, best = incumbent.problem, incumbent.best
    # Only then is the best plan also the one that covers most.
    worth_is_people = problem.row_slack is None and np.array_equal(
        problem.worth, problem.people * ~problem.protected
    )
    bound = best.covered if optimal and worth_is_people else coverable(problem)
    return Result(best.erp_kw, best.covered, bound, optimal, incumbent.phase_results(seconds))
