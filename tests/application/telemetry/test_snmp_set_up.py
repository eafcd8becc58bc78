import pytest

from muxplan.application.errors import Conflict, Forbidden
from muxplan.application.telemetry import snmp_profiles, snmp_targets
from muxplan.application.telemetry.snmp_profiles import BUILT_IN, ForwardPower, SnmpProfile
from muxplan.application.telemetry.snmp_targets import SnmpTarget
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
    assert BUILT_IN["irt"].rf_on(answers) is {"y": True, "n": False, "-": None}[rf_on]


@pytest.mark.parametrize(
    ("text", "unit", "scale", "watts"),
    [
        ("50.0", "W", 1, 50),
        ("1,5 kW", "kW", 1, 1500),
        ("600", "dBm", 0.1, 1000),
        ("n/a", "W", 1, None),
        ("nan", "W", 1, None),
        ("-1", "W", 1, None),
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
    assert poll.outcome({"1.3.6.1.0": "0.1"}).reading["erp_kw"] == pytest.approx(1)
    assert poll.outcome({}).reading is None
    assert not snmp_targets.claim_due(db)
    world.sql("UPDATE snmp_targets SET due_at = due_at + interval '4 days'")  # a clock ran ahead
    assert snmp_targets.claim_due(db)

    assert "hunter22" not in repr([poll, view, world.sql("SELECT * FROM audit_log")])
    with pytest.raises(Conflict, match="still polled"):
        snmp_profiles.remove(db, ADMIN, "own")
    snmp_targets.remove(db, ADMIN, name, "west-main")
    snmp_profiles.remove(db, ADMIN, "own")
    assert not snmp_targets.list_targets(db, ADMIN, name)
