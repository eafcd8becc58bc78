import csv
import io
import re
import urllib.error
import urllib.request
from datetime import UTC, datetime
from functools import partial

import httpx
import pytest

from muxplan.application.errors import Overloaded
from muxplan.example import STATION_TO_FAIL
from muxplan_services.api.gate import OPEN_PATHS, RequestRoom
from tests.services.stack import eventually

FAILING = STATION_TO_FAIL["small"]
STATIONS = "/v1/networks/api/stations"
READING = {"probe": "roof", "lat": 50, "lon": 10, "channel": 27, "field_dbuvm": 61.5}
# Recent, since old readings are thinned out while the tests run.
READING |= {"observed_at": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"}


@pytest.fixture(scope="module")
def api(system):
    system.import_example("api")
    return system.client("engineer")


@pytest.fixture
def plan(system, request):
    name = re.sub(r"\W", "-", request.node.name)[:60]
    system.import_example(name)
    system.update(name, {"id": FAILING, "status": "off_air"})
    return system.waiting_plan(name)


def test_every_route_but_the_probes_needs_a_token(system):
    with httpx.Client(base_url=system.api_url) as stranger:
        paths = stranger.get("/openapi.json").json()["paths"]
        assert len(paths) > 25
        for path in paths.keys() - set(OPEN_PATHS):
            for method in paths[path]:
                for headers in ({}, {"Authorization": "Bearer wrong"}):
                    address = re.sub(r"\{\w+\}", "1", path)
                    response = stranger.request(method, address, content="{", headers=headers)
                    assert response.status_code == 401, (method, path)
        assert stranger.get("/readyz").is_success and stranger.get("/healthz").is_success


def test_the_openapi_document_defines_all_that_it_refers_to(api):
    response = api.get("/openapi.json")
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', response.text))
    assert {"PlanView", "Pattern"} <= named <= response.json()["components"]["schemas"].keys()
    assert api.get("/docs").status_code == 404


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b'[{"id":', "not JSON"),
        (b"", "not JSON"),
        (b"[" * 5000, "not JSON"),
        (b'[{"id": "\\ud800"}]', "not JSON"),
        (b'{"id": "main-1"}', "array"),
        (b'[{"id": "main-1", "site": "new"}, {"id": "main-3", "erp_kw": "high"}]', "erp_kw"),
        (b'[{"id": "main-1", "erp_kw": NaN}]', "erp_kw"),
        (b'[{"id": "main-1", "erp_kW": 1}]', "did you mean 'erp_kw'"),
    ],
)
def test_a_bad_update_is_refused_with_its_cause_and_nothing_is_stored(api, body, said):
    before = api.get(STATIONS).json()
    response = api.post(STATIONS, content=body)
    assert response.status_code == 422
    assert said in response.json()["detail"]
    assert api.get(STATIONS).json() == before


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/v1/networks/nowhere/stations", 404),
        ("/v1/networks/a%00b/stations", 400),
        ("/v1/plans/999999", 404),
        ("/v1/plans/first", 404),
        (f"/v1/plans/{10**30}", 404),
        (f"{STATIONS}?cursor=nonsense", 422),
        (f"{STATIONS}?limit=0", 422),
        (f"{STATIONS}?at=yesterday", 422),
        ("/v1/users", 403),
    ],
)
def test_a_bad_address_gets_a_plain_refusal(api, path, status):
    response = api.get(path)
    assert (response.status_code, response.json().keys()) == (status, {"detail", "problems"})


def test_roles_bound_who_may_update(system, api):
    assert system.client("viewer").post(STATIONS, json=[]).status_code == 403
    assert api.post(STATIONS, json=[{"id": "main-1", "max_erp_kw": 99}]).status_code == 403


def test_a_body_past_the_limit_is_refused_whether_or_not_it_states_its_length(api):
    body = b" " * (2**20 + 1)
    assert api.post(STATIONS, content=body).status_code == 413
    assert api.post(STATIONS, content=iter([body])).status_code == 413


def test_a_client_that_reads_only_after_sending_everything_sees_the_refusal(system):
    headers = {"Authorization": f"Bearer {system.token('engineer')}"}
    request = urllib.request.Request(system.api_url + STATIONS, b" " * 50 * 2**20, headers)
    with pytest.raises(urllib.error.HTTPError, match="413"):
        urllib.request.urlopen(request)


def test_overload_gives_429_to_bulk_and_still_takes_a_station_update(api):
    answers = []

    def hold_room(depth):
        """A body that is slow to come, during which further requests are made."""
        yield b"["
        if depth:
            api.post(STATIONS, content=hold_room(depth - 1))
        else:
            post_bulk = partial(api.post, STATIONS, content=b"[]" + b" " * 100_000)
            answers.append(eventually(lambda: (answer := post_bulk()).is_error and answer))
            answers.append(api.post(STATIONS, json=[{"id": "main-1"}]))
        yield b"]"

    api.post(STATIONS, content=hold_room(1))

    assert [answer.status_code for answer in answers] == [429, 200]
    assert int(answers[0].headers["Retry-After"]) >= 1


def test_the_number_of_requests_in_hand_is_bounded():
    room = RequestRoom(requests=1, bulk_bytes=2**20)
    with room.taken(0), pytest.raises(Overloaded), room.taken(0):
        pass
    with room.taken(2**20):
        pass


