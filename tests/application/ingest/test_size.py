import pytest

from muxplan.application.ingest import importing
from muxplan.application.ingest.merging import predictable
from muxplan.errors import InputError
from tests.application.world import ADMIN, project, station_rows


def test_a_network_may_not_grow_past_the_limit_and_one_that_is_past_it_still_reports(
    world, monkeypatch
):
    monkeypatch.setattr(predictable, "MAX_PAIRS", 15)  # it has 4 stations and 4 test points
    with pytest.raises(InputError, match="5 stations over 4 test points"):
        world.post("new", **{k: v for k, v in station_rows()[0].items() if k != "id"})
    with pytest.raises(InputError, match="4 stations over 4 test points"):
        importing.import_project(world.db, ADMIN, project(name="other"))
    assert world.post("west-main", status="off_air").material
