"""Small free-space networks along the equator, and a scorer written straight from the formulas."""

import itertools
import math

import numpy as np

from muxplan.network import Network, Population, Settings
from muxplan.network.levers import POWER
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio.terrain.area import Area

KM_PER_DEGREE = 6371 * math.pi / 180
US_PER_KM = 1 / 0.299792458
# 32K, 1/8, PP2: a useful time of 3584 us, a guard of 448, and equalisation up to 532.
T2 = {
    "standard": "DVB-T2",
    "fft": "32K",
    "guard": "1/8",
    "modulation": "256-QAM",
    "code_rate": "2/3",
    "pilots": "PP2",
    "required_cn_db": 20.0,
    "noise_dbuvm": 25.3,
}
# What gets in from the channel below, the same one and the one above (BT.2033, Tables 1 and 3).
LEAKS = {-1: 10**-5.27, 0: 1, 1: 10**-4.97}


def station(key, x_km, y_km=0.0, **values):
    position = {"lat": y_km / KM_PER_DEGREE, "lon": x_km / KM_PER_DEGREE}
    usual = {"antenna_height_m": 100, "multiplex": "A", "channel": 43, "erp_kw": 1}
    return {"id": key} | position | usual | values


def place(name, x_km, y_km=0.0, **values):
    return {"name": name, "lat": y_km / KM_PER_DEGREE, "lon": x_km / KM_PER_DEGREE} | values


def kw_for(field_dbuvm, distance_km):
    return 10 ** ((field_dbuvm - 106.9 + 20 * math.log10(distance_km)) / 10)


def network(stations, *, reception=None, multiplex=None, planning=None, **tables):
    settings = Settings(
        propagation={"model": "free-space"},
        reception={"locations_percent": 50, "aerial": "omni"} | (reception or {}),
        multiplex=multiplex or {"A": T2},
        planning={"min_gain": 0, "time_limit_s": 120} | (planning or {}),
        **tables,
    )
    return Network(name="test", settings=settings, stations=map(settings.new_station, stations))


def area(points, regions=None):
    """Points are (x_km, y_km, people), and each may have a region's name."""
    x_km, y_km, people = np.array(points, float).T
    plain = Population.at(y_km / KM_PER_DEGREE, x_km / KM_PER_DEGREE, people)
    names, region = np.unique(regions or [""] * len(people), return_inverse=True)
    names = tuple(map(str, names))
    return Area(Population(plain.lat, plain.lon, plain.people, region, names, plain.place, ("",)))


def study(stations, points, regions=None, **tables):
    return PredictedNetwork(network(stations, **tables), area(points, regions))


def path(point, site):
    """The distance in km and the bearing in degrees from one (lat, lon) to another."""
    (lat1, lon1), (lat2, lon2) = np.radians(point), np.radians(site)
    east = math.cos(lat2) * math.sin(lon2 - lon1)
    north = math.cos(lat1) * math.sin(lat2) - math.sin(lat1) * math.cos(lat2) * math.cos(
        lon2 - lon1
    )
    up = math.sin(lat1) * math.sin(lat2) + math.cos(lat1) * math.cos(lat2) * math.cos(lon2 - lon1)
    return 6371 * math.atan2(math.hypot(east, north), up), math.degrees(math.atan2(east, north))


def weight(late_us, equalised_from_us):
    """Both times count from the start of the window."""
    if not -1e-6 <= late_us - equalised_from_us <= 532 + 1e-6:
        return 0
    if late_us < 0:
        return ((3584 + late_us) / 3584) ** 2
    return 1 if late_us <= 448 else ((3584 + 448 - late_us) / 3584) ** 2


def windows(arrivals_us):
    """Each window that meets an arrival, with each equalisation interval that holds it."""
    for start_us in {t - edge for t in arrivals_us for edge in (0, 448)}:
        early = {t - start_us for t in arrivals_us if 448 - 532 <= t - start_us < 0}
        yield from ((start_us, equalised_from_us) for equalised_from_us in {0, *early})


def faced_station(network, unit):
    """One aerial for all the listed multiplexes. These networks have one station a site."""
    known = {
        i: unit[i] * s.nominal_erp_kw
        for i, s in enumerate(network.stations)
        if s.multiplex in network.settings.multiplex
    }
    return max(known, key=known.get)


