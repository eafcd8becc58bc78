"""What the benchmarks share: the reference data, a timed command, and the table."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

# Linux counts a parent's memory in its child's peak, so a small process stands between.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print("", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


def reference_dir():
    folder = os.environ.get("MUXPLAN_REFERENCE_DIR")
    if not folder:
        sys.exit("Set MUXPLAN_REFERENCE_DIR to the folder of reference data.")
    return Path(folder)


@dataclass(frozen=True)
class Run:
    output: dict
    seconds: float
    peak_gb: float


def run_muxplan(*arguments, data_dir=None):
    """Run a command with --json in a process of its own, and measure it."""
    command = [sys.executable, "-m", "muxplan_services", *map(str, arguments), "--json"]
    environment = os.environ | ({"MUXPLAN_DATA_DIR": str(data_dir)} if data_dir else {})
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command], capture_output=True, text=True, env=environment
    )
    seconds = time.perf_counter() - started
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")
    return Run(json.loads(done.stdout), seconds, int(done.stderr.split()[-1]) * 1024 / 1e9)


def print_table(headings, rows):
    for row in chain([headings, ["---"] * len(headings)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
