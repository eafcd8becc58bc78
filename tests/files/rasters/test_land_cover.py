"""Clutter from land cover, or from the density of people."""

import numpy as np
import pyproj
import pytest
from affine import Affine

from muxplan.files.project.loading import read_project
from muxplan.files.rasters.land_cover import read_land_cover
from muxplan.files.tabular.layout import LandCoverLayout
from muxplan.store import areas
from tests.files.tables import as_csv, refusal, write_project
from tests.radio.rasters import write_tif

LON = [-0.55, -0.45, -0.35, -0.25]


def stripes(path, classes, dtype=np.uint8):
    """Four stripes, round LON."""
    values = np.tile(np.repeat(np.array(classes, dtype), 10), (40, 1))
    return write_tif(path, values, Affine(0.01, 0, -0.6, 0, -0.01, 52.5))


@pytest.mark.parametrize(
    ("classes", "legend", "heights_m"),
    [
        ([10, 40, 50, 80], "ESA WorldCover", [15, 0, 15, 0]),
        ([1, 2, 24, 40], "CORINE", [20, 10, 15, 0]),
        ([111, 112, 312, 511], "CORINE, by code", [20, 10, 15, 0]),
    ],
)
def test_classes_get_the_heights_of_p1812(tmp_path, classes, legend, heights_m):
    reading = read_land_cover(stripes(tmp_path / "c.tif", classes, np.int16), LandCoverLayout())
    assert reading.notes == (f"Classes: {legend}",)
    assert reading.values.heights.sample(52.3, LON) == pytest.approx(heights_m)
    rows = [(each.code, each.height_m, each.percent) for each in reading.values.classes]
    assert rows == [(*pair, 25) for pair in zip(classes, heights_m, strict=True)]


def test_the_table_can_be_changed_and_the_fields_are_then_predicted_again(tmp_path):
    stripes(tmp_path / "c.tif", [10, 40, 50, 80])
    usual, changed = (
        read_project(write_project(tmp_path, 'land_cover = "c.tif"', tables)).area
        for tables in ("", "[read.land_cover.heights_m]\n10 = 22")
    )
    assert changed.clutter.sample(52.3, LON) == pytest.approx([22, 0, 15, 0])
    assert changed.clutter.digest != usual.clutter.digest
    assert (usual.clutter_source, usual.caveats) == ("land cover", [])


def test_another_legend_needs_a_height_for_every_class(tmp_path):
    path = stripes(tmp_path / "c.tif", [10, 11, 82, 190])
    message = refusal(read_land_cover, path, LandCoverLayout(heights_m={190: 9}))
    assert "10, 11, 82 have no height" in message
    cover = read_land_cover(path, LandCoverLayout(heights_m={10: 0, 11: 1, 82: 2, 190: 9})).values
    assert cover.heights.sample(52.3, LON) == pytest.approx([0, 1, 2, 9])
    heights = stripes(tmp_path / "h.tif", [1.5, 2, 3, 4], np.float32)
    assert "not classes" in refusal(read_land_cover, heights, LandCoverLayout())


def test_fine_pixels_are_merged_by_their_commonest_class_and_never_averaged(tmp_path):
    values = np.where(np.random.default_rng(0).random((205, 205)) < 0.8, 10, 80).astype(np.uint8)
    values[:, 100:] = 90 - values[:, 100:]
    path = write_tif(tmp_path / "c.tif", values, Affine(1 / 12_000, 0, 0, 0, -1 / 12_000, 52))
    heights = read_land_cover(path, LandCoverLayout()).values.heights
    assert heights.mosaics[0].read(0, 0, 20, 20).tolist() == [[15] * 10 + [0] * 10] * 20


def test_land_cover_that_is_given_as_heights_is_refused_and_missed_people_are_counted(tmp_path):
    stripes(tmp_path / "ESA_WorldCover.tif", [10, 40, 50, 80])
    write_project(tmp_path, 'clutter = "ESA_WorldCover.tif"')
    assert "land_cover =" in refusal(read_project, tmp_path)
    people = "lat,lon,population\n52.3,-0.5,9\n52.6,-0.5,1200"
    write_project(tmp_path, 'land_cover = "ESA_WorldCover.tif"', population_csv=people)
    assert "1,200 people live outside it" in refusal(read_project, tmp_path)
    write_project(tmp_path, 'land_cover = "ESA_WorldCover.tif"\nestimate_clutter = true')
    assert "only one of land_cover and estimate_clutter" in refusal(read_project, tmp_path)


@pytest.fixture
def estimated(tmp_path):
    """An area whose census cells lie in a row, and the centres of those cells."""
    east_m = 3_583_500 + 1000 * np.arange(5)
    lat, lon = pyproj.Transformer.from_crs(3035, 4326).transform([3_290_500] * 5, east_m)
    rows = [("lat", "lon", "pop"), *zip(lat, lon, (299, 300, 1500, 9000, 1), strict=True)]
    write_project(tmp_path, "estimate_clutter = true\ncell_km = 4", population_csv=as_csv(rows))
    return read_project(tmp_path).area, lat, lon


def test_the_estimate_follows_the_people_before_they_are_gathered_and_says_what_it_is(estimated):
    area, lat, lon = estimated
    assert area.clutter.sample(lat, lon) == pytest.approx([0, 10, 15, 20, 0], abs=0.01)
    assert "an estimate" in area.caveats[0]


def test_the_running_system_has_the_same_clutter(db, estimated, tmp_path):
    stripes(tmp_path / "c.tif", [10, 40, 50, 80])
    covered = read_project(write_project(tmp_path, 'land_cover = "c.tif"')).area
    for area in (estimated[0], covered):
        stored = areas.load(db, areas.save(db, area))
        assert (stored.clutter.digest, stored.caveats) == (area.clutter.digest, area.caveats)
        assert stored.clutter_source == area.clutter_source
