"""What robust planning costs in nominal coverage, and what it saves in the worst 5 % of draws."""

import argparse

from benchmarks.support import print_table, reference_dir
from muxplan.files.instance import read_instance
from muxplan.solver.robust import Band, monte_carlo, robustly_covered, solve_robust
from muxplan.solver.solve import solve

BANDS = ("1:1 0.5:2", "2:1 1:2", "4:1 2:2")
ERRORS = {"link_sigma_db": 2.0, "station_sigma_db": 1.0}


def rows_for(name, seconds, draws):
    problem = read_instance(reference_dir() / "bench" / f"{name}.npz").problem()
    bands = {text: [Band.parse(band) for band in text.split()] for text in BANDS}
    plans = [solve(problem, time_limit_s=seconds, with_bound=False).erp_kw]
    plans += [solve_robust(problem, each, time_limit_s=seconds).erp_kw for each in bands.values()]
    nominal, *spreads = monte_carlo(problem, plans, draws=draws, **ERRORS)

    def share(people, sign=""):
        return f"{100 * people / problem.people.sum():{sign}.2f}"

    def against(people, before):
        return f"{share(people)} ({share(people - before, '+')})"

    for (text, each), plan, spread in zip(bands.items(), plans[1:], spreads, strict=True):
        yield [
            name,
            text,
            against(spread.nominal, nominal.nominal),
            against(
                robustly_covered(problem, each, plan), robustly_covered(problem, each, plans[0])
            ),
            against(spread.mean, nominal.mean),
            against(spread.worst_5_percent, nominal.worst_5_percent),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=["small", "medium", "hilly", "large"])
    parser.add_argument("--seconds", type=float, default=10, help="for each plan")
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    print("% of people covered by the robust plan, and in brackets its lead on the nominal plan.")
    print(f"{options.draws} draws, with {ERRORS}.\n")
    rows = (
        row for name in options.instances for row in rows_for(name, options.seconds, options.draws)
    )
    headings = ["instance", "bands (dB:links)", "nominal", "worst case", "mean", "worst 5 %"]
    print_table(headings, rows)


if __name__ == "__main__":
    main()
