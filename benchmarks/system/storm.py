"""Fifteen of Poland's main transmitters fail a minute apart, in the running system.

An approver lags three outages behind, and crews confirm each step at once with a wobbling power.
At the end a search of its own, on other draws, looks for the worth that was left unplanned.
"""

import argparse
import datetime as dt
import random
import statistics
import tempfile
import time

import httpx

from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from muxplan.application.accounts.access import LOCAL
from muxplan.application.networks import history
from muxplan.network.levers import apply
from muxplan.planning.optimise.proposal import Request, propose
from muxplan.planning.plans.expected import expected_between
from muxplan.planning.predicted import PredictedNetwork
from muxplan.store import stations
from muxplan.store.tables import NetworkRow
from tests.services.stack import Stack

NETWORK = "/v1/networks/poland"
LAG, WOBBLE_DB = 3, 0.3
wobble = random.Random(0)


def moment(text):
    return dt.datetime.fromisoformat(text)


def strongest_sites(network, count):
    planned = [s for s in network.stations if s.multiplex in network.settings.optimised]
    by_site = {s.label: s for s in sorted(planned, key=lambda station: station.erp_kw)}
    return sorted(by_site.values(), key=lambda station: (-station.erp_kw, station.id))[:count]


def carry_out_one(stack, made_before):
    """Approve the most urgent recommended plan that is old enough, and confirm its steps."""
    for plan in stack.get(f"{NETWORK}/overview")["waiting"]:
        if not plan["recommended"] or plan["checking"] or moment(plan["created_at"]) > made_before:
            continue
        answer = stack.client("approver").post(f"/v1/plans/{plan['id']}/approve")
        if answer.status_code == httpx.codes.CONFLICT:
            continue
        for step in answer.raise_for_status().json()["steps"]:
            erp_kw = step["erp_kw"] * 10 ** (wobble.uniform(-WOBBLE_DB, WOBBLE_DB) / 10)
            stack.update("poland", {"id": step["id"], "erp_kw": erp_kw})
        return True
    return False


def night(stack, failing, gap_s):
    for station in failing:
        stack.update("poland", {"id": station.id, "status": "off_air"})
        until = time.monotonic() + gap_s
        while time.monotonic() < until:
            carry_out_one(stack, dt.datetime.now(dt.UTC) - dt.timedelta(seconds=LAG * gap_s))
            time.sleep(3)
    wait_until_idle(stack)
    while carry_out_one(stack, dt.datetime.now(dt.UTC)):
        wait_until_idle(stack)


def unplanned_worth(healthy, final):
    """What further safe plans for all the outages together can add, and then a risky one."""
    predicted, risky = final, []
    for seed in range(1, 6):
        request = Request(seed=seed, ladder=False, max_changes=30)
        plan, *risky = propose(predicted, request, healthy=healthy).plans
        if not plan.changes:
            break
        changes = [change.adjustment() for change in plan.changes]
        predicted = predicted.with_network(apply(predicted.network, changes))
    safe = expected_between(final, predicted, healthy).worth
    return safe, max((plan.expected.worth for plan in risky), default=0)


def job_seconds(jobs, kind):
    own = [job for job in jobs if job["kind"] == kind]
    took = [(moment(job["finished_at"]) - moment(job["started_at"])).total_seconds() for job in own]
    return f"{len(own)}; median {statistics.median(took):.1f} s, longest {max(took):.1f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outages", type=int, default=15)
    parser.add_argument("--gap-s", type=float, default=60)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        if options.cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(options.cache)
        stack.start().cli_json("import", reference_dir() / "data" / "poland")
        wait_until_idle(stack)
        normal, area = (
            history.get(stack.db, LOCAL, "poland"),
            history.area(stack.db, LOCAL, "poland"),
        )
        failing = strongest_sites(normal, options.outages)
        night(stack, failing, options.gap_s)
        plans, jobs = stack.get(f"{NETWORK}/plans"), stack.get("/v1/jobs")
        incidents = stack.get(f"{NETWORK}/incidents")
        with stack.db.transaction() as session:
            final = stations.baseline(session, session.query(NetworkRow).one())

    applied = [plan for plan in plans if plan["state"] == "applied"]
    first_answers = [
        min(moment(p["created_at"]) for p in plans if each["id"] in p["incident_ids"])
        - moment(each["opened_at"])
        for each in incidents
    ]
    waits_s = [wait.total_seconds() for wait in first_answers]
    rows = [
        ["incidents", len(incidents)],
        [
            "outage to its first plan",
            f"median {statistics.median(waits_s):.0f} s, worst {max(waits_s):.0f} s",
        ],
        [
            "plans carried out, and their changes",
            f"{len(applied)}, {sum(p['change_count'] for p in applied)}",
        ],
        ["of those, approved after a check", sum(bool(p["checked_at"]) for p in applied)],
        [
            "recommended plans superseded",
            sum(p["recommended"] and p["state"] == "superseded" for p in plans),
        ],
        ["plans halted", sum(plan["state"] == "halted" for plan in plans)],
        ["jobs that a change overtook", sum(job["state"] == "superseded" for job in jobs)],
        ["jobs that failed", sum(job["state"] not in ("done", "superseded") for job in jobs)],
        *(
            [f"{kind} jobs", job_seconds(jobs, kind)]
            for kind in ("incident", "check_plans", "impact")
        ),
    ]
    print_table(["figure", "measured"], rows)

    healthy = PredictedNetwork(normal, area)
    off = {station.id: {"status": "off_air"} for station in failing}
    stricken, after = healthy.with_network(normal.with_stations(off)), healthy.with_network(final)
    won = expected_between(stricken, after, healthy).worth
    left, risky = unplanned_worth(healthy, after)
    share = f"{100 * left / (won + left):.1f} %"
    print_table(
        ["worth won back", "left unplanned", "share", "target", "left in a risky plan"],
        [[f"{won:,}", f"{left:,}", share, "2 %", f"{risky:,}"]],
    )


if __name__ == "__main__":
    main()
