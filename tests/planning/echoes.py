"""Tiny SFNs that are too wide for their guard interval, and brute force over their plans."""

import itertools
from functools import cache
from types import SimpleNamespace

import numpy as np

from muxplan.network.levers import POWER, Adjustment, apply
from tests.planning import networks as make
from tests.planning.networks import T2, station


@cache
def wide_sfn(seed):
    """Four stations with three delays and two powers each, and a protected fifth on the channel."""
    rng = np.random.default_rng(seed)
    rows = [
        station(f"s{n}", *rng.uniform(0, 400, 2), erp_kw=float(rng.choice([1, 4])))
        for n in range(4)
    ]
    rows.append(station("other", *rng.uniform(0, 400, 2), multiplex="B", erp_kw=0.02))
    people = np.column_stack([rng.uniform(0, 400, (16, 2)), rng.integers(1, 1000, 16)])
    mode = T2 | {"required_cn_db": 14.0}
    return make.study(
        rows,
        people,
        multiplex={"A": mode, "B": mode | {"optimise": False}},
        limits={"step_db": 4, "max_reduction_db": 4, "max_delay_us": 400, "delay_step_us": 200},
    )


def slow_served(predicted, network):
    return make.slow_served(
        SimpleNamespace(network=network, area=predicted.area), network.radiated_kw()
    )


@cache
def _served_before(predicted):
    return slow_served(predicted, predicted.network)


def slow_worth(predicted, adjustments):
    """Gains on multiplex A, less twice the losses on any, straight from the formulas."""
    change = slow_served(predicted, apply(predicted.network, adjustments)) - _served_before(
        predicted
    )
    return change[0].clip(0).sum() + 2 * change.clip(max=0).sum()


@cache
def best_worth(seed, with_power, max_changes):
    predicted = wide_sfn(seed)
    each_station = [
        [
            Adjustment(id=s.id, erp_kw=kw, delay_us=delay_us)
            for kw in (levels_kw if with_power else [s.erp_kw])
            for delay_us in (0, 200, 400)
        ]
        for s, levels_kw in zip(
            predicted.network.stations[:4], POWER.options(predicted.network), strict=False
        )
    ]
    return max(
        slow_worth(predicted, plan)
        for chosen in itertools.combinations(each_station, max_changes)
        for plan in itertools.product(*chosen)
    )
