"""Poland's strongest transmitters fail, one after another, in the running system."""

import argparse
import datetime as dt
import tempfile

from benchmarks.support import print_table, reference_dir
from benchmarks.system.load import wait_until_idle
from tests.services.stack import Stack, eventually

NETWORK = "/v1/networks/poland"


def seconds(start, end):
    return (dt.datetime.fromisoformat(end) - dt.datetime.fromisoformat(start)).total_seconds()


def fail_and_repair(stack, station):
    sent_at = dt.datetime.now(dt.UTC).isoformat()
    version = stack.update("poland", {"id": station["id"], "status": "off_air"})["version"]
    eventually(
        lambda: stack.sql("SELECT 1 FROM runs WHERE network_version = :v", v=version), 600, 1
    )
    plans = [plan for plan in stack.get(f"{NETWORK}/plans") if plan["network_version"] == version]
    (incident,) = stack.get(f"{NETWORK}/incidents", open_only=True)
    job = next(job for job in stack.get("/v1/jobs") if job["kind"] == "incident")
    stack.update("poland", {"id": station["id"], "status": "on_air"})
    wait_until_idle(stack)
    return [
        station["site"],
        f"{incident['impact']['lost']:,}",
        f"{seconds(sent_at, incident['impact_at']):.1f} s",
        f"{seconds(job['started_at'], job['finished_at']):.1f} s",
        f"{seconds(sent_at, job['finished_at']):.1f} s",
        "; ".join(f"{p['change_count']}: +{p['gained']:,} -{p['lost']:,}" for p in plans),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outages", type=int, default=3)
    parser.add_argument("--cache", help="a data folder's cache, to spare predicting the fields")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        if options.cache:
            stack.data_dir.mkdir()
            (stack.data_dir / "cache").symlink_to(options.cache)
        stack.start().cli_json("import", reference_dir() / "data" / "poland")
        wait_until_idle(stack)
        settings = stack.get(f"{NETWORK}/settings")
        planned = [
            s for s in stack.get(f"{NETWORK}/stations") if s["multiplex"] in settings["multiplex"]
        ]
        strongest = sorted(planned, key=lambda station: -station["erp_kw"])[: options.outages]
        rows = [fail_and_repair(stack, station) for station in strongest]
    limit_s, settle_s = (settings["planning"][key] for key in ("time_limit_s", "settle_s"))
    targets = ["target", "", "3 s", f"{limit_s + 5:g} s", f"{settle_s + limit_s + 10:g} s", ""]
    headings = ["failed", "people lost", "update to impact", "the ladder's job", "update to plan"]
    print_table([*headings, "changes: gained, lost"], [*rows, targets])


if __name__ == "__main__":
    main()
