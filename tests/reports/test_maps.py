import io
import itertools
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from PIL import Image, ImageColor
from pyproj import Transformer

from muxplan.files.project.gather import gather
from muxplan.network import Population
from muxplan.radio.reception.coverage import CAUSES
from muxplan.radio.terrain.area import Area
from muxplan.radio.terrain.raster import Raster
from muxplan.reports.maps import basemap, layers
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.maps.frame import Frame, point_index


def grid(rows=12, columns=20, step_km=2.0):
    north, east = (steps.ravel() for steps in np.mgrid[:rows, :columns])
    lat = 52 + north * step_km / 111.195
    lon = 19 + east * step_km / 111.195 / np.cos(np.radians(52.1))
    return Area(Population.at(lat, lon, 10))


def pixel_of(frame, lat, lon):
    x, y = frame.pixels(np.asarray(lat), np.asarray(lon))
    return y.astype(int), x.astype(int)


@pytest.mark.parametrize(("mercator", "crs"), [(False, 4326), (True, 3857)])
def test_pixels_are_evenly_spaced_in_the_frames_projection(mercator, crs):
    lat, lon = np.array([36.0, 51.5, 70.0]), np.array([-9.0, -0.1, 30.0])
    frame = Frame.around(lat, lon, 1000, mercator=mercator)
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    (left, right), (bottom, top) = project([frame.west, frame.east], [frame.south, frame.north])
    east, north = project(lon, lat)

    x, y = frame.pixels(lat, lon)

    assert x == pytest.approx((east - left) / (right - left) * frame.width)
    assert y == pytest.approx((top - north) / (top - bottom) * frame.height)
    assert np.array(frame.positions(x, y)) == pytest.approx(np.array([lat, lon]))


def test_a_frame_takes_the_short_way_across_the_antimeridian():
    lat, lon = np.array([-17.0, -17.5]), np.array([179.5, -179.5])
    frame = Frame.around(lat, lon)
    x, y = frame.pixels(lat, lon)
    assert frame.east - frame.west < 2
    assert 0 < x[0] < x[1] < frame.width
    assert frame.positions(x, y)[1] == pytest.approx(lon)


def test_a_grids_points_tile_the_land_and_each_shows_its_own_point():
    area = grid()
    frame = basemap.area_frame(area, 600)
    index = point_index(area, frame)
    rows, columns = pixel_of(frame, area.population.lat, area.population.lon)
    assert index[rows, columns].tolist() == list(range(240))
    assert (index[rows.min() : rows.max(), columns.min() : columns.max()] >= 0).all()
    assert index[0, 0] == -1


def test_gathered_people_fill_the_cells_of_the_census_grid():
    fine = grid(60, 90, step_km=0.5).population
    points = gather(replace(fine, region=np.int32(fine.lon > 19.3), region_names=("W", "E")), 4)
    area = Area(points, cell_km=4)
    frame = basemap.area_frame(area, 500, mercator=True)
    to_census = Transformer.from_crs(4326, 3035, always_xy=True).transform
    y, x = np.mgrid[: frame.height, : frame.width] + 0.5
    pixel_cell = np.array([1, 1j]) @ np.floor(
        np.array(to_census(*frame.positions(x.ravel(), y.ravel())[::-1])) / 4000
    )
    point_cell = np.array([1, 1j]) @ np.floor(np.array(to_census(points.lon, points.lat)) / 4000)

    index = point_index(area, frame).ravel()

    is_right = np.where(
        index < 0, ~np.isin(pixel_cell, point_cell), point_cell[index] == pixel_cell
    )
    assert is_right.mean() > 0.9999
    assert len(set(point_cell)) < len(points) == len(set(index) - {-1})


@pytest.mark.parametrize("lat", [[52.0], [52.0, 52.0], [52.0, 52.3, 54.0]])
def test_a_few_scattered_points_are_spots_that_can_be_seen(lat):
    area = Area(Population.at(lat, [19.0] * len(lat)))
    index = point_index(area, basemap.area_frame(area, 800))
    shown, sizes = np.unique(index[index >= 0], return_counts=True)
    assert len(shown) == len(set(lat))
    assert sizes.min() > 25 and (index >= 0).mean() < 0.05


