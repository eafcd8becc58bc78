"""Which changes need new fields, and so go to the slow lane."""

import pytest

from muxplan.application import health
from muxplan.application.ingest import new_version
from muxplan.radio.propagation.fields import field_key
from tests.application.world import VIEWER, project

PATTERN = {"horizontal_db": [0, 1, 2, 3], "vertical_db": [0, 1, 2, 3]}


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ({"antenna_height_m": 150}, "predict"),
        ({"pattern": PATTERN}, "predict"),
        ({"erp_kw": 1}, "impact"),
        ({"erp_kw": 1, "tilt_deg": 2}, "impact"),  # it has no pattern to tilt
    ],
)
def test_a_change_is_slow_if_it_changes_the_keys_of_many_fields(world, monkeypatch, values, kind):
    monkeypatch.setattr(new_version, "MANY_NEW_FIELDS", 0)
    tiny, before = project(), world.station("west-main")
    world.post("west-main", **values)
    keys = {
        field_key(station, tiny.area, tiny.network.settings)
        for station in (before, world.station("west-main"))
    }
    assert len(keys) == (2 if kind == "predict" else 1)
    assert [job.kind for job in health.overview(world.db, VIEWER, "tiny").jobs] == [kind]
