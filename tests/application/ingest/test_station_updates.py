import json
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest

from muxplan.application.errors import Conflict, Forbidden, NotFound
from muxplan.application.ingest import importing, messages, station_updates
from muxplan.application.messaging import dead_letters, events
from muxplan.application.networks import history as networks
from muxplan.errors import InputError
from tests.application.world import ADMIN, ENGINEER, VIEWER, project, station_rows

NOON = datetime(2026, 1, 5, 12, tzinfo=UTC)
NEW = station_rows()[0] | {"id": "new", "erp_kw": 1}


def at(minutes):
    return (NOON + timedelta(minutes=minutes)).isoformat()


def version(world):
    return networks.list_networks(world.db, VIEWER)[0].version


def consume(world, offset, value, sent_at=NOON):
    if isinstance(value, dict):
        value = json.dumps({"network": "tiny", "items": [value]}).encode()
    topic = events.STATIONS_TOPIC
    return messages.consume(world.db, topic, value, sent_at=sent_at, key=f"0:{offset}")


def test_the_newest_observation_of_each_field_wins_in_any_order(world):
    reports = [
        (1, {"erp_kw": 1.1, "status": "off_air", "channel": 31}),
        (2, {"erp_kw": 1.2, "frequency_mhz": 562}),
        (3, {"site": "Hill"}),
    ]
    for number, order in enumerate(permutations(reports)):
        key = f"copy-{number}"
        world.post(key, **{name: v for name, v in NEW.items() if name != "id"}, observed_at=at(0))
        for minutes, values in order * 2:
            world.post(key, observed_at=at(minutes), **values)
        s = world.station(key)
        assert (s.erp_kw, s.status, s.site, s.channel) == (1.2, "off_air", "Hill", 32)


def test_an_update_that_arrives_twice_counts_once(world):
    for status in ("off_air", "on_air"):  # both within one tick of the sender's clock
        world.post("west-main", status=status, observed_at=at(0))
    repeat = world.post("west-main", status="off_air", observed_at=at(0))
    assert (repeat.changes, repeat.ignored, version(world)) == ((), 1, 3)
    assert world.station("west-main").status == "on_air"


def test_a_report_that_changes_nothing_still_outranks_an_older_one(world):
    world.post("west-main", status="on_air", observed_at=at(2))
    world.post("west-main", status="off_air", observed_at=at(1))
    assert (world.station("west-main").status, version(world)) == ("on_air", 1)


def test_a_clock_that_runs_ahead_is_named_and_hides_no_outage(world):
    receipt = world.post("west-main", status="on_air", observed_at="2999-01-01T00:00:00Z")
    assert "in the future" in receipt.warnings[0]
    assert world.post("west-main", status="off_air").material


def test_a_message_delivered_again_does_not_undo_a_later_update(world):
    for offset, status in enumerate(["off_air", "on_air", "off_air"]):
        consume(world, offset, {"id": "west-main", "status": status})
    consume(world, 1, {"id": "west-main", "status": "on_air"})
    assert world.station("west-main").status == "off_air"
    world.post("west-main", status="on_air")
    consume(world, 2, {"id": "west-main", "status": "off_air"})
    assert world.station("west-main").status == "on_air"


def test_bad_items_are_each_named_and_nothing_is_stored(world):
    cases = [
        ({"erp_kw": "high"}, r"item 2 \(station 'east-main'\), erp_kw: .*'high'"),
        ({"erp_kw": float("nan")}, "erp_kw: input should be a finite number"),
        ({"erp_kw": True}, "erp_kw: yes or no"),
        ({"erp_kw": None}, "erp_kw"),
        ({"statuss": "off_air"}, "did you mean 'status'"),
        ({"self": 1}, "unknown key 'self'"),
        ({"site": "a\0b"}, "site"),
        ({"site": "\ud800"}, "site"),
        ({"observed_at": "2026-01-05T12:00:00"}, "item 2, observed_at: .*timezone"),
        ({"observed_at": "0001-01-01T00:00:00+05:00"}, "item 2, observed_at"),
        ({"id": "East-Main", "status": "off_air"}, "no station 'East-Main'; did you mean 'east-m"),
        ({"id": "unknown", "lon": 10, "channel": 30}, "which is new, lat: a value is"),
        ({"id": None}, "item 2, id"),
        ({"fed_by": "east-main"}, "cycle"),
        ({"prediction": "missing.tif"}, "no field raster"),
    ]
    for values, message in cases:
        items = [{"id": "west-main", "status": "off_air"}, {"id": "east-main"} | values]
        with pytest.raises(InputError, match=message):
            station_updates.update_stations(world.db, ENGINEER, "tiny", items)
    for items in ({"id": "west-main"}, [7], [{}] * 20_001):
        with pytest.raises(InputError):
            station_updates.update_stations(world.db, ENGINEER, "tiny", items)
    with pytest.raises(NotFound):
        station_updates.update_stations(world.db, ENGINEER, "ti\0ny", [])
    assert version(world) == 1


