"""The processor time of each command on files that runs no long search, with warm caches."""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.support import print_table, reference_dir
from muxplan.example import write_example


def commands(project, lat, lon, station, multiplex, out):
    place = "--lat", lat, "--lon", lon
    return {
        "read stations": ("read", "stations", project / "stations.csv", "--project", project),
        "explain": ("explain", project, *place),
        "arrivals": ("arrivals", project, *place, "--out", out / "arrivals.png"),
        "lookup": ("lookup", project, "--place", f"{lat}, {lon}"),
        "coverage": ("coverage", project),
        "coverage --out": ("coverage", project, "--out", out),
        "compare": ("compare", project, project),
        "modes": ("modes", project, "--multiplex", multiplex),
        "channels --station": ("channels", project, "--station", station, "--allowed", "35-37"),
        "outages --max-changes 0": ("outages", project, "--count", 1, "--max-changes", 0),
        "report": ("report", project, "--out", out / "r.html", "--out", out / "r.xlsx"),
    }


def processor_seconds(*arguments):
    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before, command = used(), [sys.executable, "-m", "muxplan_services", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return f"{used() - before:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="some of the commands; by default all")
    only, data = parser.parse_args().only, reference_dir() / "data"
    with tempfile.TemporaryDirectory() as folder:
        example, out = Path(folder) / "example", Path(folder) / "out"
        write_example(example)
        processor_seconds("coverage", example)
        projects = (
            commands(example, 46.3, -15.4, "main-4", "MUX-A", out),
            commands(data / "poland", 50.06, 19.94, "krakow-choragwica-MUX-3-22", "MUX-3", out),
            commands(data / "wales", 51.48, -3.18, "Wenvoe-PSB1", "PSB1", out),
        )
        print(f"--help: {processor_seconds('--help')}\n")
        names = (name for name in projects[0] if name in only or not only)
        rows = ([name, *(processor_seconds(*each[name]) for each in projects)] for name in names)
        print_table(["command", "example", "Poland", "Wales"], rows)


if __name__ == "__main__":
    main()
