"""The stateful property test, for as many seeds as are asked for, going on after one that fails.

With --without, one cure of the border's rule is taken out, and the test should fail.
"""

import argparse
import sys
import tempfile
import traceback
from contextlib import closing
from pathlib import Path

from muxplan.application.plans.overlap import LOOK_AHEAD
from muxplan.application.workers import safety as checking
from muxplan.store.database import Database
from muxplan.timeline import safety
from muxplan.timeline.ledger import Ledger, Order
from tests.application.timeline.simulation import Simulation
from tests.store.databases import server

STEPS = 100
steps_of, highest = checking.steps_of, safety.highest


def leave_out_orders(is_left_out):
    def others(steps):
        return steps_of(s for s in steps if not (isinstance(s, Order) and is_left_out(s)))

    checking.steps_of = others


def without_later_orders():
    leave_out_orders(lambda order: not order.work and order.start > order.ordered_at + LOOK_AHEAD)


def without_other_works():
    def as_if_over(ledger, steps):
        others = (entry for entry in ledger.entries if entry.cause not in ledger.works)
        return highest(ledger.with_entries(others), steps)

    leave_out_orders(lambda order: order.work)
    safety.highest = as_if_over


def without_failed_stations():
    safety.highest = lambda ledger, steps: highest(Ledger(ledger.now), steps)


WITHOUT = {
    "later-orders": without_later_orders,
    "other-works": without_other_works,
    "failed-stations": without_failed_stations,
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
        WITHOUT[options.without]()
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as databases:
        for seed in range(options.first, options.first + options.seeds):
            with databases.fresh() as url, closing(Database(url)) as db:
                failures += not passes(db, seed)
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
