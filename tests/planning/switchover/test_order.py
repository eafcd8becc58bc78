"""The recommended order, against every order scored from scratch."""

import datetime as dt
import threading
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np
import pytest

from muxplan.errors import InputError
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover import order
from muxplan.planning.switchover.schedule import resolve
from tests.planning import networks
from tests.planning.networks import T2, station
from tests.planning.switchover import two_stations

DATES = [dt.date(2030, 1, 1) + dt.timedelta(days) for days in (0, 10, 40, 47)]
MORE_RECEIVERS_ON = dt.date(2030, 1, 21)


class Country:
    """Groups of two sites each, on two channels. Some move to a third."""

    def __init__(self, seed, count):
        rng = np.random.default_rng(seed)
        rows = [
            station(f"g{group}-{channel}", *rng.uniform(0, 80, 2), channel=channel)
            | {"region": f"g{group}"}
            for group, channel in product(range(count), (30, 43))
        ]
        points = np.column_stack([rng.uniform(0, 80, (80, 2)), rng.integers(1, 1000, 80)])
        mode = {"required_cn_db": 6, "noise_dbuvm": 74}
        self.predicted = networks.study(
            rows,
            points,
            multiplex={"A": two_stations.T | mode | {"after": T2 | mode}},
            reception={"aerial": ["omni", "rooftop"][seed % 2]},
            receivers={"t2_percent": 70, "shares": [{"date": MORE_RECEIVERS_ON, "t2_percent": 95}]},
        )
        self.channels = [21 if seed % 3 == 2 and group == 1 else None for group in range(count)]
        self.served = cache(self._served)

    def recommend(self, slots, **request):
        rows = [
            two_stations.switch(
                slot + 1, DATES[slot], region=f"g{group}", channel=self.channels[group]
            )
            for group, slot in enumerate(slots)
        ]
        waves = resolve(rows, self.predicted.network)
        return order.recommend_order(self.predicted, waves, **request)

    def viewer_days(self, slots):
        total = 0
        for start, end in pairwise(sorted([*DATES[: max(slots) + 1], MORE_RECEIVERS_ON])):
            switched = tuple(n for n, slot in enumerate(slots) if DATES[slot] <= start)
            lost = np.maximum(self.served((), start) - self.served(switched, start), 0)
            total += lost.sum() * (end - start).days
        return total

    def _served(self, groups, date):
        changes = {
            f"g{group}-{channel}": {
                "standard": "DVB-T2",
                "channel": self.channels[group] or channel,
            }
            for group, channel in product(groups, (30, 43))
        }
        predicted = PredictedNetwork(
            self.predicted.network.with_stations(changes), self.predicted.area, date=date
        )
        return predicted.coverage.multiplexes["A"].served


def slots_of(found):
    return [row.wave - 1 for row in sorted(found.schedule, key=lambda row: row.region)]


@pytest.mark.parametrize("seed", range(4))
def test_with_four_groups_the_recommended_order_is_the_best_of_all_24(seed):
    country = Country(seed, 4)
    costs = {slots: country.viewer_days(slots) for slots in permutations(range(4))}
    assert len(set(costs.values())) > 5
    for request in ({}, {"sites_per_wave": 2}):
        found = country.recommend((0, 1, 2, 3), **request)
        assert found.own.viewer_days == costs[0, 1, 2, 3]
        assert found.recommended.viewer_days == costs[tuple(slots_of(found))] == min(costs.values())
        assert found.optimal


@pytest.mark.parametrize("exact_groups", [7, 0])
def test_groups_share_waves_as_far_as_the_crews_allow(monkeypatch, exact_groups):
    monkeypatch.setattr(order, "EXACT_GROUPS", exact_groups)
    country = Country(1, 6)
    best = min(map(country.viewer_days, set(permutations((0, 0, 1, 1, 2, 2)))))
    found = country.recommend((0, 0, 0, 0, 1, 2), sites_per_wave=4)
    assert found.recommended.viewer_days == country.viewer_days(slots_of(found)) == best
    assert [slot.sites for slot in found.recommended.waves] == [4, 4, 4]
    assert (found.own_is_feasible, found.optimal) == (False, bool(exact_groups))


def test_under_way_an_order_counts_those_whom_the_front_has_cut_off_already():
    rows = [*two_stations.stations(), station("far", 3000, region="far", channel=21)]
    origin = two_stations.predict(rows)
    begun = origin.with_network(origin.network.with_stations({"w": {"standard": "DVB-T2"}}))
    schedule = [
        two_stations.switch(n, region=name) for n, name in enumerate(["west", "far", "east"], 1)
    ]
    waves = resolve(schedule, begun.network)
    found = order.recommend_order(begun, waves, origin=origin.network)
    assert found.own.viewer_days == 28 * two_stations.VILLAGE  # all February
    assert (found.recommended.viewer_days, found.recommended.waves[0].groups) == (0, ("east",))


def test_a_search_for_an_order_that_the_crews_can_do_can_be_stopped(monkeypatch):
    monkeypatch.setattr(order, "EXACT_GROUPS", 0)
    predicted, stop = Country(1, 4).predicted, threading.Event()
    rows = [two_stations.switch(1 + (group == 3), region=f"g{group}") for group in range(4)]
    stop.set()
    with pytest.raises(InputError, match="no way was found in the time"):
        order.recommend_order(
            predicted, resolve(rows, predicted.network), sites_per_wave=4, stop=stop
        )


def test_more_sites_than_the_crews_can_do_are_refused():
    with pytest.raises(InputError, match="2 waves of at most 3 sites"):
        Country(0, 4).recommend((0, 0, 1, 1), sites_per_wave=3)


@pytest.mark.parametrize(
    ("today", "days"),
    [(12, [13, 26, 40, 47]), (40, [40, 40, 40, 47]), (100, [101, 111, 141, 148])],
)
def test_overdue_waves_get_dates_that_can_be_met(today, days):
    predicted = Country(1, 4).predicted
    rows = [two_stations.switch(n + 1, date, region=f"g{n}") for n, date in enumerate(DATES)]
    waves, today = resolve(rows, predicted.network), DATES[0] + dt.timedelta(today)
    found = order.recommend_order(predicted, waves, today=today)
    assert [(row.date - DATES[0]).days for row in found.schedule] == days


def test_an_overdue_wave_is_numbered_after_a_later_one_that_is_done():
    predicted = two_stations.predict(two_stations.stations(standard="DVB-T2"))
    waves, today = resolve(two_stations.SCHEDULE, predicted.network), dt.date(2030, 3, 1)
    found = order.recommend_order(predicted, waves, today=today)
    assert [(w.number, w.groups, w.date) for w in resolve(found.schedule, predicted.network)] == [
        (1, ("east",), dt.date(2030, 2, 1)),
        (2, ("west",), dt.date(2030, 3, 2)),
    ]
