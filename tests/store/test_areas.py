import shutil

import numpy as np
import pytest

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


def delete(cache):
    shutil.rmtree(cache)


def cut_short(cache):
    for tile in cache.rglob("*.tif"):
        tile.write_bytes(tile.read_bytes()[:500])


def block(cache):
    """Permissions do not stop root, but a file where the folder should be does."""
    shutil.rmtree(cache)
    cache.write_text("")


@pytest.mark.parametrize("harm", [delete, cut_short, block])
def test_a_cache_that_comes_to_harm_is_rebuilt_or_done_without(db, tmp_path, monkeypatch, harm):
    area = read_project(write_example(tmp_path / "project")).area
    manifest, people = areas.save(db, area), area.population
    monkeypatch.setenv("MUXPLAN_DATA_DIR", str(tmp_path / "worker"))
    assert areas.load(db, manifest) is areas.load(db, manifest)

    harm(tmp_path / "worker" / "cache")

    loaded = areas.load(db, manifest)
    heights = [each.terrain.sample(people.lat, people.lon) for each in (area, loaded)]
    np.testing.assert_array_equal(*heights)
    assert areas.load(db, manifest) is loaded