def test_pages_are_linked_and_together_give_the_whole(system, api):
    assert len(api.get(STATIONS, params={"limit": 5}).json()) == 5
    assert system.get(STATIONS, limit=5) == api.get(STATIONS).json()


def test_the_network_can_be_read_as_it_was(system, api):
    before, version = api.get(STATIONS).json(), system.get("/v1/networks/api/history")[0]
    system.update("api", {"id": "main-4", "site": "Later"})

    assert api.get(STATIONS).json() != before
    assert system.get(STATIONS, at=version["at"]) == before
    assert system.get(STATIONS, version=version["version"]) == before


def test_a_reading_counts_once_as_json_or_in_a_file(api):
    path = "/v1/networks/api/measurements"
    table = ";".join(READING) + "\n" + ";".join(map(str, READING.values())).replace(".", ",")

    first = api.post(path, json=[READING]).json()
    again = api.post(f"{path}/file", files={"file": ("probe.csv", table.encode("utf-16"))}).json()

    assert (first["stored"], again["stored"], again["duplicates"]) == (1, 0, 1)


def test_a_refused_file_comes_with_what_its_reader_doubted(api):
    table = b"wave,date,multiplex,region,channel\n1,2090-02-01,No such mux,Westmark\n"

    answer = api.post("/v1/networks/api/schedule/file", files={"file": ("waves.csv", table)})

    assert answer.status_code == 422
    assert "No such mux" in answer.text and "fewer cells than the header" in answer.text


def test_a_file_of_stations_can_be_tried_before_it_is_stored(api):
    files = {"file": ("change.csv", "ID;Site\nmain-5;Łódź\n".encode())}
    before = api.get(STATIONS).json()

    tried = api.post(f"{STATIONS}/file", files=files, params={"dry_run": True}).json()
    assert api.get(STATIONS).json() == before
    assert api.post(f"{STATIONS}/file", files=files).json()["changes"] == tried["changes"]
    assert "Łódź" in [station["site"] for station in api.get(STATIONS).json()]


def test_a_file_that_does_not_explain_itself_is_sent_with_its_settings(api):
    files = {"file": ("change.csv", b"id;Q7\nmain-5;1,500\n")}
    settings = ["columns.available_erp_kw=Q7", "units.available_erp_kw=W", "decimal=,"]

    sent = api.post(f"{STATIONS}/file", files=files, params={"set": settings, "dry_run": True})
    refused = api.post(f"{STATIONS}/file", files=files, params={"set": "decimal"})

    ((field,),) = (change["fields"] for change in sent.json()["changes"])
    assert (field["field"], field["after"]) == ("available_erp_kw", pytest.approx(0.0015))
    assert refused.status_code == 422 and "KEY=VALUE" in refused.text


def test_a_plan_is_decided_once_by_the_right_role_and_yields_a_work_order(system, api, plan):
    path, approver = f"/v1/plans/{plan['id']}", system.client("approver")
    assert api.post(f"{path}/approve").status_code == 403
    assert api.get(f"{path}/work-order").status_code == 409
    assert approver.post(f"{path}/approve").status_code == 200
    assert approver.post(f"{path}/approve").status_code == 409
    assert approver.post(f"{path}/reject").status_code == 409

    table = api.get(f"{path}/work-order", params={"format": "csv"}).text
    page = api.get(f"{path}/work-order", params={"format": "html"})
    in_table = {row["id"] for row in csv.DictReader(io.StringIO(table))}
    assert in_table == {change["id"] for change in plan["changes"]}
    assert page.headers["Content-Type"].startswith("text/html")
    rolled_back = approver.post(f"{path}/roll-back", json={"reason": "storm"}).json()
    assert (rolled_back["state"], rolled_back["reason"]) == ("rolled_back", "storm")


def test_a_plan_is_stale_as_soon_as_a_change_is_acknowledged(system, plan):
    system.update(plan["network"], {"id": "main-1", "status": "off_air"})
    assert system.client("approver").post(f"/v1/plans/{plan['id']}/approve").status_code == 409


def test_a_revoked_token_is_refused_at_once(system):
    admin = system.client("admin")
    token = admin.post("/v1/users", json={"name": "leaver", "role": "viewer"}).json()["token"]
    headers = {"Authorization": f"Bearer {token}"}
    assert admin.get("/v1/networks", headers=headers).status_code == 200

    (issued,) = system.get("/v1/users/leaver/tokens")
    assert admin.delete(f"/v1/tokens/{issued['id']}").status_code == 204
    assert admin.get("/v1/networks", headers=headers).status_code == 401


def test_metrics_give_lag_queue_age_run_time_and_coverage(system, api):
    from prometheus_client.parser import text_string_to_metric_families

    families = {f.name: f for f in text_string_to_metric_families(api.get("/metrics").text)}
    for name in ("outbox_lag", "detector_lag", "queue_age", "last_run"):
        assert families[f"muxplan_{name}_seconds"].samples
    samples = families["muxplan_covered_people"].samples
    covered = {s.labels["multiplex"]: s.value for s in samples if s.labels["network"] == "api"}
    overview = system.get("/v1/networks/api/overview")
    assert covered == {point["multiplex"]: point["covered"] for point in overview["coverage"]}
    assert "muxplan_published_events" in httpx.get(f"{system.service('relay')['url']}/metrics").text
