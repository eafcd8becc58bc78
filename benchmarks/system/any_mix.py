"""The stateful property test, for as many seeds as are asked for, going on after one that fails.

With --without, one cure of the border's rule is taken out, and the test should fail.
"""

import argparse
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

import pytest

from muxplan.store.database import Database
from muxplan.timeline import safety
from muxplan.timeline.ledger import Ledger
from tests.application.timeline.simulation import Simulation
from tests.store.databases import server

STEPS = 100
highest = safety.highest


def only_due(ledger):
    return [order for order in ledger.orders if order.standing == "due"]


def as_if_works_were_over(ledger, steps):
    others = (entry for entry in ledger.entries if entry.cause not in ledger.works)
    return highest(ledger.with_entries(others), steps)


def as_if_failures_lasted(ledger, steps):
    return highest(Ledger(ledger.now), steps)


WITHOUT = {
    "later-orders": (Ledger, "given", property(only_due)),
    "other-works": (safety, "highest", as_if_works_were_over),
    "failed-stations": (safety, "highest", as_if_failures_lasted),
}


def passes(db, seed):
    simulation, done = Simulation(db, seed), 0
    try:
        while done < STEPS:
            simulation.run(1)
            done += 1
        simulation.finish()
    except AssertionError:
        print(f"seed {seed} failed after {done} steps", traceback.format_exc(-1), flush=True)
        return False
    print(f"seed {seed} passed {done} steps", flush=True)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--without", choices=WITHOUT)
    options, failures = parser.parse_args(), 0
    if options.without:
        pytest.MonkeyPatch().setattr(*WITHOUT[options.without])
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as databases:
        for seed in range(options.first, options.first + options.seeds):
            with databases.fresh() as url, closing(Database(url)) as db:
                failures += not passes(db, seed)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
