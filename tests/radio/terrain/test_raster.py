"""Rasters as people download them."""

import numpy as np
import pytest
import rasterio
from affine import Affine

from muxplan.errors import InputError
from muxplan.radio.terrain.raster import Raster
from tests.radio.rasters import draw, hills, slope, write_tif

LAT, LON = np.random.default_rng(0).uniform((51.8, 20.1), (52.2, 20.9), (500, 2)).T
DEGREES = Affine(0.1, 0, 20, 0, -0.1, 52)


@pytest.mark.parametrize(
    "grid",
    [
        {},
        {"pixel": 0.002, "shape": (700, 800)},
        {"crs": "EPSG:2180", "west": 560_000, "north": 500_000, "pixel": 250},
        {"crs": "EPSG:32634", "west": 420_000, "north": 5_800_000, "pixel": 250},
    ],
)
def test_values_are_interpolated_in_any_coordinate_system(tmp_path, grid):
    raster = draw(tmp_path / "a.tif", slope, **grid)
    assert raster.sample(LAT, LON) == pytest.approx(slope(LAT, LON), abs=0.001)
    assert np.isnan(raster.sample([60, -52], [20, -160])).all()


def test_srtm_tiles_join_without_a_seam_and_keep_their_voids(tmp_path):
    inside = np.linspace(0, 1, 1201)
    for name, west in (("N52E020.hgt", 20), ("n52e021.HGT", 21)):
        heights = np.rint(1200 * (west - 20 + inside) + 1200 * inside[::-1, None]).astype(">i2")
        heights[600, 600] = -32768
        heights.tofile(tmp_path / name)
    raster, lon = Raster.open(tmp_path), np.linspace(20.998, 21.002, 21)
    assert raster.sample(52.25, lon) == pytest.approx(300 + 1200 * (lon - 20), abs=0.001)
    assert np.isnan(raster.sample(52.5, [20.5, 20.5004, 20.5005])).tolist() == [True, True, False]


def test_the_finest_tile_wins_and_a_coarser_one_fills_its_gaps(tmp_path):
    draw(tmp_path / "a.tif", lambda lat, lon: 1, pixel=0.1, shape=(20, 20))
    draw(tmp_path / "more" / "b.tif", lambda lat, lon: np.where(lon < 20, 2, np.nan))
    (tmp_path / "._a.tif").write_text("left by macOS")
    (tmp_path / "readme.txt").write_text("left by the supplier")
    assert Raster.open(tmp_path).sample(52, [19.8, 20.2]).tolist() == [2, 1]


def test_scale_offset_and_longitudes_beyond_180_are_honoured(tmp_path):
    transform = Affine(1, 0, 350, 0, -1, 55)
    path = write_tif(tmp_path / "a.tif", np.full((5, 5), 700, np.int16), transform)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.1], [5]
    assert Raster.open(path).sample(52, -8) == pytest.approx(75)


def test_stored_tiles_are_the_same_raster(tmp_path):
    first = draw(tmp_path / "a.tif", hills, pixel=1 / 600, shape=(700, 1100))
    tiles = list(first.tiles())
    assert len(tiles) == 6
    assert tiles == list(first.tiles())
    (tmp_path / "stored").mkdir()
    for number, tile in enumerate(tiles):
        (tmp_path / "stored" / f"{9 - number}.tif").write_bytes(tile)
    second = Raster.open(tmp_path / "stored")
    assert second.digest == first.digest
    assert second.sample(LAT, LON) == pytest.approx(first.sample(LAT, LON), nan_ok=True)


def test_the_digest_follows_the_values_and_their_place(tmp_path):
    path = tmp_path / "a.tif"
    digests = [
        draw(path, lambda lat, lon: 1).digest,
        draw(path, lambda lat, lon: 2).digest,
        draw(path, lambda lat, lon: 2, west=19).digest,
    ]
    assert len(set(digests)) == 3


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.tif", lambda path: None, "no such file"),
        ("tiles", lambda path: path.mkdir(), "holds no .tif"),
        ("a.tif", lambda path: path.write_text("<html>"), "not a readable GeoTIFF"),
        ("N52E020.hgt", lambda path: path.write_bytes(bytes(999)), "whole SRTM tile"),
        ("a.tif", lambda path: write_tif(path, np.ones((2, 2)), DEGREES, None), "no coordinate"),
        ("a.tif", lambda path: write_tif(path, np.ones((2, 2)), None), "does not say where"),
        (
            "a.tif",
            lambda path: write_tif(path, np.ones((2, 2)), Affine(30, 0, 5e5, 0, -30, 57e5)),
            "no place in its coordinate system",
        ),
    ],
)
def test_an_unusable_file_is_named_with_the_cause(tmp_path, name, make, cause):
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        Raster.open(tmp_path / name)


def test_a_download_that_was_cut_short_is_named(tmp_path):
    path = draw(tmp_path / "a.tif", hills).path
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(InputError, match=r"a\.tif: not a readable"):
        Raster.open(path).sample(LAT, LON)
