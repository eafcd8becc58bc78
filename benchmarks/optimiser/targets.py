"""The optimiser against its targets, and what each phase is worth.

    python -m benchmarks.optimiser.targets                  # everything: about two hours
    python -m benchmarks.optimiser.targets hybrid bound     # some parts
    python -m benchmarks.optimiser.targets table            # nothing new

Each run is saved as it ends and is not made again, so parts add up to one table.
"""

import argparse
import json
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from statistics import mean

from benchmarks.optimiser import runs
from benchmarks.support import print_table, reference_dir
from muxplan.runtime import core_count
from muxplan.solver.hybrid import PHASES
from muxplan.solver.solve import warm_up

INSTANCES = "small", "medium", "hilly", "large"
PARTS = "hybrid", "bound", "poland", "scaling", "ablation", "milp", "paper", "milp-long"
# The share of people in the bound of an earlier prototype, by the stronger LP without cuts.
EARLIER_BOUND = {"small": 0.668, "medium": 0.820}
START_UP_S = 5


def jobs(part, names, seeds):
    """(function, variant, instance, seconds, seed) for each run of a part."""
    poland = product(["optimise"], ["hybrid"], ["poland"], [30], seeds)
    return {
        "hybrid": product(["optimise"], ["hybrid"], names, [10], seeds),
        "bound": product(["optimise"], ["hybrid"], names, [60], [0]),
        "poland": [*poland, ("optimise", "hybrid", "poland", runs.YARDSTICK_S, 100)],
        "scaling": product(["scaled"], [1, 10], ["large", "poland"], [10], [0]),
        "ablation": product(["without"], PHASES, names, [10], seeds),
        "milp": product(["optimise"], ["milp"], names, [100], seeds),
        "paper": product(["optimise"], ["paper"], names, [300], [0]),
        "milp-long": product(["optimise"], ["milp"], names, [300], [0]),
    }[part]


class Results:
    def __init__(self, path):
        self.path = path
        self.runs = json.loads(path.read_text()) if path.exists() else {}
        self.best_known = json.loads((reference_dir() / "bench" / "best-known.json").read_text())

    def make(self, job, again):
        key = " ".join(map(str, job))
        if again or key not in self.runs:
            figures = getattr(runs, job[0])(*job[1:])
            print(key, figures, flush=True)
            when = datetime.now(UTC).isoformat(timespec="minutes")
            self.runs[key] = figures | {"cores": core_count(), "when": when}
            self.path.write_text(json.dumps(self.runs, indent=1, sort_keys=True) + "\n")

    def of(self, *job, figure="covered"):
        """One figure of a job, for each seed that was run."""
        prefix = " ".join(map(str, job)) + " "
        return [run[figure] for key, run in self.runs.items() if key.startswith(prefix)]


def row(what, target, measured=None, met=None):
    return what, measured or "not run", target, {None: "", True: "yes", False: "NO"}[met]


def quality_rows(results):
    for name in INSTANCES:
        start = f"hybrid, 10 s, {name}", "mean 99.7 % of best known, worst 99 %"
        shares = [n / results.best_known[name] for n in results.of("optimise", "hybrid", name, 10)]
        if not shares:
            yield row(*start)
            continue
        measured = f"mean {mean(shares):.2%}, worst {min(shares):.2%} ({len(shares)} seeds)"
        yield row(*start, measured, mean(shares) >= 0.997 and min(shares) >= 0.99)


def duel_rows(results):
    def ratio(name, first, second):
        ours, theirs = (results.of("optimise", m, name, seconds) for m, seconds in (first, second))
        if not (ours and theirs):
            return None, None
        times = mean(ours) / max(mean(theirs), 1)
        return f"{times:.3f} times {mean(theirs):,.0f} people ({len(theirs)} seeds)", times

    for rival, least in [(("milp", 100), 1.25), (("paper", 300), 1)]:
        for name in INSTANCES:
            measured, times = ratio(name, ("hybrid", 10), rival)
            what = f"hybrid, 10 s, against {rival[0]}, {rival[1]} s, {name}"
            yield row(what, f"{least} times", measured, measured and times >= least)
    duels = {name: ratio(name, ("paper", 300), ("milp", 300))[1] for name in INSTANCES}
    duels = {name: times for name, times in duels.items() if times is not None}
    measured = ", ".join(f"{name} {times:.3f}" for name, times in duels.items())
    met = mean(duels.values()) > 1 if duels else None
    yield row("paper over milp, 300 s each", "above 1 on average", measured, met)