def test_poison_messages_are_listed_and_the_next_is_handled(world):
    good = [{"id": "west-main", "site": "West"}, {"id": "east-main", "site": "East"}]
    values = [good[0], b'{"id":', {"id": "west-main", "erp_kw": "high"}, None, good[1]]
    for _ in range(2):
        handled = [consume(world, offset, value) for offset, value in enumerate(values)]
        assert handled == [True, False, False, False, True]
    _, high, _ = dead_letters.list_dead_letters(world.db, ADMIN).items
    assert "erp_kw" in high.error and '"high"' in high.text

    with pytest.raises(InputError, match="erp_kw"):
        messages.replay(world.db, ADMIN, high.id)
    mended = high.text.replace('"high"', "1.5").encode()
    assert messages.replay(world.db, ADMIN, high.id, mended).replayed_at
    assert (world.station("west-main").erp_kw, world.station("east-main").site) == (1.5, "East")
    with pytest.raises(Conflict):
        messages.replay(world.db, ADMIN, high.id, mended)


def test_only_an_admin_changes_a_limit_and_never_over_the_broker(world):
    for values in (
        {"max_erp_kw": 9},
        {"min_erp_kw": 0},
        {"locked": True},
        {"may_switch_off": True},
    ):
        with pytest.raises(Forbidden, match=next(iter(values))):
            world.post("west-main", **values)
        assert not consume(world, 0, {"id": "west-main"} | values)
        assert not consume(world, 1, NEW | values)
    whole = world.station("west-main").model_dump(mode="json")
    assert consume(world, 2, whole | {"erp_kw": 3})
    assert world.station("west-main").max_erp_kw == 2
    world.post("west-main", ADMIN, max_erp_kw=9)
    station = world.station("west-main")
    assert (station.max_erp_kw, station.assumed_limits) == (9, False)


def test_a_dry_run_shows_what_would_change_and_stores_nothing(world):
    items = [{"id": "west-main", "erp_kw": 1}, NEW]
    receipt = station_updates.update_stations(world.db, ENGINEER, "tiny", items, dry_run=True)
    changed, added = receipt.changes
    assert [(f.field, f.before, f.after) for f in changed.fields] == [("erp_kw", 2, 1)]
    assert (added.id, added.action, receipt.material) == ("new", "added", True)
    assert (
        len(importing.import_project(world.db, ADMIN, project(name="b"), dry_run=True).changes) == 4
    )
    assert [(each.name, each.version) for each in networks.list_networks(world.db, VIEWER)] == [
        ("tiny", 1)
    ]


def test_the_network_can_be_read_as_it_was(world):
    states = [networks.get(world.db, VIEWER, "tiny")]
    world.post("west-main", status="off_air")
    states.append(networks.get(world.db, VIEWER, "tiny"))
    importing.import_project(world.db, ADMIN, project([*station_rows()[:3], NEW], min_gain=7))
    states.append(networks.get(world.db, VIEWER, "tiny"))
    history = networks.history(world.db, VIEWER, "tiny").items[::-1]
    for entry, state in zip(history, states, strict=True):
        for when in ({"version": entry.version}, {"at": entry.at}):
            past = networks.get(world.db, VIEWER, "tiny", **when)
            assert (past.by_id(), past.settings) == (state.by_id(), state.settings)
    own = networks.history(world.db, VIEWER, "tiny", station="east-spare").items
    assert [(entry.version, entry.changes[0].action) for entry in own] == [
        (3, "removed"),
        (1, "added"),
    ]
    with pytest.raises(NotFound):
        networks.get(world.db, VIEWER, "tiny", at=NOON.replace(year=2000))


def test_importing_the_same_project_again_changes_nothing(world):
    world.post("west-main", status="off_air", erp_kw=1, available_erp_kw=1.5, delay_us=20)
    world.post("east-main", ADMIN, max_erp_kw=3, locked=True, channel=41)
    station_updates.update_stations(world.db, ENGINEER, "tiny", [NEW])
    receipt = importing.import_project(world.db, ENGINEER, project())
    assert (receipt.changes, receipt.material, version(world)) == ((), False, 4)


def test_limits_that_were_defaulted_once_do_not_creep_with_the_file(world):
    rows = station_rows()
    rows[0] |= {"erp_kw": 4, "antenna_height_m": 120, "status": "off_air"}
    importing.import_project(world.db, ADMIN, project(rows, limits={"headroom_db": 3}))
    s = world.station("west-main")
    assert (s.nominal_erp_kw, s.max_erp_kw, s.min_erp_kw) == (2, 2, 0.2)
    assert (s.erp_kw, s.status, s.antenna_height_m) == (2, "on_air", 120)


def test_an_import_changes_limits_only_for_an_admin(world):
    rows = station_rows()
    rows[1]["max_erp_kw"] = 5
    for changed in (project(rows), project(station_rows()[1:]), project(limits={"max_lost": 1})):
        with pytest.raises(Forbidden):
            importing.import_project(world.db, ENGINEER, changed)
    importing.import_project(world.db, ADMIN, project(rows))
    assert world.station("west-spare").max_erp_kw == 5


def test_another_population_drops_the_maps_that_no_longer_fit(world):
    plan = world.fail()
    importing.import_project(world.db, ADMIN, project(town=7000))
    assert (world.plan(plan).state, world.plan(plan).coverage_after) == ("superseded", None)
    world.settle()
    assert world.plans()[0].gained == 7000
