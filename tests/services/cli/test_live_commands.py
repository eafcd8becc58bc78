"""The running system, from the command line."""

import json

from muxplan.example import STATION_TO_FAIL, write_example
from tests.services.stack import Stack

FAILING = STATION_TO_FAIL["small"]


def refusal(done):
    assert "Traceback" not in done.stderr and done.stdout == ""
    return done.returncode


def test_a_plan_goes_from_import_to_work_order(system, tmp_path):
    project = write_example(tmp_path / "project")
    assert system.cli_json("import", project)["network"] == "example"
    (tmp_path / "outage.csv").write_text(f"id,status\n{FAILING},off air\n")
    updated = system.cli("networks", "update", "example", "--stations", tmp_path / "outage.csv")
    assert "1 changed" in updated.stdout, updated.stderr
    plan = system.waiting_plan("example")
    kept, *dropped = (change["id"] for change in plan["changes"])
    assert kept in system.cli("plans", "show", plan["id"]).stdout

    drops = [f"--drop={station}" for station in dropped]
    (edited,) = system.cli_json("plans", "edit", plan["id"], *drops, role="admin")
    assert [change["id"] for change in edited["changes"]] == [kept]
    assert refusal(system.cli("plans", "approve", edited["id"], role="admin")) == 1  # its editor
    assert refusal(system.cli("plans", "approve", edited["id"])) == 1  # nobody in particular
    assert system.cli_json("plans", "approve", edited["id"], role="approver")["state"] == "approved"

    order = tmp_path / "order.json"
    assert system.cli("plans", "work-order", edited["id"], "--out", order).returncode == 0
    assert [step["station"] for step in json.loads(order.read_text())["steps"]] == [kept]
    (entry,) = system.cli_json("audit", "--network", "example", "--action", "plan.approved")
    assert entry["actor"] == "approver"
    as_imported = system.cli_json("networks", "stations", "example", "--version", 1)
    assert {station["status"] for station in as_imported} == {"on_air"}


def test_a_new_user_can_call_the_api_and_cannot_add_users(system):
    token = system.cli_json("users", "add", "planner", "--role", "engineer")["token"]

    headers = {"Authorization": f"Bearer {token}"}
    assert system.client("viewer").get("/v1/networks", headers=headers).status_code == 200
    assert refusal(system.cli("users", "add", "friend", "--role", "admin", "--token", token)) == 1


def test_an_unknown_network_is_bad_input(system):
    done = system.cli("plans", "list", "nowhere", "--json")
    assert refusal(done) == 2 and "nowhere" in done.stderr


def test_with_no_stack_a_command_says_how_to_start_one(tmp_path):
    done = Stack(tmp_path, database_url="").cli("status", "--json")
    assert refusal(done) == 1 and "muxplan up" in done.stderr


def test_a_second_stack_in_the_same_folder_is_refused(system):
    done = system.cli("up")
    assert refusal(done) == 2 and system.dashboard_url in done.stderr
    assert system.cli_json("status")["api_url"] == system.api_url


def test_a_port_that_was_asked_for_and_is_taken_is_refused(system, tmp_path):
    port = system.api_url.rpartition(":")[2]
    done = Stack(tmp_path).cli("up", "--api-port", port)
    assert refusal(done) == 2 and port in done.stderr


def test_everything_listens_on_loopback_and_no_log_or_command_line_holds_a_secret(system):
    processes = system.processes()
    listening = [c for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}

    secrets = [system.db.engine.url.password, system.token("admin"), system.password("admin")]
    system.get("/v1/networks")
    texts = [log.read_text() for log in system.data_dir.rglob("*.log")]
    texts += [system.output(), system.cli("status", "--json").stdout]
    texts += [" ".join(process.cmdline()) for process in processes]
    assert not any(secret in text for secret in filter(None, secrets) for text in texts)
