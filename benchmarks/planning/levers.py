"""Static delays and channels on Poland, from the command line, with warm caches.

Usage: python -m benchmarks.planning.levers [delays] [both] [ranking] [clearing] [in-turn]
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from benchmarks.six_multiplexes import six_multiplexes
from benchmarks.support import print_table, reference_dir, run_muxplan

DELAYS = {"max_delay_us": 200}
EXACT = {"link_sigma_db": 0, "station_sigma_db": 0}
CLEARED = "21-44"


def poland_with(folder, name, **tables):
    """Write one of Poland's project files with more keys in its tables, and return its path."""
    poland = reference_dir().resolve() / "data" / "poland"
    project = tomllib.loads((poland / name).read_text(encoding="utf-8"))
    for key in ("stations", "population", "terrain", "regions"):
        project[key] = str(poland / project[key])
    for table, values in tables.items():
        project[table] = project.get(table, {}) | values
    (folder / name).write_text(tomli_w.dumps(project), encoding="utf-8")
    return folder / name


def optimised(project, levers, target, name):
    options = "--max-changes", 10, "--time-limit", 30, "--levers", levers
    run = run_muxplan("optimise", project, *options)
    plans = [run.output, *run.output["alternatives"]]
    worths = [plan["expected"]["worth"] for plan in plans]
    figures = f"worth {worths[0]:,} with {len(run.output['changes'])} changes"
    if max(worths) > worths[0]:
        figures += f" (the best offered: {max(worths):,})"
    return name, f"{figures}, {run.output['expected']['lost']:,} lost; {cost(run)}", target


def cost(run):
    return f"{run.seconds:.0f} s, {run.peak_gb:.1f} GB"


def delays(folder):
    project = poland_with(folder, "network.toml", limits=DELAYS, uncertainty=EXACT)
    yield optimised(project, "delay", "1,316,000", "delays, no uncertainty")
    yield optimised(project, "power,delay", "at least the better alone", "both, no uncertainty")
    yield optimised(project, "power", "", "powers, no uncertainty")


def both(folder):
    project = poland_with(folder, "network.toml", limits=DELAYS)
    yield optimised(project, "delay", "", "delays")
    yield optimised(project, "power,delay", "at least the better alone", "both")
    yield optimised(project, "power", "", "powers")


def ranking(folder):
    import muxplan

    project = six_multiplexes(folder)
    own = [s for s in muxplan.load(project).network.stations if s.multiplex == "MUX-3"]
    station = max(own, key=lambda station: station.erp_kw)
    run = run_muxplan("channels", project, "--station", station.id, "--allowed", "21-48")
    best = run.output["channels"][0]
    figures = f"{cost(run)}; channel {best['channel']} is worth {best['worth']:,}"
    yield f"ranking 21 to 48 for {station.label}", figures, "20 s"


def all_may_move(folder):
    """A band is clear only if every multiplex leaves it, so none is protected."""
    path = six_multiplexes(folder)
    project = tomllib.loads(path.read_text(encoding="utf-8"))
    for multiplex in project["multiplex"].values():
        multiplex["optimise"] = True
    path.write_text(tomli_w.dumps(project), encoding="utf-8")
    return path


def outcome(expected, moved):
    return (
        f"{moved} stations move; {expected['lost']:,} people lose a multiplex and "
        f"{expected['gained']:,} gain one"
    )


def clearing(folder):
    run = run_muxplan("channels", all_may_move(folder), "--allowed", CLEARED)
    found = run.output
    figures = outcome(found["plan"]["expected"], len(found["changes"]))
    yield "clearing 45 to 48", f"{cost(run)}; {figures}", "300 s, 4 GB"


def in_turn(folder):
    """The baseline: each SFN, the largest first, tries every channel and takes its best."""
    import muxplan
    from muxplan.planning.channels.blocks import blocks_of, reassigned
    from muxplan.planning.channels.sketch import Sketch
    from muxplan.planning.channels.values import ChannelsRequest
    from muxplan.planning.plans.expected import expected_between
    from muxplan.planning.predicted import PredictedNetwork
    from muxplan.runtime import no_progress

    project = muxplan.load(all_may_move(folder))
    before = PredictedNetwork(project.network, project.area)
    blocks, _ = blocks_of(project.network, ChannelsRequest(allowed=CLEARED))
    sketch, chosen = Sketch(before, blocks, 0, no_progress), {}
    for number in (n for n, block in enumerate(blocks) if block.is_forced):
        worths = {c: sketch.worth(chosen | {number: c}) for c in blocks[number].choices}
        chosen[number] = max(worths, key=worths.get)
    after = before.with_network(reassigned(project.network, blocks, chosen))
    expected = expected_between(before, after).model_dump()
    moved = sum(len(blocks[number].stations) for number in chosen)
    yield "each SFN in turn", outcome(expected, moved), "loses more"


PARTS = {
    "delays": delays,
    "both": both,
    "ranking": ranking,
    "clearing": clearing,
    "in-turn": in_turn,
}

if __name__ == "__main__":
    print_table(["Poland", "measured", "target"], [])
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for row in PARTS[name](Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)
