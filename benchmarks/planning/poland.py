"""Plans Poland from the command line: cold, warm, at 1 km, and one change against brute force.

Usage: python -m benchmarks.planning.poland [cold-warm] [1km] [single]
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from benchmarks.planning.levers import EXACT, poland_with
from benchmarks.support import print_table, reference_dir, run_muxplan
from muxplan.planning.plans.viewers import Viewers

OPTIONS = "--max-changes", 10, "--time-limit", 30


def timed(name, project, data_dir, target, *options):
    run = run_muxplan("optimise", project, *OPTIONS, *options, data_dir=data_dir)
    plan = run.output
    counts = f"gained {plan['gained']:,}, lost {plan['lost']:,} of {plan['covered_before']:,}"
    counts += f"; expected worth {plan['expected']['worth']:,}"
    return plan, (name, f"{run.seconds:.0f} s, {run.peak_gb:.2f} GB; {counts}", target)


def cold_warm(poland, scratch):
    yield timed("cold", poland, scratch / "data", "180 s, 4 GB")[1]
    plan, row = timed("warm", poland, scratch / "data", "45 s, 4 GB", "--out", scratch / "plan")
    yield row
    again = run_muxplan("coverage", scratch / "plan", data_dir=scratch / "data").output
    yield "the written plan, scored again", f"{again['covered']:,}", f"{plan['covered']:,}"


def one_km(poland, scratch):
    project = tomllib.loads((poland / "network.toml").read_text())
    files = {
        key: str(poland / project[key]) for key in ("stations", "population", "terrain", "regions")
    }
    del project["cell_km"]  # the census rows are 1 km cells already
    (scratch / "network.toml").write_text(tomli_w.dumps(project | files))
    yield timed("1 km, cold", scratch, scratch / "data-1km", "300 s, 8 GB")[1]


def single(poland, scratch):
    """With no uncertainty, against a recount of every station at every level, with no solver."""
    import muxplan
    from muxplan.network.levers import POWER, Adjustment
    from muxplan.planning.plans.trials import Trials
    from muxplan.planning.predicted import PredictedNetwork

    project = muxplan.load(poland_with(scratch, "network.toml", uncertainty=EXACT))
    network, predicted = project.network, PredictedNetwork(project.network, project.area)
    weight = network.settings.planning.loss_weight
    worths = [
        Trials(Viewers(predicted), [Adjustment(id=station.id, erp_kw=kw)])
        .outcome([0])
        .worth(weight)
        for station, levels_kw in zip(network.stations, POWER.options(network), strict=True)
        for kw in levels_kw
        if kw != station.erp_kw
    ]
    plan = muxplan.optimise(project, max_changes=1)
    worth = plan.gained - weight * (plan.lost + plan.lost_protected)
    yield (
        "worth of the single change",
        f"{worth:,.0f}",
        f"{max(worths):,.0f}, best of {len(worths):,}",
    )


PARTS = {"cold-warm": cold_warm, "1km": one_km, "single": single}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        poland = reference_dir() / "data" / "poland"
        rows = [row for name in sys.argv[1:] or PARTS for row in PARTS[name](poland, Path(folder))]
    print_table(["Poland, 10 changes, 30 s", "measured", "target"], rows)
