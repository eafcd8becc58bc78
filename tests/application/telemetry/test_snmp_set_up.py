import pytest

from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.ingest import renaming
from muxplan.application.telemetry import snmp_profiles, snmp_targets, watching
from muxplan.application.telemetry.snmp_profiles import (
    BUILT_IN,
    ForwardPower,
    SnmpProfile,
    rf_state,
)
from muxplan.application.telemetry.snmp_targets import Poll, SnmpTarget
from muxplan.errors import InputError
from tests.application.world import ADMIN, ENGINEER

IRT = "1.3.6.1.4.1.19831.1.1.1.1.1"
TARGET = {"station": "west-main", "host": "127.0.0.1", "profile": "irt", "community": "hunter22"}


@pytest.mark.parametrize(
    ("switched", "present", "muted", "rf_on"),
    [tuple(case) for case in ("112y", "122n", "212n", "111n", "102-", "000-")],
)
def test_the_irt_flags_give_the_rf_state_and_zero_is_undefined(switched, present, muted, rf_on):
    answers = {f"{IRT}.3.0": switched, f"{IRT}.4.0": present, f"{IRT}.14.0": muted}
    assert rf_state(BUILT_IN["irt"].rf, answers) is {"y": True, "n": False, "-": None}[rf_on]


@pytest.mark.parametrize(
    ("text", "unit", "scale", "watts"),
    [
        ("50.0", "W", 1, 50),
        ("1,5 kW", "kW", 1, 1500),
        ("600", "dBm", 0.1, 1000),
        ("0.887 kW", "W", 1, 887),
        ("1,200.5 W", "W", 1, 1200.5),
        ("0,887kW", "W", 1, 887),
    ],
)
def test_forward_power_is_read_in_its_unit(text, unit, scale, watts):
    assert ForwardPower(oid=".1.3.6.1", unit=unit, scale=scale).watts(text) == pytest.approx(watts)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"user": "me"}, "either a community"),
        ({"community": None, "user": "me", "auth_password": "hunter2"}, "at least 8"),
        ({"community": None, "user": "me", "privacy_password": "hunter22"}, "needs an auth"),
        ({"host": "tx1:161"}, "no port"),
        ({"host": "224.0.0.1"}, "one machine"),
        ({"community": ["hunter22"]}, "community"),
    ],
)
def test_a_bad_target_is_refused_without_quoting_its_secret(change, said):
    with pytest.raises(InputError, match=said) as refused:
        SnmpTarget.checked(**TARGET | change)
    assert "hunter2" not in str(refused.value)


def test_only_an_admin_sets_targets_and_each_poll_is_claimed_once(world):
    db, name = world.db, world.name
    with pytest.raises(Forbidden):
        snmp_targets.save(db, ENGINEER, name, [SnmpTarget(**TARGET)])
    own = SnmpProfile(name="own", forward_power={"oid": "1.3.6.1.0", "unit": "kW"})
    snmp_profiles.save(db, ADMIN, own)
    target = SnmpTarget(**TARGET | {"profile": "own", "every_s": 60})
    with pytest.raises(InputError, match="gain_db"):
        snmp_targets.save(db, ADMIN, name, [target])

    (view,) = snmp_targets.save(db, ADMIN, name, [target.changed(nominal_forward_w=200)])
    assert view.gain_db == pytest.approx(10)  # 200 W for 2 kW
    (poll,) = snmp_targets.claim_due(db)
    assert poll.outcome({"1.3.6.1.0": "0.1"}).readings[0]["erp_kw"] == pytest.approx(1)
    assert not poll.outcome({}).readings
    assert not snmp_targets.claim_due(db)
    world.sql("UPDATE snmp_targets SET due_at = due_at + interval '4 days'")  # a clock ran ahead
    assert snmp_targets.claim_due(db)

    assert "hunter22" not in repr([poll, view, world.sql("SELECT * FROM audit_log")])
    with pytest.raises(Conflict, match="still polled"):
        snmp_profiles.remove(db, ADMIN, "own")
    snmp_targets.remove(db, ADMIN, name, "west-main")
    snmp_profiles.remove(db, ADMIN, "own")
    assert not snmp_targets.list_targets(db, ADMIN, name)


RS = "1.3.6.1.4.1.2566.127.1.2.167.4.1"


def said(answers, **target):
    """What a Rohde & Schwarz transmitter's answers mean, with a gain of 10 dB."""
    target = SnmpTarget(**TARGET | {"gain_db": 10} | target)
    answers = {f"{RS}.{leaf}": value for leaf, value in answers.items()}
    outcome = Poll(1, "tiny", target, BUILT_IN["rohde-schwarz"], None).outcome(answers)
    return {r["unit"]: (r["rf_on"], r.get("erp_kw")) for r in outcome.readings}, outcome.error


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,200 W", "comma"), ("n/a", "no power"), ("nan", "no power"), ("-1", "no power")],
)
def test_a_power_that_cannot_be_read_is_named_and_its_rf_still_counts(text, cause):
    readings, error = said({"2.4.0": "1", "2.5.0": text})
    assert readings == {None: (True, None)} and text in error and cause in error


@pytest.mark.parametrize("switch", [{"1.1.13.1": "2"}, {"1.1.10.1": "4"}, {"2.4.0": "2"}])
def test_a_test_into_the_dummy_load_is_not_on_air(switch):
    answers = {"2.4.0": "1", "2.5.0": "200", "1.1.13.1": "1", "2.21.0": "1"}
    assert said(answers) == ({"exciter A": (True, 2)}, None)
    assert said(answers | switch) == ({"exciter A": (False, 2)}, None)


def test_a_dual_drive_names_its_active_exciter():
    readings, _ = said({"2.4.0": "1", "2.5.0": "200", "2.21.0": "2", "2.23.0": "1"})
    assert readings == {"exciter A": (False, None), "exciter B": (True, 2)}


def test_a_shared_reserve_counts_only_for_the_station_that_it_is_switched_to():
    own = {"unit": "reserve", "rf": [{"oid": f"{RS}.99.0", "off": [0, 1, 3]}]}
    for position, rf_on in (("2", True), ("3", False)):
        readings, _ = said({"2.4.0": "1", "2.5.0": "200", "99.0": position}, **own)
        assert readings == {"reserve": (rf_on, 2)}


def test_a_station_has_a_target_for_each_unit(world):
    targets = [SnmpTarget(**TARGET, unit=unit) for unit in ("main", "standby")]
    snmp_targets.save(world.db, ADMIN, world.name, targets)
    assert {poll.target.unit for poll in snmp_targets.claim_due(world.db)} == {"main", "standby"}
    snmp_targets.remove(world.db, ADMIN, world.name, "west-main", "main")
    assert [t.unit for t in snmp_targets.list_targets(world.db, ADMIN, world.name)] == ["standby"]


def test_a_renamed_station_is_polled_under_its_new_id(world):
    snmp_targets.save(world.db, ADMIN, "tiny", [SnmpTarget(**TARGET)])
    renaming.rename_station(world.db, ADMIN, "tiny", "west-main", "hill")
    assert [t.station for t in snmp_targets.list_targets(world.db, ADMIN, "tiny")] == ["hill"]
    (poll,) = snmp_targets.claim_due(world.db)
    snmp_targets.record(world.db, [poll.outcome({f"{IRT}.4.0": "2"})])
    watching.judge(world.db, "tiny")
    assert world.station("hill").status == "off_air"