def test_a_pictures_colours_are_those_of_its_legend():
    area = grid(2, 2)
    frame = basemap.area_frame(area, 300)
    layer = layers.margin(np.array([-np.inf, -0.01, 0.0, np.nan]))
    picture = Image.open(io.BytesIO(layer.png(point_index(area, frame)))).convert("RGBA")
    shown = np.asarray(picture)[pixel_of(frame, area.population.lat, area.population.lon)]
    legend = {label: [*ImageColor.getrgb(colour), 255] for label, colour in layer.legend}
    assert shown[:3].tolist() == [legend["below −10"], legend["−3 to 0"], legend["0 to 3"]]
    assert shown[3, 3] == 0


def test_a_few_homes_that_lose_service_do_not_look_like_a_blackout():
    layer = layers.change(np.array([-100, -2, 0]), np.array([100, 100, 100]))
    names = {colour: label for label, colour in layer.legend}
    shown = [names[layer.colours[n]] for n in layer.classes]
    assert shown == ["Loses service", "Under half lose", "No change"]


# Machado, Oliveira and Fernandes (2009), at full severity, for linear RGB.
DEFICIENCIES = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("deficiency", DEFICIENCIES)
def test_a_legends_colours_stay_apart_with_colour_blindness(deficiency):
    few = np.arange(len(CAUSES))
    scales = [layers.margin(few), layers.probability(few), layers.change(few - 3, 6)]
    for layer in [
        *scales,
        layers.served(few + 4 * (few > 0), few * 0 + 10),
        layers.causes(few, CAUSES),
    ]:
        linear = (np.array([ImageColor.getrgb(c) for _, c in layer.legend]) / 255) ** 2.2
        seen = 255 * np.clip(linear @ np.array(DEFICIENCIES[deficiency]).T, 0, 1) ** (1 / 2.2)
        nearest = min(np.linalg.norm(a - b) for a, b in itertools.combinations(seen, 2))
        assert nearest > 35, layer.title


def test_neighbouring_servers_differ_in_colour():
    points = grid().population
    north, east = np.divmod(np.arange(240), 20)
    patches = layers.servers(north // 4 * 5 + east // 4, points.lat, points.lon).classes
    colours = patches.reshape(12, 20)[::4, ::4]
    assert np.diff(colours, axis=0).all() and np.diff(colours, axis=1).all()


def test_a_hill_is_lit_from_the_north_west(tmp_path):
    y, x = np.mgrid[-1:1:100j, -1:1:100j]
    where = {"crs": 4326, "transform": rasterio.Affine(0.01, 0, 18.8, 0, -0.01, 52.6)}
    with rasterio.open(
        tmp_path / "hill.tif", "w", "GTiff", 100, 100, 1, dtype="float32", **where
    ) as file:
        file.write(100 + 900 * np.exp(-(x**2 + y**2) * 40), 1)
    area = Area(grid().population, terrain=Raster.open(tmp_path / "hill.tif"))
    frame = basemap.area_frame(area, 300)
    relief = basemap.shaded_terrain(area, frame)
    north_west, south_east = relief[pixel_of(frame, [52.14, 52.06], [19.26, 19.34])].mean(axis=1)
    assert north_west > south_east + 20


def test_a_figure_takes_any_name_as_text():
    name = r"$\notacommand{$"
    points = grid().population
    codes = np.zeros(240, np.int32)
    population = Population(points.lat, points.lon, points.people, codes, (name,), codes, (name,))
    area = Area(population, regions={name: shapely.box(19, 52, 19.3, 52.1)})
    picture = MapSheet(area, 400).image(layers.change(codes - 1))
    red, _, blue = np.asarray(picture.convert("RGB"), int).transpose(2, 0, 1)
    assert (red > blue + 150).mean() > 0.2  # the orange of a loss
