import numpy as np

from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from muxplan.store import areas


def test_a_worker_with_an_empty_disk_gets_the_same_area(db, tmp_path, monkeypatch):
    area = read_project(write_example(tmp_path / "project")).area
    manifest = areas.save(db, area)
    assert areas.save(db, area) == areas.save(db, area, dry_run=True) == manifest

    monkeypatch.setenv("MUXPLAN_DATA_DIR", str(tmp_path / "worker"))
    loaded, people = areas.load(db, manifest), area.population
    assert loaded.population.to_bytes() == people.to_bytes()
    assert (dict(loaded.regions), loaded.cell_km) == (dict(area.regions), area.cell_km)
    heights = [each.terrain.sample(people.lat, people.lon) for each in (area, loaded)]
    np.testing.assert_array_equal(*heights)