def slow_margin_db(network, multiplex, point, erp_kw):
    """The best margin at a (lat, lon), for UHF multiplexes in the mode T2 above."""
    reception, stations = network.settings.reception, network.stations
    mode, greenfield = network.settings.multiplex[multiplex], network.settings.planning.greenfield
    mu = {50: 0, 70: 0.524401, 95: 1.644854}[reception.locations_percent]
    a, b = 10 ** (mu * 0.55), 10 ** (mu * 0.55 * 2**0.5)
    distance, bearing = zip(*(path(point, (s.lat, s.lon)) for s in stations), strict=True)
    unit = [10**10.69 / km**2 for km in distance]
    arrival = [km * US_PER_KM + s.delay_us for km, s in zip(distance, stations, strict=True)]
    own = [i for i, s in enumerate(stations) if s.multiplex == multiplex]
    sfns = {}
    for i in own:
        alone = reception.model != "sfn" or stations[i].sfn == "none"
        sfns.setdefault((stations[i].channel, i if alone else stations[i].sfn), []).append(i)

    def gain(i, facing):
        if reception.aerial == "omni":
            return 1
        if stations[i].polarisation != stations[facing].polarisation:
            return 10**-1.6
        off_deg = abs((bearing[i] - bearing[facing] + 180) % 360 - 180)
        return 10 ** (-min(16, max(0, 0.4 * (off_deg - 20))) / 10)

    best = 0
    for facing in own if greenfield else [faced_station(network, unit)]:
        power = [unit[i] * erp_kw[i] * gain(i, facing) for i in range(len(stations))]
        for (channel, _), sfn in sfns.items():
            if greenfield and stations[facing].channel != channel:
                continue  # a free aerial faces a server: a station on the channel being watched
            others = sum(
                power[i] * LEAKS.get(s.channel - channel, 0)
                for i, s in enumerate(stations)
                if i not in sfn
            )
            for start_us, equalised_from_us in windows([arrival[i] for i in sfn]):
                w = {i: weight(arrival[i] - start_us, equalised_from_us) for i in sfn}
                carrier = sum(w[i] * power[i] for i in sfn)
                interference = others + sum((1 - w[i]) * power[i] for i in sfn)
                best = max(best, carrier / (a * 10 ** (mode.noise_dbuvm / 10) + b * interference))
    return 10 * math.log10(max(best, 1e-20)) - mode.required_cn_db


def slow_served(study, erp_kw):
    """People served as [multiplexes, points]."""
    network, points = study.network, study.area.population
    return np.array(
        [
            [
                people * (slow_margin_db(network, name, (lat, lon), erp_kw) >= 0)
                for lat, lon, people in zip(points.lat, points.lon, points.people, strict=True)
            ]
            for name in network.settings.multiplex
        ]
    )


def every_plan(study, max_changes):
    """(powers, people served) for every allowed plan."""
    now = np.array(study.network.radiated_kw())
    for erp_kw in map(np.array, itertools.product(*POWER.options(study.network))):
        if (erp_kw != now).sum() <= max_changes:
            yield erp_kw, slow_served(study, erp_kw)


def random_study(seed, *, stations=4, points=14, reception=None, limits=None, **tables):
    """Multiplex A on two channels, and a protected multiplex B on one of them."""
    rng = np.random.default_rng(seed)
    rows = [
        station(
            f"s{n}",
            *rng.uniform(0, 250, 2),
            erp_kw=float(rng.choice([0.5, 1, 4])),
            channel=int(rng.choice([43, 43, 43, 30])),
            polarisation=str(rng.choice(["H", "H", "V"])),
            delay_us=float(rng.choice([0, 0, 150])),
            sfn=rng.choice([None, None, None, "none"]),
            may_switch_off=bool(rng.random() < 0.3),
        )
        for n in range(stations)
    ]
    rows.append(station("other", *rng.uniform(0, 250, 2), multiplex="B"))
    people = np.column_stack([rng.uniform(0, 250, (points, 2)), rng.integers(1, 1000, points)])
    mode = T2 | {"required_cn_db": 4.0, "noise_dbuvm": 60.0}
    chosen = {
        "model": ["sfn", "sfn", "single-server"][seed % 3],
        "aerial": ["rooftop", "omni"][seed % 2],
        "locations_percent": [50, 70][seed // 2 % 2],
    }
    return study(
        rows,
        people,
        [("east" if x_km > 125 else "west") for x_km in people[:, 0]],
        reception=chosen | (reception or {}),
        multiplex={"A": mode, "B": mode | {"optimise": False}},
        limits={"step_db": 4, "max_reduction_db": 4, "headroom_db": 4} | (limits or {}),
        **tables,
    )
