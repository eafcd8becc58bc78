import tracemalloc
from types import SimpleNamespace

import numpy as np
from scipy.sparse import csr_array

from muxplan.solver.neighbourhood import Neighbourhoods


def chain(count):
    """Row n is served by stations n and n + 1 together. Later rows are worth more."""
    rows = np.repeat(np.arange(count - 1), 2)
    matrix = csr_array((np.ones(len(rows)), (rows, rows + np.tile([0, 1], count - 1))))
    return SimpleNamespace(
        levels_kw=[np.array([0.0, 1.0])] * count,
        rows=matrix,
        rhs=np.ones(count - 1),
        demand_of_row=np.arange(count - 1),
        worth=np.arange(1.0, count),
        covered_at_start=np.zeros(count - 1, bool),
    )


def test_neighbours_are_found_without_an_array_of_all_pairs():
    count = 3000
    problem = chain(count)
    tracemalloc.start()
    places = Neighbourhoods(problem)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert peak_bytes < count**2 * 8 / 3
    region, inner = places.everywhere, np.arange(1, count - 1)
    assert region.neighbour_count.tolist() == [1, *[2] * (count - 2), 1]
    assert (np.sort(region.nearest[inner, :2]) == inner[:, None] + [-1, 1]).all()
    assert np.ptp(places.draw(2, np.random.default_rng(0)).stations) == 1
