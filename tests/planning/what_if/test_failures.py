"""Naming the stations that fail, and planning for them on files as the running system does."""

from dataclasses import replace

import pytest

import muxplan
from muxplan.application.ingest import importing
from muxplan.errors import InputError
from muxplan.planning.what_if.failures import before_and_after
from tests.application.world import ADMIN, World, project
from tests.planning import networks as make
from tests.planning.networks import station

NETWORK = make.network(
    [
        station("k1", 0, site="Kielce / Święty Krzyż"),
        station("k2", 0, site="Kielce / Święty Krzyż", channel=30),
        station("k3", 30, site="Kielce / Komin", status="off_air"),
        station("m1", 100, site="Mast"),
        station("m2", 200, site="Mast"),
        station("new", 300, status="planned"),
    ]
)


@pytest.mark.parametrize(
    ("names", "failed"),
    [
        (["k1"], {"k1"}),
        (["K1", "m2", "m2"], {"k1", "m2"}),
        ([" święty krzyż "], {"k1", "k2"}),
        (["Kielce / Komin"], {"k3"}),
    ],
)
def test_a_name_is_a_station_or_all_of_one_site(names, failed):
    before, after = before_and_after(NETWORK, names)
    pairs = zip(before.stations, after.stations, strict=True)
    changed = {new.id: (old.status, new.status) for old, new in pairs if old != new}
    assert changed == dict.fromkeys(failed, ("on_air", "off_air"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Kielce", "fits several sites"),
        ("Mast", r"Mast \(m1\), Mast \(m2\); give an id"),
        ("k11", "did you mean 'k1'"),
        ("", "no station"),
        ("new", "only planned"),
    ],
)
def test_a_name_that_settles_nothing_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        before_and_after(NETWORK, [name])


def test_the_plan_on_files_is_the_one_that_the_running_system_makes(db):
    given = project(name="uncertain", time_limit_s=120)
    settings = given.network.settings.changed(uncertainty={"link_sigma_db": 5.5})
    given = replace(given, network=given.network.changed(settings=settings))
    world = World(db)
    importing.import_project(db, ADMIN, given)
    world.name = "uncertain"
    world.settle()
    world.fail("west-main")
    live = world.plan(next(plan for plan in world.plans() if plan.recommended))
    on_files = muxplan.optimise(given, outage=["west-main"])
    assert live.expected.regained > 0
    assert (on_files.changes, on_files.expected) == (live.changes, live.expected)
