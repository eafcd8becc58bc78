"""Fields in free space, through antennas and from imported rasters, and their cache."""

import os
import resource

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.network import Population, Settings
from muxplan.radio import cache, geodesy
from muxplan.radio.propagation import fields, free_space
from muxplan.radio.terrain.area import Area
from tests.radio.rasters import draw

FREE = Settings(propagation={"model": "free-space"})
PLAIN = {"id": "A", "lat": 52, "lon": 20, "antenna_height_m": 100}
PLAIN |= {"multiplex": "M", "channel": 43, "erp_kw": 1}


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """The folder of an empty cache."""
    monkeypatch.setenv("MUXPLAN_DATA_DIR", str(tmp_path / "data"))
    return tmp_path / "data" / "cache" / "fields"


def station(**values):
    return FREE.new_station(PLAIN | values)


def around(bearing_deg, distance_km=10, **parts):
    return Area(Population.at(*geodesy.destination(52, 20, bearing_deg, distance_km)), **parts)


def median(area, **values):
    return fields.predict([station(**values)], area, FREE)[0].median_dbuvm


def test_free_space_falls_with_ground_distance_and_is_finite_at_the_mast():
    assert median(around(0, [10, 50, 0])) == pytest.approx([86.90, 72.92, 146.9], abs=0.005)


@pytest.mark.parametrize(("lon", "other_lon"), [(-0.1, 0.1), (179.9, -179.9)])
def test_a_path_may_cross_where_longitude_changes_sign(lon, other_lon):
    assert geodesy.distance_km(51.5, lon, 51.5, other_lon) == pytest.approx(13.84, abs=0.005)
    field = median(Area(Population.at(51.5, other_lon)), lat=51.5, lon=lon)
    assert field == pytest.approx([84.07], abs=0.01)


def test_a_pattern_with_a_null_gives_no_nan_and_spares_the_rest_of_its_sector():
    pattern = {"horizontal_db": [0, 6.0206, 200, 0]}
    north, east, south_east, south = median(around([0, 90, 135, 180]), pattern=pattern)
    assert [north, east, south_east] == pytest.approx([86.90, 80.88, 74.86], abs=0.005)
    assert -200 < south < -100


def test_a_register_table_is_interpolated_in_db_and_turned_by_the_azimuth():
    pattern = {"horizontal_db": range(36)}
    assert 86.9 - median(around([0, 15, 355]), pattern=pattern) == pytest.approx(
        [0, 1.5, 17.5], abs=0.001
    )
    turned = median(around([300, 30]), pattern=pattern, azimuth_deg=-60)
    assert 86.9 - turned == pytest.approx([0, 9], abs=0.001)


@pytest.mark.parametrize(("tilt_deg", "loss_db"), [(0, 10), (5, 0), (8, 6)])
def test_tilt_lowers_the_beam_on_every_bearing(tilt_deg, loss_db):
    area = around([0, 120], 0.09 / np.tan(np.radians(5)))  # 5 degrees below the antenna
    pattern = {"horizontal_db": [0] * 4, "vertical_db": [2 * min(n, 360 - n) for n in range(360)]}
    tilted = median(area, pattern=pattern, tilt_deg=tilt_deg)
    assert median(area) - tilted == pytest.approx([loss_db] * 2, abs=0.01)