def bound_rows(results):
    for name in INSTANCES:
        earlier = EARLIER_BOUND.get(name)
        start = f"the bound, 60 s, {name}", f"below {earlier:.1%}" if earlier else ""
        if not (run := results.runs.get(f"optimise hybrid {name} 60 0")):
            yield row(*start)
            continue
        share, over = run["bound"] / run["population"], run["bound"] / run["covered"] - 1
        measured = f"{share:.1%} of people, {over:.1%} above the plan"
        yield row(*start, measured, earlier and share < earlier)


def poland_row(results):
    start = "Poland, any number of changes, 30 s", "99.9 % of what 10 minutes find"
    short, long = (
        results.of("optimise", "hybrid", "poland", seconds) for seconds in (30, runs.YARDSTICK_S)
    )
    if not (short and long):
        return row(*start)
    (before,) = results.of(
        "optimise", "hybrid", "poland", runs.YARDSTICK_S, figure="covered_before"
    )
    share, of_gain = min(short) / long[0], (min(short) - before) / (long[0] - before)
    measured = f"worst of {len(short)} seeds: {share:.3%} of the people, {of_gain:.1%} of the gain"
    return row(*start, measured, share >= 0.999)


def size_rows(results):
    gb = max(results.of("optimise", "hybrid", "large", figure="gb"), default=None)
    yield row("memory, large", "under 1 GB", gb and f"{gb:.2f} GB", gb and gb < 1)
    for name, figure in [
        *product(["large", "poland"], ["move_us", "full_move_us"]),
        ("large", "gb"),
    ]:
        start = f"ten times the test points, {name}, {figure}", "at most 12 times"
        sizes = [x for n in (1, 10) for x in results.of("scaled", n, name, figure=figure)]
        if len(sizes) < 2:
            yield row(*start)
            continue
        times = sizes[1] / sizes[0]
        yield row(*start, f"{sizes[0]:.2f} to {sizes[1]:.2f}: {times:.1f} times", times <= 12)


def time_rows(results):
    """The whole command, so with starting Python and loading the instance."""
    for method, seconds in [("hybrid", 10), ("milp", 100), ("milp", 300), ("paper", 300)]:
        walls_s = [
            s
            for n in INSTANCES
            for s in results.of("optimise", method, n, seconds, figure="wall_s")
        ]
        longest_s, most_s = max(walls_s, default=None), seconds + START_UP_S
        what = f"the longest command, {method}, {seconds} s"
        yield row(
            what,
            f"{most_s} s",
            longest_s and f"{longest_s:.1f} s",
            longest_s and longest_s <= most_s,
        )


def ablation_rows(results):
    variants = {"all three": ("optimise", "hybrid")} | {f"no {p}": ("without", p) for p in PHASES}
    for label, job in variants.items():
        found = {name: results.of(*job, name, 10) for name in INSTANCES}
        shares = (
            f"{mean(people) / results.best_known[name]:.2%}" if people else "not run"
            for name, people in found.items()
        )
        yield label, *shares


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"{', '.join(PARTS)} or table")
    parser.add_argument("--instances", nargs="+", choices=INSTANCES, default=INSTANCES)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--again", action="store_true", help="repeat runs that are saved")
    default = Path(__file__).parents[1] / "results" / "optimiser.json"
    parser.add_argument("--results", type=Path, default=default)
    options = parser.parse_args()
    if unknown := set(options.parts) - {*PARTS, "table"}:
        parser.error(f"no such part: {', '.join(unknown)}")

    options.results.parent.mkdir(exist_ok=True)
    results = Results(options.results)
    warm_up()
    for part in filter(PARTS.__contains__, options.parts):
        for job in jobs(part, options.instances, range(options.seeds)):
            results.make(job, options.again)
    rows = [*quality_rows(results), *duel_rows(results), *bound_rows(results)]
    rows += [poland_row(results), *size_rows(results), *time_rows(results)]
    print_table(["", "measured", "target", "met"], rows)
    print()
    print_table(["phases, 10 s: mean share of best known", *INSTANCES], ablation_rows(results))


if __name__ == "__main__":
    main()
