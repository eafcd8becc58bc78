"""Marking, renaming and removing stations, and deleting a network."""

from datetime import UTC, date, datetime

import pytest
from sqlalchemy import func, select

from muxplan.application.accounts import audit
from muxplan.application.errors import Conflict, Forbidden, NotFound
from muxplan.application.ingest import importing, measurements, removing, renaming, station_updates
from muxplan.application.networks import history
from muxplan.application.plans import decisions, work_orders
from muxplan.application.studies import scenarios, schedules
from muxplan.errors import InputError
from muxplan.network import Switch
from muxplan.store.tables import Row
from tests.application.world import ADMIN, APPROVER, ENGINEER, VIEWER, World, project

READING = {"probe": "roof", "lat": 50, "lon": 10, "channel": 30, "field_dbuvm": 80}


def rename(world, old, new, actor=ADMIN):
    receipt = renaming.rename_station(world.db, actor, world.name, old, new)
    world.settle()
    return receipt


def test_a_site_is_marked_off_air_derated_and_back(world):
    def mark(condition, **options):
        station_updates.mark(
            world.db, ENGINEER, "tiny", ["west-main", "west-spare"], condition, **options
        )
        return history.get(world.db, VIEWER, "tiny").radiated_kw()[:2]

    assert mark("off_air") == [0, 0]
    assert mark("derated", reduce_db=10) == [0, 0]  # a derating is no repair
    assert mark("back") == [2, 0.1]
    assert mark("derated", reduce_db=10) == pytest.approx([0.2, 0.01])
    assert mark("back") == [2, 0.1]
    world.post("west-spare", status="planned")
    assert mark("back") == [2, 0]
    with pytest.raises(NotFound, match="did you mean 'west-main'"):
        station_updates.mark(world.db, ENGINEER, "tiny", ["west main"], "off_air")


def test_a_site_is_the_stations_with_one_name_in_one_place(world):
    for key in ("west-main", "west-spare", "east-main"):
        world.post(key, site="Hill")
    world.post("west-spare", lat=world.station("west-main").lat)
    site = station_updates.at_site(
        history.get(world.db, VIEWER, "tiny"), world.station("west-main")
    )
    assert [station.id for station in site] == ["west-main", "west-spare"]


def test_a_renamed_station_keeps_its_state_history_relays_readings_and_wave(world):
    world.post("east-spare", fed_by="west-main")
    world.post("west-main", delay_us=7, observed_at=datetime.now(UTC).isoformat())
    reading = READING | {"station": "west-main", "observed_at": datetime.now(UTC)}
    measurements.add(world.db, ENGINEER, "tiny", [reading])
    wave = Switch(wave=1, date=date(2099, 1, 1), multiplex="A", station="west-main", channel=31)
    schedules.store(world.db, ENGINEER, "tiny", [wave])
    world.settle()
    before, incidents = history.get(world.db, VIEWER, "tiny"), len(world.incidents())
    version = history.list_networks(world.db, VIEWER)[0].version

    rename(world, "west-main", "w")
    receipt = rename(world, "w", "west-1")

    after = history.get(world.db, VIEWER, "tiny")
    assert after.stations[0] == before.stations[0].changed(id="west-1")
    assert (after.by_id()["east-spare"].fed_by, len(after.stations)) == ("west-1", 4)
    assert history.get(world.db, VIEWER, "tiny", version=version).stations == before.stations
    past = history.history(world.db, VIEWER, "tiny", station="west-1").items
    assert [c.action for v in past for c in v.changes] == ["renamed", "renamed", "changed", "added"]
    assert measurements.series(world.db, VIEWER, "tiny", "roof")[0].station == "west-1"
    assert schedules.get(world.db, VIEWER, "tiny").rows[0].station == "west-1"
    assert world.post("west-1", delay_us=1, observed_at="2020-01-01T00:00Z").ignored == 1
    assert len(world.incidents()) == incidents
    assert "project's file" in receipt.warnings[0]


def test_an_outage_and_its_way_back_survive_renaming_both_stations(world):
    plan = world.fail()
    world.carry_out(plan)
    rename(world, "west-main", "main")
    rename(world, "west-spare", "spare")
    [incident] = world.incidents(open_only=True)
    assert incident.stations == ("main",)
    assert [step.station for step in work_orders.get(world.db, VIEWER, plan.id).rollback] == [
        "spare"
    ]

    world.post("main", status="on_air")
    world.settle()

    way_back = world.plans(state="proposed")[0]
    assert [(c.id, c.erp_kw) for c in way_back.changes] == [("spare", pytest.approx(0.1))]


