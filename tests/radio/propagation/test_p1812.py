"""The model against the ITU's validation cases and against figures worked out by hand."""

import math

import numpy as np
import pytest

from muxplan.network.settings import Propagation
from muxplan.radio import geodesy
from muxplan.radio.propagation.p1812 import diffraction, model
from muxplan.radio.terrain.profiles import INLAND, SEA, Profiles


def one_profile(distance_km, ground_m, clutter_m=0, zone=INLAND, lat=50.0):
    x = np.array(distance_km, float)
    return Profiles(
        np.array([0, len(x)]),
        x,
        np.full(len(x), ground_m, np.float32),
        np.full(len(x), clutter_m, np.float32),
        np.full(len(x), zone).astype(np.int8),
        np.array([lat]),
    )


def analyse(profile, tx_m, rx_m, settings=None):
    return model.analyse(profile, float(tx_m), np.array([rx_m], float), settings or Propagation())


def section(lines, name):
    """The rows of numbers between {Begin of name} and {End of name}."""
    marks = [i for i, line in enumerate(lines) if f" of {name}}}" in line]
    return [line.split(",") for line in lines[marks[0] + 1 : marks[1]] if line[0].isdigit()]


def validation_errors_db(file):
    lines = file.read_text(encoding="latin-1").splitlines()

    def header(start):
        return float(next(line for line in lines if line.startswith(start)).split(",")[1])

    x, ground, _, clutter, zone = np.array([r[:5] for r in section(lines, "Profile")], float).T
    tx, rx = (header("Tx LAT"), header("Tx LON")), (header("Rx LAT"), header("Rx LON"))
    middle_lat, _ = geodesy.destination(*tx, geodesy.bearing_deg(*tx, *rx), x[-1] / 2)
    profile = one_profile(x, ground, clutter, zone, middle_lat)
    for case in section(lines, "Measurements"):
        mhz, tx_m, rx_m, erp_dbw, percent, expected = (
            float(case[column]) for column in (0, 1, 3, 12, 14, 16)
        )
        settings = Propagation(
            refractivity_gradient_n_per_km=header("Average annual values dN"),
            surface_refractivity_n=header("Average annual sea-level"),
            interference_time_percent=percent,
        )
        paths = analyse(profile, tx_m, rx_m, settings)
        median, interfering = model.field_dbuvm(paths, mhz, "HV"[int(case[4]) - 1], settings)[:, 0]
        assert percent < 50 or median == interfering
        yield float(interfering) + erp_dbw - 30 - expected


def test_every_itu_validation_case_agrees(reference):
    files = sorted((reference / "data/itu/p1812/validation_profiles").glob("*.csv"))
    errors_db = {
        (file.name, case): error_db
        for file in files
        for case, error_db in enumerate(validation_errors_db(file))
    }
    assert len(errors_db) == 63
    assert {case: db for case, db in errors_db.items() if not abs(db) < 0.001} == {}


def bullington_db(paths, frequency_mhz, radius=0):
    nu, length_km = paths["nu_real"][0, radius], paths["d"][0]
    return diffraction.bullington_db(nu, length_km, frequency_mhz / 1000)


@pytest.mark.parametrize(("ridge_m", "loss_db"), [(100, 26.49), (30, 3.65)])
def test_bullington_loss_of_one_ridge(ridge_m, loss_db):
    paths = analyse(one_profile([0, 10, 20], [0, ridge_m, 0]), 100, 10)
    assert bullington_db(paths, 650) == pytest.approx(loss_db, abs=0.005)


def test_bullington_loss_down_a_hillside_at_both_earth_radii():
    ground_m = [754.4, 764.4, 739.9, 695.3, 644.3, 610.3]
    paths = analyse(one_profile(np.linspace(0, 1, 6), ground_m), 60, 7)
    assert bullington_db(paths, 95.3) == pytest.approx(15.3425, abs=1e-4)
    assert bullington_db(paths, 95.3, radius=1) == pytest.approx(15.3379, abs=1e-4)


def test_a_grazing_edge_loses_6_db_before_bullingtons_correction():
    corrected_db = 6.03 + (1 - math.exp(-6.03 / 6)) * 10
    assert diffraction.bullington_db(0.0, 0.0, 0.65) == pytest.approx(corrected_db, abs=0.01)


def test_a_low_receiver_on_the_shore_couples_into_a_sea_duct():
    """Equation 49, which none of the ITU's cases reaches."""
    settings = Propagation()
    x = np.linspace(0, 400, 4001)
    paths = analyse(one_profile(x, 0, zone=np.where(x < 399, SEA, INLAND)), 300, 10)
    assert paths["dcr"][0] == pytest.approx(1.05)
    coupled = model.field_dbuvm(paths, 650, "H", settings)[1, 0]
    paths["dcr"] = 500
    gain_db = 3 * math.exp(-0.25 * 1.05**2) * (1 + math.tanh(0.07 * (50 - 10)))
    plain = model.field_dbuvm(paths, 650, "H", settings)[1, 0]
    assert coupled - plain == pytest.approx(gain_db, abs=0.1)


def test_any_path_in_range_gives_a_finite_field_no_stronger_than_focused_free_space():
    random = np.random.default_rng(1)
    for _ in range(1500):
        x = np.linspace(0, 10 ** random.uniform(-2, 3.47), random.integers(5, 60))
        ground_m = random.choice([0, 1, 300, 8000]) * random.random(len(x))
        profile = one_profile(x, ground_m, zone=random.choice([SEA, INLAND]))
        paths = analyse(profile, *10 ** random.uniform(0, 3.47, 2))
        frequency_mhz, polarisation = random.uniform(30, 6000), random.choice(["H", "V"]).item()
        field = model.field_dbuvm(paths, frequency_mhz, polarisation, Propagation())
        assert np.isfinite(field).all()
        assert field.max() <= 106.97 - 20 * math.log10(x[-1]) + 2.6 * math.log10(50)
