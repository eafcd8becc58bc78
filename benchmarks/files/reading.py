"""Reading a population table: a million rows, and ten times as many."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.support import print_table

# In a process of its own, so that the time includes the imports and the peak is the reader's.
READ = """
import json, sys, time
started = time.perf_counter()
from muxplan.files import read_population
people = int(read_population(sys.argv[1]).values.people.sum())
seconds = time.perf_counter() - started
peak_kb = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(json.dumps([people, seconds, int(peak_kb) * 1024 / 1e9]))
"""
BLOCK_ROWS = 250_000


def write_table(path, rows, dialect):
    """Returns the number of people in it."""
    random, total = np.random.default_rng(0), 0
    regions = pa.array([f"województwo {letter}" for letter in "abcdefghijklmnop"])
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for start in range(0, rows, BLOCK_ROWS):
            count = min(BLOCK_ROWS, rows - start)
            columns = {
                "lat": random.uniform(49, 55, count).round(5),
                "lon": random.uniform(14, 24, count).round(5),
                "population": random.lognormal(3, 1.5, count).astype(np.int64),
                "region": regions.take(random.integers(0, 16, count)),
            }
            total += int(columns["population"].sum())
            pyarrow.csv.write_csv(pa.table(columns), block := pa.BufferOutputStream(), options)
            text = (",".join(columns) + "\n") * (not start) + block.getvalue().to_pybytes().decode()
            if dialect == "Polish Excel":
                text = text.replace(",", ";").replace(".", ",").replace("\n", "\r\n")
            file.write(text.encode("cp1250" if dialect == "Polish Excel" else "utf-8"))
    return total


def measure(rows, dialect):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "population.csv"
        written = write_table(path, rows, dialect)
        output = subprocess.check_output([sys.executable, "-c", READ, path])
    people, seconds, peak_gb = json.loads(output)
    if people != written:
        sys.exit(f"{people} people were read, but {written} were written")
    return seconds, peak_gb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    table = []
    for dialect in ("plain CSV", "Polish Excel"):
        (seconds, gb), (more_seconds, more_gb) = (measure(n, dialect) for n in (rows, 10 * rows))
        more = f"{dialect}, {10 * rows:,} rows"
        table += [
            [f"{dialect}, {rows:,} rows", f"{seconds:.1f} s, {gb:.2f} GB", "5 s for a million"],
            [f"{more}: time", f"{more_seconds:.1f} s, {more_seconds / seconds:.1f} x", "12 x"],
            [f"{more}: memory", f"{more_gb:.2f} GB, {more_gb / gb:.1f} x", "12 x"],
        ]
    print_table(["population table", "measured", "target (at most)"], table)


if __name__ == "__main__":
    main()
