"""A coverage that keeps what it can of the last one is the same as one that is made afresh."""

import numpy as np
import pytest

from muxplan.planning.predicted import PredictedNetwork
from tests.planning import networks
from tests.planning.networks import T2, station


@pytest.mark.parametrize("seed", range(6))
def test_a_chain_of_changes_is_scored_as_if_each_were_the_first(seed):
    rng = np.random.default_rng(seed)
    stations = [
        station(f"s{n}", *rng.uniform(0, 300, 2), channel=int(rng.choice([30, 31, 40, 45])))
        for n in range(14)
    ]
    points = np.column_stack([rng.uniform(-100, 400, (600, 2)), rng.integers(1, 99, 600)])
    multiplex = {"A": T2 | {"noise_dbuvm": 50}}
    predicted = networks.study(
        stations, points, reception={"aerial": "rooftop"}, multiplex=multiplex
    )
    causes = set()
    for _ in range(8):
        assert predicted.coverage
        change = [
            {"erp_kw": float(rng.uniform(0.01, 1))},
            {"delay_us": float(rng.uniform(0, 900))},
            {"status": str(rng.choice(["off_air", "on_air"]))},
        ][rng.integers(3)]
        network = predicted.network.with_stations({f"s{rng.integers(14)}": change})
        predicted = predicted.with_network(network)
        fresh = PredictedNetwork(network, predicted.area).coverage.multiplexes["A"]
        causes.update(fresh.cause.tolist())
        for name, values in predicted.coverage.multiplexes["A"].arrays().items():
            np.testing.assert_allclose(values, getattr(fresh, name), atol=1e-4, err_msg=name)
    assert len(causes) >= 3
