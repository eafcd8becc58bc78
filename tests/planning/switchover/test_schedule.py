import datetime as dt

import pytest

from muxplan.errors import InputError
from muxplan.files import Upload, read_waves
from muxplan.planning.switchover.schedule import pending, resolve
from tests.planning.networks import T2, network, station
from tests.planning.switchover import two_stations

NETWORK = network(
    [
        station("w", 0, region="Łódzkie"),
        station("e", 100, region="east"),
        station("abroad", 200, region="east", foreign=True),
        station("b", 100, region="east", multiplex="B"),
    ],
    multiplex=two_stations.MULTIPLEX | {"B": T2},
)


def waves(*rows):
    text = "\n".join(["wave,date,multiplex,region,station,channel", *rows])
    return resolve(read_waves(Upload("waves.csv", text.encode())).values, NETWORK, ["empty"])


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("2,2030-02-01,A,eest,,", "column 'region': unknown region 'eest'; did you mean 'east'?"),
        ("2,2030-02-01,A,,x,", "column 'station': unknown station 'x'"),
        ("2,2030-02-01,C,east,,", "column 'multiplex': unknown multiplex 'C'"),
        ("2,2030-02-01,B,east,,", "column 'multiplex': 'B' has no mode to switch to"),
        ("2,2030-02-01,A,,b,", "column 'station': 'b' carries 'B', not 'A'"),
        ("2,2030-02-01,A,,w,", "column 'station': station 'w' is switched twice"),
        ("1,2030-01-01,A,Łódzkie,,", "column 'region': station 'w' is switched twice"),
        ("2,2029-12-31,A,east,,", "column 'date': the dates are out of order"),
        ("1,2030-01-02,A,east,,", "column 'date': wave 1 is on 2030-01-01 (row 2)"),
    ],
)
def test_a_bad_row_is_refused_by_row_and_column(row, problem):
    with pytest.raises(InputError) as refusal:
        waves("1,2030-01-01,A,Łódzkie,,", row)
    (found,) = refusal.value.problems
    assert found.startswith(f"waves.csv, row 3, {problem}")


def test_every_bad_row_is_named_at_once():
    with pytest.raises(InputError) as refusal:
        waves("1,2030-01-01,A,north,,", "2,2030-02-01,A,east,,", "3,2030-03-01,A,,x,")
    assert [problem.split(", ")[1] for problem in refusal.value.problems] == ["row 2", "row 4"]


def test_rows_may_come_in_any_order_and_spelling_and_leave_foreign_stations_alone():
    first, second = waves(
        "7,2030-02-01,a,EAST,,30", "3,2030-01-01,A,lodzkie,,", "3,2030-01-01,A,empty,,"
    )
    assert (first.number, first.date, first.stations) == (3, dt.date(2030, 1, 1), ("w",))
    assert pending(second.entries, NETWORK) == {"e": {"standard": "DVB-T2", "channel": 30}}
