"""Violated cliques within a demand. In a clique, no two choices can be in the same plan.

pool.py finds the cliques that span several demands.
"""

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import compiled
from muxplan.solver.bound.choices import LpChoices

VIOLATED = 1.02
ROWS_EACH = 4  # for each demand, in one search


@compiled
def demand_cliques(choices: LpChoices, x: Floats, members: Ints, ends: Ints) -> int:
    """The stronger LP's rows: some levels of a station, and a demand's assignments that they bar.

    For each demand, the most violated row of each of its worst stations. It writes their
    members into `members` and their ends into `ends`, until either is full, and counts them.
    """
    least, most, first = choices.least, choices.most, choices.first
    stations, levels = least.shape[1], choices.level.max() + 1
    below = np.zeros((stations, levels + 1))  # the running sums of z
    for choice in range(first[stations]):
        for above in range(choices.level[choice] + 1, levels + 1):
            below[choices.station[choice], above] += x[choice]
    barred = np.zeros((2, stations, levels))
    excess, span = np.zeros(stations), np.zeros((stations, 2), np.int64)
    count = size = 0
    for group in range(stations, len(first) - 1):
        barred[:] = 0
        excess[:] = VIOLATED
        for choice in range(first[group], first[group + 1]):
            if x[choice] > 0:
                for s in range(stations):
                    barred[0, s, most[choice, s]] += x[choice]
                    barred[1, s, least[choice, s]] += x[choice]
                s, level = choices.station[choice], choices.level[choice]
                total = 1 + x[choice] - (below[s, level + 1] - below[s, level])
                if total > excess[s]:
                    excess[s], span[s, 0], span[s, 1] = total, level, level
        for s in range(stations):
            low = high = 0.0
            for level in range(levels - 1):
                low += barred[0, s, level]
                total = low + 1 - below[s, level + 1]
                if total > excess[s]:
                    excess[s], span[s, 0], span[s, 1] = total, 0, level
                top = levels - 1 - level
                high += barred[1, s, top]
                total = high + below[s, top]
                if total > excess[s]:
                    excess[s], span[s, 0], span[s, 1] = total, top, levels - 1
        for _ in range(ROWS_EACH):
            s = int(excess.argmax())
            if excess[s] <= VIOLATED:
                break
            if count == len(ends) or size + levels + first[group + 1] - first[group] > len(members):
                return count
            excess[s] = 0
            # Assignments that keep the station inside the span, and its levels outside it.
            for choice in range(first[group], first[group + 1]):
                if span[s, 0] <= least[choice, s] and most[choice, s] <= span[s, 1]:
                    members[size] = choice
                    size += 1
            for choice in range(first[s], first[s + 1]):
                if not span[s, 0] <= choices.level[choice] <= span[s, 1]:
                    members[size] = choice
                    size += 1
            ends[count] = size
            count += 1
    return count
