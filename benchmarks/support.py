"""What the benchmarks share: the reference data, a timed command, and the table."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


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
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read().decode()}")
        return Run(json.load(output), seconds, usage.ru_maxrss * 1024 / 1e9)


def print_table(headings, rows):
    for row in [headings, ["---"] * len(headings), *rows]:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
