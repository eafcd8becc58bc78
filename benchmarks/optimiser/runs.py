"""The single runs behind the optimiser's benchmark. Each returns its figures, recounted."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.planning.levers import EXACT, poland_with
from benchmarks.support import reference_dir, run_muxplan
from muxplan.files.instance import read_instance
from muxplan.files.project.loading import read_project
from muxplan.planning.optimise.model import build_model
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.predicted import PredictedNetwork
from muxplan.solver.budget import Budget
from muxplan.solver.goal import Goal
from muxplan.solver.hybrid import PHASES, SEARCH, Hybrid
from muxplan.solver.solve import warm_up

ANY_NUMBER = 10_000
YARDSTICK_S = 600  # of the long search on Poland, which the short ones are set against


def path_of(name):
    if name == "poland":
        return reference_dir() / "data" / "poland" / "network.toml"
    return reference_dir() / "bench" / f"{name}.npz"


def recount(path, plan, *flags):
    """The independent scorer fails on a wrong count, a forbidden power or a false bound."""
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(plan, file)
        file.flush()
        scorer = reference_dir() / "bench" / "score.py"
        command = [sys.executable, scorer, path, file.name, *flags]
        verdict = subprocess.run(command, capture_output=True, text=True)
    if verdict.returncode:
        sys.exit(f"The scorer rejects a plan for {path.stem}: {verdict.stdout}{verdict.stderr}")


def optimise(method, name, seconds, seed):
    """Through the command line. A project's figures are already those of the plain scorer."""
    options = ["--method", method, "--time-limit", seconds, "--seed", seed]
    if name == "poland":
        if seconds == YARDSTICK_S:  # with a limit on its steps, no search stops for want of gains
            options += ["--iterations", 10**9]
        with tempfile.TemporaryDirectory() as folder:
            exact = poland_with(Path(folder), "network.toml", uncertainty=EXACT)
            run = run_muxplan("optimise", exact, *options, "--max-changes", ANY_NUMBER)
    else:
        run = run_muxplan("optimise", path_of(name), *options)
        recount(path_of(name), run.output, *["--continuous"] * (method == "milp"))
    keys = "population", "covered_before", "covered", "bound"
    return {key: run.output[key] for key in keys} | {"wall_s": run.seconds, "gb": run.peak_gb}


def without(phase, name, seconds, seed):
    """The hybrid method with one phase removed."""
    warm_up()
    instance = read_instance(path_of(name))
    budget, phases = Budget(seconds), set(PHASES) - {phase}
    result = Hybrid(Goal(instance.problem()), budget, seed=seed, phases=phases).run()
    stations = [{"erp_kw": kw} for kw in result.erp_kw]
    plan = {"stations": stations, "covered": result.covered, "bound": result.bound}
    recount(path_of(name), plan)
    return {"covered": result.covered}


def scaled(times, name, seconds, seed):
    """The cost of a move, and the memory, with each test point repeated so many times."""
    warm_up()
    if name == "poland":
        return move_costs(repeated_rows(times), seed)
    instance = read_instance(path_of(name))
    field_dbuvm = np.tile(instance.field_dbuvm, (times, 1))
    arrays = {
        "field_dbuvm": field_dbuvm + np.random.default_rng(seed).normal(0, 1, field_dbuvm.shape),
        "population": np.tile(instance.population, times),
        "levels_dbkw": instance.levels_dbkw,
        "threshold_db": instance.threshold_db,
        "noise_dbuvm": instance.noise_dbuvm,
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "scaled.npz", **arrays)
        gb = run_muxplan("optimise", path, "--time-limit", seconds).peak_gb
        return move_costs(read_instance(path).problem(), seed) | {"gb": gb}


def repeated_rows(times):
    project = read_project(path_of("poland"))
    problem = build_model(
        HardLimits(PredictedNetwork(project.network, project.area)), ANY_NUMBER
    ).problem
    offsets = np.arange(times)[:, None] * len(problem.people)
    return replace(
        problem,
        rows=sparse.vstack([problem.rows] * times, format="csr"),
        rhs=np.tile(problem.rhs, times),
        demand_of_row=(problem.demand_of_row + offsets).ravel(),
        people=np.tile(problem.people, times),
        protected=np.tile(problem.protected, times),
        row_slack=None,
    )


def move_costs(problem, seed, moves=50_000):
    """All that the search's steps take, crossing and recounts too, over their annealing moves.

    Restarts on a large problem see only a sample of it. `full_move_us` is for the other steps.
    """
    (searcher, *_) = Hybrid(Goal(problem), Budget(0), seed=seed).searchers
    steps = []
    while searcher.moves_made < moves or searcher.moves_in_hand > 0:
        is_full, made, began = searcher.moves_in_hand > 0, searcher.moves_made, time.thread_time()
        searcher.step(SEARCH)
        steps.append((is_full, searcher.moves_made - made, (time.thread_time() - began) * 1e6))
    is_full, made, spent_us = np.array(steps).T
    return {
        "move_us": float(spent_us.sum() / made.sum()),
        "full_move_us": float(spent_us @ is_full / (made @ is_full)),
    }
