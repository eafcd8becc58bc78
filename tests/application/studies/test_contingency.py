"""A lost site in the running system. Here 100 kW serve up to 221 km, and 10 kW up to 70."""

import csv
import io
from dataclasses import replace
from datetime import UTC

import pytest

from muxplan.application import lookup
from muxplan.application.ingest import importing
from muxplan.application.networks import history
from muxplan.application.plans import decisions, work_orders
from muxplan.application.studies import requests
from muxplan.files.project.loading import Project
from muxplan.network.station import Site
from muxplan.radio.terrain.gazetteer import Gazetteer, Locality
from muxplan.reports.outdated import NOTICE
from muxplan.store.values import PlanStep
from muxplan.studies.kinds.contingency import ContingencyRequest
from tests.application.studies.test_lever_studies import Faulty
from tests.application.world import ADMIN, APPROVER, VIEWER
from tests.planning import networks
from tests.planning.networks import T2, place, station

NEAR, BEHIND_THE_HILL, FAR = 3000, 2000, 500
POINTS = [(40, 0, NEAR), (-150, 0, BEHIND_THE_HILL), (200, 0, FAR), (1020, 0, 100)]


class Lost(Faulty):
    def __init__(self, db, gazetteer=None):
        self.connect(db, "test")
        stations = [station("main", 0, erp_kw=100), station("other", 1000, channel=30)]
        tables = {"multiplex": {"A": T2 | {"noise_dbuvm": 60}}, "planning": {"settle_s": 0}}
        network = networks.network(stations, reception={"aerial": "rooftop"}, **tables)
        area = replace(networks.area(POINTS), gazetteer=gazetteer)
        importing.import_project(db, ADMIN, Project(network, area, ()))
        self.settle()

    def recovery(self):
        [incident] = self.incidents(open_only=True)
        sites = [Site(**place("Hill", -140))]
        return self.study(ContingencyRequest(incident=incident.id, sites=sites))

    def order(self, plan):
        decisions.approve(self.db, APPROVER, plan.id)
        return work_orders.get(self.db, VIEWER, plan.id).steps

    def advice(self, column="advice"):
        table = lookup.incident_table(self.db, VIEWER, self.incidents(open_only=True)[0].id)
        return [row[column] for row in csv.DictReader(io.StringIO(table.decode("utf-8-sig")))]


def test_masts_go_on_air_for_an_incident_and_are_taken_down_when_the_site_returns(db):
    world = Lost(db)
    for taken_down in ({"status": "off_air"}, {"erp_kw": 0}):  # the second time, they serve again
        world.fail("main")
        assert ["do not retune" in said for said in world.advice()] == [True] * 3
        steps = world.order(world.propose(world.recovery()))
        assert sorted(step.station for step in steps) == ["temporary-1", "temporary-2"]
        assert all("No licence is on record" in step.licence for step in steps)
        for step in steps:
            world.post(step.station, **step.after)
        world.settle()
        [incident] = world.incidents(open_only=True)
        assert (incident.won_back, incident.still_affected) == (NEAR + BEHIND_THE_HILL, FAR)
        near, hill, far = world.advice()
        assert "for now main (temporary) sends A, so leave the aerial" in near
        assert (hill.startswith("For now Hill"), "do not retune" in far) == (True, True)
        again = world.recovery().result
        assert (again["sites"][0]["masts"], [e["count"] for e in again["equipment"]]) == (
            [],
            [0, 0],
        )

        world.post("main", status="on_air")
        world.settle()
        [back] = [plan for plan in world.plans() if plan.state == "proposed"]
        for step in world.order(back):
            world.post(step.station, **taken_down)
        world.settle()
        assert (world.plan(back).state, world.incidents(open_only=True)) == ("applied", [])
        masts = [s for s in history.get(db, VIEWER, "test").stations if s.is_temporary]
        assert [s.output_kw for s in masts] == [0, 0]
    assert [s.status for s in masts] == ["planned"] * 2


def test_the_advice_is_for_the_places_and_postcodes_that_the_outage_has_hit(db):
    towns = ("Near", 41, "0200"), ("=Far", 199, "0100"), ("Safe", 1020, ""), ("Empty", 80, "")
    localities = [Locality(**place(name, x_km, postcode=code)) for name, x_km, code in towns]
    world = Lost(db, Gazetteer(localities))
    world.fail("main")
    assert (world.advice("name"), world.advice("postcode")) == (["'=Far", "Near"], ["0100", "0200"])
    assert all("cannot be received while main is off air" in said for said in world.advice())


@pytest.mark.parametrize(
    ("known", "output_kw"),
    [
        ({"antenna_gain_dbd": 22, "feeder_loss_db": 2}, 0.02),
        ({"transmitter_kw": 0.15}, 0.3),
        ({}, 0.2),
    ],
)
def test_energy_follows_from_the_registers_figures_or_else_the_projects(known, output_kw):
    network = networks.network([station("other", 0, **known)])
    found = network.settings.planning.energy_mwh_per_year(2, network.stations[0])
    assert found == pytest.approx(output_kw / 0.35 * 24 * 365 / 1000)


def test_the_book_says_so_once_the_network_has_outdated_it(db):
    world = Lost(db)
    book = world.study(ContingencyRequest())
    assert [(s["site"], s["affected"]) for s in book.result["sites"]] == [
        ("main", 5500),
        ("other", 100),
    ]
    page = requests.report(db, VIEWER, book.id, "html").decode()
    assert (page.count("<img"), NOTICE in page) == (2, False)
    world.post("other", antenna_height_m=50)
    assert NOTICE in requests.report(db, VIEWER, book.id, "html").decode()


@pytest.mark.parametrize(
    ("known", "output_w"),
    [
        ({"antenna_gain_dbd": 12, "feeder_loss_db": 2}, 200),
        ({"transmitter_kw": 0.15}, 300),
        ({}, None),
    ],
)
def test_a_step_gives_watts_and_cannot_exceed_a_known_licence(known, output_w):
    [other] = networks.network([station("other", 0, channel=30, max_erp_kw=2, **known)]).stations
    step = PlanStep(station="other", site="", lost=0, before={"erp_kw": 1}, after={"erp_kw": 2})
    shown = work_orders._step(1, step, other, UTC, False)
    assert (shown.output_w, shown.licence) == (output_w, None)
    assert shown.instruction.endswith(f"output to {output_w} W" if known else "on channel 30")
    shown = work_orders._step(1, step, other.changed(max_erp_kw=1.5), UTC, False)
    assert shown.instruction.startswith("Stop")
    assert shown.licence == "The licence allows 1.5 kW, and not 2 kW."
