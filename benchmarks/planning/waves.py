"""Poland's migration from cold: time, memory, the viewers saved, and a better order."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.planning.levers import DELAYS, poland_with
from benchmarks.support import print_table, reference_dir, run_muxplan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", help="Reuse this folder's predictions, and so run warm.")
    parser.add_argument("--time-limit", help="Seconds for each wave.")
    parser.add_argument("--out", help="Keep the report in this folder.")
    parser.add_argument("--delays", action="store_true", help="Allow static delays up to 200 us.")
    arguments = parser.parse_args()
    data = reference_dir() / "data" / "poland"
    limit = ["--time-limit", arguments.time_limit] if arguments.time_limit else []
    with tempfile.TemporaryDirectory() as folder:
        limits = DELAYS if arguments.delays else {}
        files = poland_with(Path(folder), "migration.toml", limits=limits), data / "waves.csv"
        data_dir, out = arguments.data_dir or folder, arguments.out or Path(folder) / "report"
        run = run_muxplan("waves", *files, *limit, "--out", out, data_dir=data_dir)
        order = run_muxplan("order", *files, data_dir=data_dir)
    waves = run.output["waves"]
    least = min(wave["covered"] - wave["covered_unplanned"] for wave in waves)
    start = "warm" if arguments.data_dir else "cold"
    print_table(
        ["Poland's migration", "Measured", "Target"],
        [
            [f"Time, {start}, with the report", f"{run.seconds:.0f} s", "at most 300 s"],
            ["Peak memory", f"{run.peak_gb:.2f} GB", "at most 4 GB"],
            ["Least gain of a wave over no power changes", f"{least:,}", "at least 0"],
            ["Viewer-days lost, own order", f"{order.output['own']['viewer_days']:,}", ""],
            ["The same, best order", f"{order.output['recommended']['viewer_days']:,}", ""],
            ["Time for the order", f"{order.seconds:.0f} s", ""],
        ],
    )
    print()
    print_table(
        ["Wave", "Covered, no plan", "Covered", "Former viewers saved", "Lost", "Undone"],
        [[wave["wave"], *(f"{figure:,}" for figure in figures(wave))] for wave in waves],
    )


def figures(wave):
    saved = wave["without_service_unplanned"] - wave["without_service"]
    return wave["covered_unplanned"], wave["covered"], saved, wave["lost"], len(wave["undone"])


if __name__ == "__main__":
    main()