def test_imported_fields_are_scaled_to_1_kw_and_mix_with_predicted_ones(tmp_path):
    area = around(0, [10, 500], predictions={"a": draw(tmp_path / "a.tif", lambda lat, lon: 70)})
    stations = [
        station(prediction="a", prediction_erp_kw=10, pattern={"horizontal_db": [9] * 4}),
        station(prediction="a", erp_kw=1, nominal_erp_kw=100),
        station(),
    ]
    expected = np.array([[60, -np.inf], [50, -np.inf], [86.9, 52.92]])
    found = fields.predict(stations, area, FREE)
    assert np.array([field.median_dbuvm for field in found]) == pytest.approx(expected, abs=0.005)
    _, interfering = fields.predict_at(
        stations, area, FREE, area.population.lat, area.population.lon
    )
    assert interfering == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"prediction": "b"}, "no prediction 'b'"),
        ({"prediction": "a"}, "cannot be a field strength"),
        ({"prediction": "a", "erp_kw": 0}, "give prediction_erp_kw"),
    ],
)
def test_an_unusable_import_names_its_station(tmp_path, values, cause):
    area = around(0, predictions={"a": draw(tmp_path / "a.tif", lambda lat, lon: 700)})
    with pytest.raises(InputError, match=f"station 'A'.*{cause}"):
        median(area, **values)


def test_the_key_changes_with_the_field_and_with_nothing_else(tmp_path):
    area = around(0, terrain=draw(tmp_path / "a.tif", lambda lat, lon: 1))
    pattern = {"horizontal_db": [0, 1, 2, 3], "vertical_db": [0, 1, 2, 3]}

    def key(settings=None, area=area, **values):
        return fields.field_key(station(**values), area, Settings(**settings or {}))

    same = {"id": "B", "erp_kw": 5, "status": "off_air", "delay_us": 9, "correction_db": 3}
    assert key(**same, azimuth_deg=9) == key()
    assert key(Settings().model_dump(mode="json"), **station().model_dump(mode="json")) == key()
    others = [{}, {"lat": 52.1}, {"lon": 20.1}, {"antenna_height_m": 99}, {"site_height_m": 0}]
    others += [{"channel": 21}, {"polarisation": "V"}]
    others += [{"pattern": pattern} | more for more in ({}, {"azimuth_deg": 1}, {"tilt_deg": 1})]
    others += [{"settings": {"reception": {"aerial": "portable"}}}]
    others += [
        {"settings": {"propagation": values}}
        for values in ({"model": "free-space"}, {"terrain_gaps": "sea"})
    ]
    others += [{"area": around(1, terrain=area.terrain)}]
    others += [{"area": around(0, terrain=area.terrain, clutter=area.terrain)}]
    others += [{"area": around(0, terrain=draw(tmp_path / "b.tif", lambda lat, lon: 2))}]
    assert len({key(**values) for values in others}) == len(others)


def test_only_a_station_whose_field_changed_is_predicted_again(monkeypatch):
    area, predict, asked = around([0, 90]), free_space.predict, []
    fields.predict([station(), station(id="B", lat=53)], area, FREE)
    monkeypatch.setattr(free_space, "predict", lambda s, *at: asked.extend(s) or predict(s, *at))
    fields.predict([station(erp_kw=2), station(id="B", lat=54)], area, FREE)
    assert [each.id for each in asked] == ["B"]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-5], lambda b: b"\1" + b[1:]])
def test_a_damaged_cache_file_is_made_again(stored, damage):
    expected = median(around([0, 90])).tolist()
    [file] = stored.iterdir()
    whole = file.read_bytes()
    file.write_bytes(damage(whole))
    assert median(around([0, 90])).tolist() == expected
    assert file.read_bytes() == whole


def test_prediction_needs_no_writable_cache(tmp_path):
    (tmp_path / "data").write_text("a file where the folder should be")
    assert median(around(0)) == pytest.approx([86.9])


def test_trimming_drops_what_was_used_longest_ago_and_spares_its_readers(stored):
    held = [cache.store(key, key.encode() * 96) for key in "abc"]
    for age, key in enumerate("abc"):
        os.utime(stored / key, (age, age))
    cache.load("a")
    cache.trim(max_bytes=200)
    assert sorted(file.name for file in stored.iterdir()) == ["a", "c"]
    assert held[1] == b"b" * 96


def test_more_fields_are_held_than_files_may_be_open():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        held = [cache.store(str(n), b"field") for n in range(300)]
        assert cache.load("299") == held[0]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
