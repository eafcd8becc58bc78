"""Plans for real networks, beside those of annealing on the same problem, and of each phase alone.

Usage: python -m benchmarks.optimiser.networks [--country NAME] [--outages N] [--every N]
                                               [--annealing-s SECONDS]
"""

import argparse

import muxplan
from benchmarks.optimiser.beside import NO_HURRY, outages
from benchmarks.support import print_table, reference_dir
from muxplan.planning.optimise.scope import Scope
from muxplan.planning.optimise.search import EmissionSearch
from muxplan.planning.optimise.warm_up import warm_up
from muxplan.planning.plans.assess import Assessor
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.predicted import PredictedNetwork
from muxplan.solver.budget import Budget, WorkBudget
from muxplan.solver.choice.search import FIXING, MILP, Search
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid import SEARCH, Hybrid


def cases(healthy, arguments):
    """Each is a name, the network on air, and the network before its outage."""
    for number, (station, failed) in enumerate(outages(healthy, arguments.outages)):
        if number % arguments.every == 0:
            yield station.label, failed, healthy
    yield "the whole network", healthy, None


def plans(normal, arguments):
    """Every worth is on the search's own samples."""
    print_table(["run", "worth", "of annealing's", "fixing alone", "MILP alone", "bound above"], [])
    for name, predicted, healthy in cases(normal, arguments):
        assessor = Assessor(HardLimits(predicted), healthy)
        scope, planning = Scope.of(assessor), predicted.network.settings.planning
        search = EmissionSearch(scope, assessor, NO_HURRY, hold_covered=True)
        found = search.run(Budget(600), least_kw=healthy and scope.least_kw(planning.max_cut_db))
        if (worth := found.search.best().worth) < planning.min_gain:
            most = found.bound(Budget(600))
            print(f"| {name} | {worth:,.0f} | | | | no plan is worth over {most} |", flush=True)
            continue
        goal = Goal(found.model.problem)
        annealed = Hybrid(
            goal, WorkBudget(arguments.annealing_s), with_bound=False, phases=[SEARCH]
        )
        made = found.options.plan_of(found.model.adjustments(annealed.run().erp_kw))
        shares = [worth / max(found.options.effects({}, [made])[0, 0], 1)]
        for phase in (FIXING, MILP):
            alone = Search(found.options, planning.max_changes, Budget(600))
            shares.append(
                alone.run(patience=1 if healthy else 2, phases=[phase]).best().worth / worth
            )
        shares.append(found.bound(Budget(600)) / worth - 1)
        print(f"| {name} | {worth:,.0f} | {' | '.join(f'{s:.1%}' for s in shares)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--country", default="poland")
    parser.add_argument("--outages", type=int, default=20)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--annealing-s", type=float, default=120)
    arguments = parser.parse_args()
    project = muxplan.load(reference_dir() / "data" / arguments.country)
    warm_up()
    plans(PredictedNetwork(project.network, project.area), arguments)
