"""An antenna from a study to the air. The border is 30 km east of a station of 1 kW."""

import numpy as np
import pytest

from muxplan.application.errors import Forbidden
from muxplan.application.ingest import importing
from muxplan.application.networks import history
from muxplan.application.plans import work_orders
from muxplan.files.project.loading import read_project
from muxplan.studies.kinds.antenna import AntennaStudyRequest
from muxplan.studies.kinds.border import BorderRequest
from tests.application.studies.test_lever_studies import Faulty
from tests.application.world import ADMIN, VIEWER
from tests.planning.antennas.test_designs import project


class Bordered(Faulty):
    def __init__(self, db, folder, **limit):
        self.connect(db, "test")
        self.project = read_project(project(folder, **limit))
        importing.import_project(db, ADMIN, self.project)
        self.settle()

    def is_met(self):
        return self.study(BorderRequest()).result["borders"][0]["channels"][0]["is_met"]


def test_a_notch_is_proposed_carried_out_and_keeps_the_limit_where_it_was(db, tmp_path):
    world = Bordered(db, tmp_path, max_rise_db=-3)
    assert history.get(db, VIEWER, "test").settings.limits == world.project.network.settings.limits
    before, study = world.covered(), world.study(AntennaStudyRequest(station="mast"))
    assert not world.is_met()
    plan = world.propose(study)
    order = world.approve(plan)
    assert order.steps[0].instruction.startswith("Change the antenna pattern to 3 dB down at")
    assert work_orders.as_html(order) and work_orders.as_rows(order)

    built = order.model_dump(mode="json")["steps"][0]["after"]
    with pytest.raises(Forbidden):
        world.post("mast", **built)
    world.post("mast", ADMIN, **built)
    world.settle()
    assert (world.plan(plan).state, world.covered()) == ("applied", before - plan.lost)
    assert world.is_met() and np.max(world.station("mast").pattern.horizontal_db) == 3
