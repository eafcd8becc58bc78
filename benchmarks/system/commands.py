"""The seconds that commands on the running system take, while an outage's plan waits."""

import argparse
import tempfile
import time
from pathlib import Path

from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from muxplan.example import STATION_TO_FAIL, write_example
from tests.services.stack import Stack

COMMANDS = (
    "import PROJECT",  # again, with nothing changed
    "status",
    "networks list",
    "plans list NETWORK",
    "plans show PLAN",
    "plans departures NETWORK",
    "works calendar NETWORK",
    "scenarios list NETWORK",
    "studies list NETWORK",
    "schedule show NETWORK",
    "jobs list",
    "audit",
    "backup FILE",
)


def timings(project, station, cache):
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        if cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(cache)
        stack.start().cli_json("import", project)
        wait_until_idle(stack)
        [network] = (each["name"] for each in stack.get("/v1/networks"))
        stack.update(network, {"id": station, "status": "off_air"})
        wait_until_idle(stack)
        names = {"PROJECT": project, "NETWORK": network, "FILE": Path(folder, "backup.dump")}
        names["PLAN"] = stack.get(f"/v1/networks/{network}/plans")[0]["id"]
        for command in COMMANDS:
            started = time.perf_counter()
            done = stack.cli(*(names.get(word, word) for word in command.split()))
            assert done.returncode == 0, f"{command}: {done.stderr}"
            yield f"{time.perf_counter() - started:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    cache, data = parser.parse_args().cache, reference_dir() / "data"
    with tempfile.TemporaryDirectory() as folder:
        write_example(example := Path(folder, "example"))
        failing = {example: STATION_TO_FAIL["small"], data / "wales": "Wenvoe-PSB1"}
        failing[data / "poland"] = "krakow-choragwica-MUX-3-22"
        columns = [list(timings(*each, cache)) for each in failing.items()]
    print_table(["command", *(path.name for path in failing)], zip(COMMANDS, *columns, strict=True))


if __name__ == "__main__":
    main()
