"""The coverage report through the real processes: in a browser, over HTTP and from the CLI."""

import io

import openpyxl

from muxplan.application.ingest import importing
from muxplan.application.studies import scenarios
from tests.application.world import ADMIN, HAMLET, TOWN, project


def test_an_engineer_makes_a_report_and_a_viewer_takes_it_in_every_way(stack, enter, tmp_path):
    limits = {"keep": [{"name": "<i>Isle</i>", "lat": 51, "lon": 15}]}
    importing.import_project(stack.db, ADMIN, project(limits=limits))
    engineer = enter("engineer")
    engineer.sees("Obligation not met: <i>Isle</i>, A")
    engineer.open("Reports")
    engineer.press("Make the report")
    engineer.sees("The live network at")

    viewer = enter("viewer", "/reports")
    page = viewer.download("Printable page")
    book = openpyxl.load_workbook(io.BytesIO(viewer.download("XLSX")))
    assert b"1 of 2 obligations is not met" in page
    assert ("Receive any multiplex", 2 * (TOWN + HAMLET)) in book["Summary"].values
    assert "Make the report" not in viewer.text()

    [study] = stack.get("/v1/networks/tiny/studies", kind="report")
    answer = stack.client("viewer").get(f"/v1/studies/{study['id']}/report")
    assert answer.content == page and "coverage-" in answer.headers["Content-Disposition"]
    at = study["job"]["created_at"]
    past = stack.cli_json("studies", "run", "tiny", "report", "--at", at, "--out", tmp_path)
    assert past["people_all"] == 2 * (TOWN + HAMLET)
    assert (tmp_path / "report.html").exists() and (tmp_path / "report.xlsx").exists()

    for name in ("copy", "other"):
        scenarios.create(stack.db, ADMIN, "tiny", name)
    engineer.open("Overview")
    engineer.open("Reports")

    def report_on(name):
        engineer.choose("Network or scenario", name)
        engineer.sees("Not worked out yet")
        engineer.press("Make the report")
        engineer.sees(f"Scenario “{name}”, which is not the network on air")

    report_on("copy")
    engineer.page.reload()
    engineer.sees("Scenario “copy”")
    report_on("other")
    engineer.choose("Network or scenario", "The live network")
    engineer.sees("The live network at")
    assert "Scenario “" not in engineer.text()
