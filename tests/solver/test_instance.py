import re
import zipfile

import numpy as np
import pytest
from numpy.lib import format as npy

from muxplan.errors import InputError
from muxplan.files.instance import read_instance
from tests.solver.exhaustive import single_server

GOOD = {
    "field_dbuvm": [[60.0, 30.0], [50.0, 50.0], [-np.inf, 45.0]],
    "population": [100, 20, 3],
    "levels_dbkw": [[-np.inf, -3, 0], [-np.inf, -3, 0]],
    "threshold_db": 20.0,
    "noise_dbuvm": 25.0,
}


def saved(folder, **changes):
    arrays = {key: value for key, value in (GOOD | changes).items() if value is not None}
    np.savez(folder / "instance.npz", **arrays)
    return folder / "instance.npz"


@pytest.mark.parametrize(
    ("erp_kw", "people"), [([0, 0], 0), ([1, 0], 120), ([0, 1], 23), ([1, 1], 103)]
)
def test_coverage_is_that_of_equation_1(tmp_path, erp_kw, people):
    instance = read_instance(saved(tmp_path))
    problem = instance.problem()
    assert instance.covered_people(np.array(erp_kw)) == people
    assert problem.people_covered(problem.covered(np.array(erp_kw))) == people


def test_the_rows_agree_with_the_plain_recount_on_random_plans():
    rng = np.random.default_rng(0)
    instance = single_server(rng, 6, 200)
    problem = instance.problem()
    for _ in range(50):
        erp_kw = problem.erp_kw(rng.integers(0, 4, 6))
        assert (problem.covered(erp_kw) == instance.covered(erp_kw)).all()


def test_other_number_types_and_extra_arrays_are_read_alike(tmp_path):
    field_dbuvm = np.asfortranarray(GOOD["field_dbuvm"], ">f4")
    path = saved(
        tmp_path, field_dbuvm=field_dbuvm, population=[100.0, 20, 3], threshold_db=[20], note="text"
    )
    assert read_instance(path).covered_people(np.ones(2)) == 103


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population": None}, "population: this array is missing"),
        ({"population": [1, 2]}, "population: the shape must be [3]"),
        ({"population": [1, -2, 3]}, "population[1]: people cannot be negative"),
        ({"population": [1, 2.5, 3]}, "population[1]: must be a whole number"),
        ({"population": [1, np.inf, 3]}, "population: the total is over the limit"),
        ({"population": ["1", "2", "3"]}, "population: must hold real numbers"),
        ({"population": np.array([1, 2, 3], object)}, "population: must hold real numbers"),
        ({"field_dbuvm": [1.0, 2.0]}, "field_dbuvm: the shape must be"),
        ({"field_dbuvm": np.zeros((0, 2))}, "field_dbuvm: the shape must be"),
        ({"field_dbuvm": [[1, 2], [3, np.nan], [5, 6]]}, "field_dbuvm[1, 1]: NaN"),
        ({"field_dbuvm": [[1, 2], [3, 4], [np.inf, 6]]}, "field_dbuvm[2, 0]: must be at most"),
        ({"levels_dbkw": [[0, 1]]}, "levels_dbkw: the shape must be [2,"),
        ({"levels_dbkw": [[0, 1], [3, 2]]}, "levels_dbkw[1, 1]: levels out of order"),
        ({"levels_dbkw": [[0, 0], [2, 3]]}, "levels_dbkw[0, 1]: levels out of order"),
        ({"levels_dbkw": [[0, np.nan], [2, 3]]}, "levels_dbkw[0, 1]: NaN"),
        ({"threshold_db": [1, 2]}, "threshold_db: must be one number"),
        ({"threshold_db": np.nan}, "threshold_db: NaN"),
        ({"noise_dbuvm": -np.inf}, "noise_dbuvm: must be within"),
        ({"station_xy_km": np.zeros((3, 2))}, "station_xy_km: the shape must be [2, 2]"),
    ],
)
def test_a_malformed_instance_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(InputError, match=re.escape(f"instance.npz: {message}")):
        read_instance(saved(tmp_path, **changes))


@pytest.mark.parametrize(
    ("shape", "message"), [((10**6, 10**6), "over the limit"), ((3, 2), "damaged")]
)
def test_a_header_with_no_data_behind_it_is_refused(tmp_path, shape, message):
    path = saved(tmp_path, field_dbuvm=None)
    with zipfile.ZipFile(path, "a") as archive, archive.open("field_dbuvm.npy", "w") as member:
        npy.write_array_header_1_0(member, {"descr": "<f8", "fortran_order": False, "shape": shape})
    with pytest.raises(InputError, match=f"field_dbuvm: .*{message}"):
        read_instance(path)


def test_a_missing_or_cut_off_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_instance(tmp_path / "none.npz")
    path = saved(tmp_path)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged"):
        read_instance(path)
