"""Records a database in the middle of its work, which every later release must carry on.

Usage: python -m tests.promises.record_open_work NAME     (in the tree of that release)

Each network is named for where its outage has got to.
"""

import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.services.stack import Stack, eventually

FAILING = "main-4"


def leave_work_open(stack):
    def decide(plan, verb, body=None):
        stack.client("approver").post(
            f"/v1/plans/{plan['id']}/{verb}", json=body
        ).raise_for_status()

    def outage(name):
        stack.import_example(name)
        stack.update(name, {"id": FAILING, "status": "off_air"})
        return stack.waiting_plan(name)

    def carry_out(name, count=None):
        decide(plan := outage(name), "approve")
        assert len(plan["steps"]) > 1
        for step in plan["steps"][:count]:
            stack.update(name, {"id": step["id"], "erp_kw": step["erp_kw"]})
        return plan

    outage("proposed")
    next_month = datetime.now(UTC) + timedelta(days=30)
    decide(outage("approved"), "approve", {"window_start": next_month.isoformat()})
    carry_out("applying", 1)
    carry_out("applied")
    decide(carry_out("rolling-back"), "roll-back", {"reason": "Complaints."})
    carry_out("returned")
    stack.update("returned", {"id": FAILING, "status": "on_air"})
    stack.waiting_plan("returned")
    stack.import_example("settling", settle_s=3600)
    stack.update("settling", {"id": FAILING, "status": "off_air"})
    eventually(lambda: not stack.sql("SELECT 1 FROM jobs WHERE state IN ('queued', 'running')"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Stack(scratch) as stack:
        leave_work_open(stack.start())
        stack.stop()
        file = Path(__file__).parent / "releases" / sys.argv[1] / "open-work.dump"
        assert stack.cli("backup", file).returncode == 0
