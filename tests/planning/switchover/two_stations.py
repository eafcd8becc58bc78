"""Two stations of one SFN in free space, 100 km apart, which switch one after the other.

A field is 106.9 + 10 log(kW) - 20 log(km) dBuV/m, and service needs 20 dB over noise and
interference. Each station has a town 1 km away, where it is 39.9 dB above the other.

The village is 10 km from the west station and 90 km from the east one. Their fields differ there
by 20 log(9) = 19.08 dB, and their arrivals by 167 us once the west one is delayed by 100 us. So
with one standard they add. Across the front the village is 0.92 dB short, until the east station is
lowered by 1 dB.
"""

import datetime as dt

from muxplan.network import Switch
from tests.planning import networks
from tests.planning.networks import T2, station

WEST_TOWN, EAST_TOWN, VILLAGE = 10_000, 20_000, 1000
EVERYBODY = WEST_TOWN + EAST_TOWN + VILLAGE
ONE_DB_DOWN = 10**-0.1

T = T2 | {"standard": "DVB-T", "fft": "8K", "guard": "1/4", "modulation": "64-QAM", "pilots": None}
MULTIPLEX = {"A": T | {"after": T2}}
POINTS = [(1, 0, WEST_TOWN), (99, 0, EAST_TOWN), (10, 0, VILLAGE)]
REGIONS = ["west", "east", "west"]


def stations(**east):
    return [
        station("w", 0, region="west", delay_us=100),
        station("e", 100, region="east") | east,
    ]


def predict(rows=None, points=POINTS, regions=REGIONS, **tables):
    tables["limits"] = {"max_reduction_db": 1} | tables.get("limits", {})
    return networks.study(rows or stations(), points, regions, multiplex=MULTIPLEX, **tables)


def switch(wave, date=None, **values):
    date = date or dt.date(2030, wave, 1)
    return Switch(**{"wave": wave, "date": date, "multiplex": "A"} | values)


SCHEDULE = [switch(1, region="west"), switch(2, region="east")]
