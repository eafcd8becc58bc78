"""Clutter round the aerial, portable and indoor reception, and the fields at a border."""

import numpy as np
import pytest

from muxplan.network import Mode, Network, Population, Settings
from muxplan.network.levers import Adjustment
from muxplan.network.settings import Reception
from muxplan.planning.plans.assess import assess
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.propagation import clutter, fields
from muxplan.radio.propagation.caveats import caveats
from muxplan.radio.reception.receiver import receiver
from muxplan.radio.terrain.area import Area
from tests.planning.networks import T2
from tests.radio.rasters import draw

MAST = {"id": "A", "lat": 52, "lon": 20, "antenna_height_m": 100}
MAST |= {"multiplex": "M", "channel": 43, "erp_kw": 1}
SECOND_DEG = 1 / 3600


def level(path, height_m, seconds=30):
    """A raster of one height, reaching 22 km north of the mast, or 110 km if it is coarse."""
    pixel = seconds * SECOND_DEG
    rows = 400 if seconds < 30 else 160
    corner = {"west": 20 - 20 * pixel, "north": 52 + 0.7 * rows * pixel}
    return draw(path, lambda lat, lon: height_m, pixel=pixel, shape=(rows, 40), **corner)


def north(km, terrain, cover=None):
    return Area(Population.at(*geodesy.destination(52, 20, 0, km)), terrain, cover)


def median_dbuvm(area, mast=None, **tables):
    settings = Settings(**tables)
    [field] = fields.predict([settings.new_station(MAST | (mast or {}))], area, settings)
    return field.median_dbuvm


@pytest.mark.parametrize(("frequency_mhz", "loss_db"), [(200, 12), (500, 16), (800, 18)])
def test_the_height_loss_is_that_of_the_geneva_plan(frequency_mhz, loss_db):
    found_db = clutter.loss_db(frequency_mhz, np.array([10 - 1.5, 0]))
    assert found_db == pytest.approx([loss_db, 0], abs=0.55)


@pytest.mark.parametrize("aerial", ["portable", "indoor"])
@pytest.mark.parametrize("model", ["p1812", "free-space"])
def test_portable_reception_has_its_height_loss(tmp_path, aerial, model):
    area, mast = north(5, level(tmp_path / "t.tif", 100)), {"antenna_height_m": 300}

    def at(**reception):
        return median_dbuvm(area, mast, propagation={"model": model}, reception=reception)

    assert at() - at(aerial=aerial) == pytest.approx([17], abs=0.5)
    assert at(aerial=aerial, height_m=10) == pytest.approx(at())
    assert at(height_m=1.5) == pytest.approx(at(), abs=0.5)  # a mast in the open


@pytest.mark.parametrize(
    ("mast_m", "cover_m", "aerial"),
    [(100, 15, "rooftop"), (100, 10, "rooftop"), (100, 20, "portable"), (12, 15, "rooftop")],
)
def test_the_loss_in_clutter_does_not_depend_on_the_pixels(tmp_path, mast_m, cover_m, aerial):
    def at(seconds, cover_m):
        terrain = level(tmp_path / f"t{seconds}.tif", 100, seconds)
        cover = cover_m and level(tmp_path / f"c{seconds}.tif", cover_m, seconds)
        area = north([0.4, 2, 7.1, 15], terrain, cover)
        return median_dbuvm(area, {"antenna_height_m": mast_m}, reception={"aerial": aerial})

    assert at(30, cover_m) == pytest.approx(at(3, cover_m), abs=1)
    assert at(30, cover_m)[-1] < at(30, None)[-1] - 3


def test_in_clear_sight_clutter_costs_just_the_diffraction_into_the_street(tmp_path):
    """P.2108 for 5 m under the roofs at 650 MHz: nu = 2.00, and J(nu) - 6.03 = 13.0 dB."""
    terrain, mast = level(tmp_path / "t.tif", 100), {"antenna_height_m": 1000}
    town = north(5, terrain, level(tmp_path / "c.tif", 15))
    loss_db = median_dbuvm(north(5, terrain), mast) - median_dbuvm(town, mast)
    assert loss_db == pytest.approx([13.0], abs=0.05)


@pytest.mark.parametrize(
    ("aerial", "frequency_mhz", "mode", "percent", "median_dbuvm"),
    [
        ("portable", 650, ("32K", "1/16", "PP4"), 70, 54.1),
        ("portable", 650, ("32K", "1/16", "PP4"), 95, 60.2),
        ("indoor", 650, ("16K", "1/4", "PP1"), 70, 66.8),
        ("indoor", 650, ("16K", "1/4", "PP1"), 95, 75.9),
        ("portable", 200, ("32K", "1/16", "PP4"), 95, 58.5),
        ("indoor", 200, ("16K", "1/4", "PP1"), 95, 69.2),
    ],
)
def test_portable_link_budgets_are_the_itus(aerial, frequency_mhz, mode, percent, median_dbuvm):
    """BT.2033, Tables 12 and 13, whose figures are rounded at each step."""
    timing = dict(zip(("fft", "guard", "pilots"), mode, strict=True))
    coded = Mode(standard="DVB-T2", modulation="64-QAM", code_rate="2/3", **timing)
    made = receiver(coded, Reception(aerial=aerial, locations_percent=percent), frequency_mhz)
    needed_dbuvm = 10 * np.log10(made.threshold * made.noise * made.noise_margin)
    assert needed_dbuvm == pytest.approx(median_dbuvm, abs=0.15)


def test_a_border_limit_has_its_own_time_and_height(tmp_path):
    terrain = level(tmp_path / "t.tif", 100)
    [[lat], [lon]] = geodesy.destination(52, 20, [0], 80)

    def at_border(limit=None, cover=None, mast=None, **tables):
        point = {"name": "B", "lat": lat, "lon": lon, "max_field_dbuvm": 0} | (limit or {})
        settings = Settings(multiplex={"M": T2}, limits={"border": [point]}, **tables)
        network = Network(
            name="n", settings=settings, stations=[settings.new_station(MAST | (mast or {}))]
        )
        [border] = HardLimits(PredictedNetwork(network, north(5, terrain, cover))).borders
        return 10 * np.log10(border.per_kw[0])

    usual_dbuvm = at_border()
    assert at_border(propagation={"interference_time_percent": 50}) == usual_dbuvm
    assert at_border(reception={"aerial": "indoor"}) == usual_dbuvm
    assert at_border(cover=level(tmp_path / "c.tif", 15)) == usual_dbuvm
    assert at_border(mast={"correction_db": -10}) == usual_dbuvm
    [median] = median_dbuvm(north(80, terrain))
    assert at_border({"time_percent": 50}) == pytest.approx(median, abs=1e-3)
    assert median < usual_dbuvm - 10
    assert at_border({"time_percent": 50, "height_m": 100}) > median + 5


@pytest.mark.parametrize(("seconds", "is_coarse"), [(30, True), (3, False)])
def test_a_result_says_when_its_terrain_is_too_coarse(tmp_path, seconds, is_coarse):
    area = north(5, level(tmp_path / "t.tif", 100, seconds))
    assert ["too coarse" in said for said in caveats(area, Settings())] == [True] * is_coarse
    assert caveats(area, Settings(propagation={"model": "free-space"})) == []
    settings = Settings(multiplex={"M": T2})
    network = Network(name="n", settings=settings, stations=[settings.new_station(MAST)])
    plan, _ = assess(PredictedNetwork(network, area), [Adjustment(id="A", erp_kw=0.5)])
    assert ("too coarse" in " ".join(plan.unknowns)) == is_coarse