def test_a_waiting_plan_is_made_again_with_the_new_id(world):
    old = world.fail()
    rename(world, "west-spare", "spare")
    assert world.plan(old).state == "superseded"
    assert [change.id for change in world.plans(state="proposed")[0].changes] == ["spare"]


def test_renaming_is_refused_by_name(world):
    plan = world.fail()
    decisions.approve(world.db, APPROVER, plan.id)
    for old, new, error, message in [
        ("west-spare", "x", Conflict, f"plan {plan.id} is under way"),
        ("east-main", "east-spare", Conflict, "'east-spare' already"),
        ("east-mian", "x", NotFound, "did you mean 'east-main'"),
        ("east-main", "", InputError, "id"),
        ("east-main", "a\0", InputError, "id"),
    ]:
        with pytest.raises(error, match=message):
            rename(world, old, new)
    with pytest.raises(Forbidden):
        rename(world, "east-main", "x", ENGINEER)
    rename(world, "east-main", "x")
    assert world.plan(plan).state == "approved"
    rename(world, "x", "east-main")
    assert world.station("east-main").erp_kw == 2


def test_every_table_that_names_stations_is_known_to_renaming():
    """A new one must be carried along, or be listed as a record of the past."""
    naming = {
        table.name
        for table in Row.metadata.sorted_tables
        for column in table.c
        if "station" in column.name
    }
    carried = {"incidents", "works", "telemetry_feeds", "snmp_targets"}
    under_the_key = {"measurements", "telemetry_readings", "telemetry_summaries"}
    assert naming == carried | under_the_key | {"station_history", "station_states"}


def test_an_admin_removes_a_station_that_feeds_no_other(world):
    world.post("east-spare", fed_by="east-main")
    with pytest.raises(Forbidden):
        removing.remove_station(world.db, ENGINEER, "tiny", "east-spare")
    with pytest.raises(Conflict, match="feeds 'east-spare'"):
        removing.remove_station(world.db, ADMIN, "tiny", "east-main")

    receipt = removing.remove_station(world.db, ADMIN, "tiny", "east-spare")

    world.settle()
    assert "east-spare" not in history.get(world.db, VIEWER, "tiny").by_id()
    assert "the next import brings it back" in receipt.warnings[-1]
    past = history.history(world.db, VIEWER, "tiny", station="east-spare").items
    assert [entry.changes[0].action for entry in past] == ["removed", "changed", "added"]


def test_removing_a_failed_station_closes_its_incident_and_keeps_what_makes_up_for_it(world):
    world.carry_out(world.fail())
    removing.remove_station(world.db, ADMIN, "tiny", "west-main")
    world.settle()
    assert world.incidents(open_only=True) == world.plans(state="proposed") == []
    assert world.station("west-spare").erp_kw > 0.8


def test_a_network_is_deleted_whole_once_it_is_named_and_no_other_is_touched(world):
    def rows():
        with world.db.transaction() as session:
            own = (t for t in Row.metadata.sorted_tables if "network_id" in t.c)
            return {t.name: session.scalar(select(func.count()).select_from(t)) for t in own}

    waiting, before = world.fail(), rows()
    doomed = World(world.db, "doomed")
    doomed.carry_out(doomed.fail())
    measurements.add(world.db, ENGINEER, "doomed", [READING | {"observed_at": datetime.now(UTC)}])
    scenarios.create(world.db, ENGINEER, "doomed", "draft")
    doomed.post("east-main", status="off_air")  # its job and its event are still on their way
    with pytest.raises(Forbidden):
        removing.delete_network(world.db, ENGINEER, "doomed", confirm="doomed")
    with pytest.raises(InputError, match="nothing was deleted"):
        removing.delete_network(world.db, ADMIN, "doomed", confirm="tiny")

    removing.delete_network(world.db, ADMIN, "doomed", confirm="doomed")

    assert rows() == before
    world.settle()
    assert [each.name for each in history.list_networks(world.db, VIEWER)] == ["tiny"]
    assert world.plan(waiting).state == "proposed"
    assert audit.search(world.db, VIEWER, action="network.deleted").items[0].subject == "doomed"
    assert importing.import_project(world.db, ADMIN, project(name="doomed")).version == 1


def test_a_job_that_is_running_when_its_network_is_deleted_just_ends(world, monkeypatch):
    from muxplan.application.workers import HANDLERS

    impact = HANDLERS["impact"]

    def deleted_meanwhile(task):
        commit = impact(task)
        removing.delete_network(world.db, ADMIN, "tiny", confirm="tiny")
        return commit

    monkeypatch.setitem(HANDLERS, "impact", deleted_meanwhile)
    world.post("west-main", status="off_air")
    world.settle()
    assert world.sql("SELECT count(*) FROM jobs") == [(0,)]
