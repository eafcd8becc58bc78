"""The operator's side, simulated over the API: probes, a failure, and crews that follow orders."""

import datetime as dt
import json
import sys
import time
from typing import Any

import httpx

from muxplan.example import STATION_TO_FAIL
from muxplan.files.project.loading import read_project
from muxplan.network import Network
from muxplan_services.common import logs
from muxplan_services.common.deployment import read_deployment
from muxplan_services.demo import credentials_file, project_dir
from muxplan_services.demo.probes import Probes

ROUND_S = 2  # one step of a work order is carried out in each
READINGS_EVERY_S = 10
STUDY_S = 2
QUIET_S = 90  # with nothing to decide or to do, before the transmitter returns or fails again
TROUBLED = STATION_TO_FAIL["demo"]


class SimulatedOperator:
    def __init__(self, api: httpx.Client) -> None:
        self._api = api
        self._project = read_project(project_dir())
        self._path = f"/v1/networks/{self._project.network.name}"
        self._probes: Probes | None = None
        self._plan_id: int | None = None  # the last one that was approved
        self._has_studied = False
        self._wave: int | None = None  # the last one whose plan was asked for
        self._busy_at = time.monotonic()
        self._read_at = -float("inf")

    def set_status(self, status: str) -> None:
        self._post("stations", [{"id": TROUBLED, "status": status}])
        self._plan_id = None
        self._busy_at = time.monotonic()

    def play_round(self) -> None:
        overview = self._get(f"{self._path}/overview")
        for plan in overview["under_way"]:
            if plan["state"] != "halted":
                self._plan_id = plan["id"]
        if self._carry_out_a_step() or any(p["kind"] != "wave" for p in overview["waiting"]):
            self._busy_at = time.monotonic()
        self._plan_the_switchover(overview)
        if time.monotonic() > self._busy_at + QUIET_S:
            is_on_air = self._network().by_id()[TROUBLED].status == "on_air"
            self.set_status("off_air" if is_on_air else "on_air")
        if time.monotonic() > self._read_at + READINGS_EVERY_S:
            self._probes = self._probes or Probes(self._project)
            self._post("measurements", self._probes.readings(self._network()))
            self._read_at = time.monotonic()

    def _plan_the_switchover(self, overview: Any) -> None:
        """The outage comes first: the studies follow its plan, and the next wave its remedy."""
        has_plan = overview["waiting"] or any(p["state"] != "halted" for p in overview["under_way"])
        if has_plan and not self._has_studied:
            for kind in ("waves", "order"):
                self._post("studies", {"kind": kind, "time_limit_s": STUDY_S})
            self._has_studied = True
        elif self._has_studied and not has_plan:
            wave = self._get(f"{self._path}/schedule")["next_wave"]
            if wave not in (None, self._wave):
                self._post("schedule/plan", None)
                self._wave = wave

    def _carry_out_a_step(self) -> bool:
        if self._plan_id is None:
            return False
        order = self._get(f"/v1/plans/{self._plan_id}/work-order")
        lists = {"approved": "steps", "applying": "steps", "rolled_back": "rollback"}
        steps = order[lists[order["state"]]] if order["state"] in lists else []
        step = next((step for step in steps if step["done_at"] is None), None)
        if step is None or not _has_come(order["window_start"]):
            return False
        self._post("stations", [{"id": step["station"], **step["after"]}])
        return True

    def _network(self) -> Network:
        return self._project.network.changed(stations=self._get(f"{self._path}/stations"))

    def _get(self, path: str) -> Any:
        return self._api.get(path).raise_for_status().json()

    def _post(self, kind: str, items: Any) -> None:
        self._api.post(f"{self._path}/{kind}", json=items).raise_for_status()


def _has_come(moment: str | None) -> bool:
    return moment is None or dt.datetime.fromisoformat(moment) <= dt.datetime.now(dt.UTC)


def main(api_url: str) -> None:
    logs.configure("feed", read_deployment())
    headers = {
        "Authorization": f"Bearer {json.loads(credentials_file().read_text())['feed_token']}"
    }
    feed = SimulatedOperator(
        httpx.Client(base_url=api_url, headers=headers, timeout=30, trust_env=False)
    )
    feed.set_status("off_air")
    while True:
        try:
            feed.play_round()
        except httpx.HTTPError as error:
            logs.warning("the API did not take a request", cause=error)
        time.sleep(ROUND_S)


if __name__ == "__main__":
    main(sys.argv[1])
