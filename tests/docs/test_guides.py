"""The guides' commands, run as they are written, against the real system."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import muxplan

GUIDES = Path(__file__).parents[2] / "docs" / "how-to"
NOT_RUN = "muxplan up"  # the test has a stack of its own


def follow(guide, stack, folder):
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (GUIDES / guide).read_text(), re.DOTALL | re.MULTILINE
    )
    script = "\n".join(block for block in blocks if block.strip() != NOT_RUN)
    env = stack.env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-euxo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.timeout(600)
def test_a_planner_goes_from_a_register_to_an_approved_first_wave(stack, tmp_path):
    output = follow("migration.md", stack, tmp_path)

    schedule = stack.get("/v1/networks/example/schedule")
    plan = stack.get(f"/v1/plans/{schedule['plan']['id']}")
    assert (plan["kind"], plan["state"], plan["decided_by"]) == ("wave", "approved", "approver")
    (first,) = schedule["waves"][0]["groups"]
    inside = [s for s in stack.get("/v1/networks/example/stations") if s["region"] == first]
    switched = {step["id"] for step in plan["steps"] if step["standard"] == "DVB-T2"}
    assert switched == {s["id"] for s in inside if s["multiplex"] == "MUX-A"}
    assert "standard from DVB-T to DVB-T2" in output
    assert "<h2>Wave 2" in (tmp_path / "report" / "report.html").read_text()


@pytest.mark.timeout(600)
def test_the_what_if_guide_leaves_the_live_network_alone(stack, tmp_path):
    stack.import_example()
    live = stack.get("/v1/networks/example/stations")
    follow("what-if.md", stack, tmp_path)
    for folder in (tmp_path / "design", tmp_path / "filled"):
        plan = json.loads((folder / "plan.json").read_text())
        assert (
            plan["covered"]
            == muxplan.coverage(muxplan.load(folder)).covered
            > plan["covered_before"]
        )

    assert stack.get("/v1/networks/example/stations") == live
    compared, optimised = stack.get("/v1/networks/example/studies")
    assert (optimised["kind"], optimised["job"]["state"]) == ("optimise", "done")
    result = stack.get(f"/v1/studies/{compared['id']}")["result"]
    assert result["second"]["covered"] < 0.8 * result["first"]["covered"]


def test_the_routes_store_schedules_and_scenarios_and_serve_the_report(stack):
    stack.import_example("routes")
    path, engineer = "/v1/networks/routes", stack.client("engineer")
    text = "wave,date,multiplex,region\n1,2090-01-01,MUX-A,{}\n"
    refused = engineer.post(f"{path}/schedule/file", files={"file": text.format("x").encode()})
    assert refused.status_code == 422 and "row 2" in refused.text
    rows = [{"wave": 1, "date": "2090-01-01", "multiplex": "MUX-A", "region": "Eastmark"}]
    assert stack.client("viewer").put(f"{path}/schedule", json=rows).status_code == 403
    assert engineer.put(f"{path}/schedule", json=rows).json()["next_wave"] == 1

    assert engineer.post(f"{path}/scenarios", json={"name": "plans"}).status_code == 201
    engineer.patch(f"{path}/scenarios/plans", json={"receivers": {"t2_percent": 0}})
    assert stack.get(f"{path}/scenarios/plans")["settings"]["receivers"]["t2_percent"] == 0
    asked = {"kind": "waves", "scenario": "plans", "max_changes": 0}
    study = engineer.post(f"{path}/studies", json=asked).json()["id"]
    (wave,) = stack.cli_json("studies", "show", study)["waves"]
    assert wave["lost"] == wave["lost_by_cause"]["no DVB-T2 receiver"] > 0
    report = engineer.get(f"/v1/studies/{study}/report", params={"format": "xlsx"})
    assert report.content.startswith(b"PK")
    assert engineer.delete(f"{path}/scenarios/plans").status_code == 204
    assert engineer.post(f"{path}/studies", json=asked).status_code == 404


def test_a_study_of_a_lever_is_asked_for_and_proposed_by_the_api_and_the_command(stack):
    stack.import_example("levers")
    path, engineer = "/v1/networks/levers", stack.client("engineer")
    asked = {"kind": "gaps", "count": 1, "time_limit_s": 2}
    study = engineer.post(f"{path}/studies", json=asked).json()["id"]
    (filler,) = stack.cli_json("studies", "show", study)["sites"]
    assert stack.client("viewer").post(f"/v1/studies/{study}/plan").status_code == 403
    assert engineer.post(f"/v1/studies/{study}/scenario").status_code == 409
    assert engineer.post(f"/v1/studies/{study}/plan").status_code == 202
    assert stack.waiting_plan("levers")["gained"] == filler["gained"] > 0
    plan = stack.cli_json("studies", "propose", study)
    assert (plan["kind"], [step["id"] for step in plan["steps"]]) == ("study", [filler["id"]])

    engineer.post(f"{path}/scenarios", json={"name": "moved"}).raise_for_status()
    options = "--scenario", "moved", "--station", "main-1", "--allowed", "22"
    ranking = stack.cli_json("studies", "run", "levers", "channels", *options)
    assert [row["channel"] for row in ranking["channels"]] == [22]
    stack.cli_json("studies", "keep", stack.get(f"{path}/studies")[0]["id"])
    stations = stack.get(f"{path}/scenarios/moved")["stations"]
    assert next(each["channel"] for each in stations if each["id"] == "main-1") == 22
