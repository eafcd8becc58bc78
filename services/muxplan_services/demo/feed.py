"""The operator's side, simulated over the API: transmitters, probes, a failure and crews."""

import datetime as dt
import json
import sys
import time
from typing import Any

import httpx

from muxplan.example import STATION_TO_FAIL
from muxplan.files.project.loading import read_project
from muxplan.network import Network, Station
from muxplan_services.common import logs
from muxplan_services.common.deployment import read_deployment
from muxplan_services.demo import credentials_file, project_dir
from muxplan_services.demo.equipment import Probes, Transmitters

ROUND_S = 1  # every transmitter reports in each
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
        self._stored = self._network().by_id()
        self._transmitters = Transmitters(self._stored.values())

    def set_failed(self, has_failed: bool) -> None:
        self._transmitters.set_failed(TROUBLED, has_failed)
        self._plan_id = None
        self._busy_at = time.monotonic()

    def play_round(self) -> None:
        self._follow_edits()
        self._post("telemetry", self._transmitters.readings())
        overview = self._get(f"{self._path}/overview")
        for plan in overview["under_way"]:
            if plan["state"] != "halted":
                self._plan_id = plan["id"]
        if self._carry_out_a_step() or any(p["kind"] != "wave" for p in overview["waiting"]):
            self._busy_at = time.monotonic()
        self._plan_the_switchover(overview)
        if time.monotonic() > self._busy_at + QUIET_S:
            self.set_failed(not self._transmitters.has_failed(TROUBLED))
        if time.monotonic() > self._read_at + READINGS_EVERY_S:
            self._probes = self._probes or Probes(self._project)
            self._post("measurements", self._probes.readings(self._network()))
            self._read_at = time.monotonic()

    def _follow_edits(self) -> None:
        """What a visitor reports by hand comes true, or the next readings would undo it."""
        stored = self._network().by_id()
        for key, station in stored.items():
            if _state(self._stored.get(key)) != _state(station):
                self._transmitters.follow(station)
        self._stored = stored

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
        # Readings confirm a power. The crew reports the rest, which no power meter shows.
        self._transmitters.carry_out(step["station"], step["after"])
        if rest := {k: v for k, v in step["after"].items() if k not in ("erp_kw", "status")}:
            self._post("stations", [{"id": step["station"], **rest}])
        return True

    def _network(self) -> Network:
        return self._project.network.changed(stations=self._get(f"{self._path}/stations"))

    def _get(self, path: str) -> Any:
        return self._api.get(path).raise_for_status().json()

    def _post(self, kind: str, items: Any) -> None:
        self._api.post(f"{self._path}/{kind}", json=items).raise_for_status()


def _state(station: Station | None) -> object:
    return station and (station.status, station.erp_kw, station.available_erp_kw)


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
    feed.set_failed(True)
    while True:
        try:
            feed.play_round()
        except httpx.HTTPError as error:
            logs.warning("the API did not take a request", cause=error)
        time.sleep(ROUND_S)


if __name__ == "__main__":
    main(sys.argv[1])
