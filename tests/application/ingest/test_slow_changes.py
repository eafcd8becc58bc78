"""Which changes need new fields, and so go to the slow lane."""

from muxplan.application.ingest.new_version import SHAPE_OF_FIELD
from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from muxplan.network import Pattern
from muxplan.radio.propagation.fields import field_inputs


def test_the_fields_that_shape_a_prediction_are_those_that_its_key_reads(tmp_path):
    project, read = read_project(write_example(tmp_path, size="small")), set()
    pattern = Pattern(horizontal_db=(0, 1, 2, 3), vertical_db=(0, 1, 2, 3))
    station = project.network.stations[0].changed(pattern=pattern)

    class Watched:
        def __getattr__(self, name):
            read.add(name)
            return getattr(station, name)

    field_inputs(Watched(), project.area, project.network.settings)
    by_the_key = read.copy()
    read.clear()
    SHAPE_OF_FIELD(Watched())
    assert read == by_the_key | {"prediction_erp_kw"}  # only an imported field has one
