import pytest

from muxplan.application.accounts.access import Actor
from muxplan.application.errors import Forbidden
from muxplan.application.ingest import header_choices, project_upload
from muxplan.application.ingest.header_choices import HeaderChoice
from muxplan.application.ingest.uploads import MEASUREMENTS, STATIONS
from muxplan.files import Layout, Upload
from muxplan.files.project.unknown_headers import survey_headers
from tests.files.tables import LEAST_PROJECT, refusal, station_table, upload

ENGINEER = Actor("engineer", "engineer")
WATTS = HeaderChoice("erp_kw", "W")


def survey(headers):
    return survey_headers(upload(f"{headers}\na,1,2"), "stations", Layout())


def test_a_choice_returns_with_its_unit_only_for_the_same_headers(db):
    def recalled(headers, table=STATIONS):
        return header_choices.recall(db, ENGINEER, table, survey(headers))

    header_choices.remember(db, ENGINEER, STATIONS, survey("id,P1,x1"), "P1", WATTS)
    assert recalled("id,P1,x1") == {"P1": WATTS}
    assert recalled("id,P1,x2") == {"P1": HeaderChoice("erp_kw")}
    assert recalled("id,P1,erp_kw") == recalled("id,P1,x1", MEASUREMENTS) == {}
    with pytest.raises(Forbidden):
        header_choices.remember(db, Actor("v", "viewer"), STATIONS, survey("id,P1,x1"), "P1", None)
    header_choices.remember(db, ENGINEER, STATIONS, survey("id,P1,x1"), "P1", None)
    assert recalled("id,P1,x1") == {}


def test_only_a_power_with_no_unit_is_asked_about_and_never_a_pattern_s_bearings():
    bearings = {f"att_{10 * n}": 0 for n in range(36)}
    row = {"erp_kw": None, "ERP": 5, "Max ERP": "9 kW", "Min ERP (W)": 1, "Empty": ""} | bearings
    (asked,) = survey_headers(upload(station_table(row)), "stations", Layout()).unknown
    assert (asked.header, asked.recognised) == ("ERP", "erp_kw")


def test_choices_let_an_uploaded_project_be_read():
    texts = {
        "network.toml": LEAST_PROJECT,
        "stations.csv": station_table({"erp_kw": None, "P1": 500}),
        "population.csv": "lat,lon,population\n52.3,-0.5,9",
    }
    sent = [Upload(name, text.encode()) for name, text in texts.items()]
    assert "no column for erp_kw" in refusal(project_upload.read, sent)
    table, layout = project_upload.stations_table(sent)
    folder, project = project_upload.read(sent, header_choices.applied(layout, {"P1": WATTS}))
    folder.cleanup()
    assert (table, project.network.stations[0].erp_kw) == (sent[1], 0.5)
    assert "cannot both be" in refusal(header_choices.applied, layout, {"P1": WATTS, "P2": WATTS})
