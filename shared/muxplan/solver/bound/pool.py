"""Violated cliques across demands, grown greedily out of a pool of choices.

The choices that conflict with a whole clique are kept as a set of bits. Each word holds choices
of one station at one level. A new member that rules out that level conflicts with the whole word.
Otherwise it conflicts with those that rule out its own level, and a table has them.

cliques.py finds the cliques within one demand.
"""

from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats, Ints
from muxplan.runtime import compiled
from muxplan.solver.bound.choices import LpChoices
from muxplan.solver.bound.cliques import VIOLATED

MAX_SEED_USES = 4
SEEDS_A_BATCH = 32
MAX_KINDS = 2_000  # which keeps `barring` under 70 MB


class Pool(NamedTuple):
    choice: Ints  # rising
    word: Ints  # for each of them, where its bit is
    bit: Ints
    full: Ints  # for each word, the bits that are in use
    station: Ints  # for each word
    level: Ints
    barring: Ints  # [words, words]: the choices that rule out the first word's level


def pool_of(choices: LpChoices, drawn: Ints) -> Pool:
    """A kind is a station at a level. If there are too many, the rarest are left out."""
    levels = int(choices.level.max()) + 1
    kinds = choices.station * levels + choices.level
    commonest = np.argsort(-np.bincount(kinds[drawn]))[:MAX_KINDS]
    chosen = np.sort(drawn[np.isin(kinds[drawn], commonest)])
    kind = kinds[chosen]
    by_word, counts = np.argsort(kind, kind="stable"), np.bincount(kind)
    words = -(-counts // 64)
    padding = 64 * words - counts
    spot = np.empty(len(chosen), np.uint64)
    spot[by_word] = np.arange(len(chosen)) + (padding.cumsum() - padding)[kind[by_word]]
    word, bit = (spot // 64).astype(np.uint32), np.uint64(1) << spot % 64
    full = np.zeros(words.sum(), np.uint64)
    np.bitwise_or.at(full, word, bit)
    station, level = np.divmod(np.arange(len(words), dtype=np.uint32).repeat(words), levels)
    barring = np.zeros((len(full), len(full)), np.uint64)
    pool = Pool(chosen, word, bit, full, station, level, barring)
    _fill_barring(choices, pool, by_word, levels)
    return pool


def conflict_cliques(
    choices: LpChoices, x: Floats, pool: Pool, seeds: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The members of the cliques that grow from these places in the pool, and each one's end.

    A cut gains no more than its lightest member is worth, so members should match their seed, and
    should not be in many of the other new cuts.
    """
    share, worth = x[pool.choice], choices.worth[pool.choice]
    seeds = seeds[np.argsort(-worth[seeds])]
    uses = np.zeros(len(share))
    members: list[Ints] = [np.zeros(0, int)]
    sizes = members.copy()
    for first in range(0, len(seeds), SEEDS_A_BATCH):
        batch = seeds[first : first + SEEDS_A_BATCH]
        fit = np.where(worth > 0, np.minimum(worth / worth[batch].mean(), 1), 1)
        appeal = (share + 1e-3) * np.sqrt(fit) / (1 + uses) ** 2 * rng.uniform(1, 2, len(share))
        order = np.argsort(-appeal.astype(np.float32))
        found, size = _grow(choices, pool, share, batch, order, uses)
        members.append(pool.choice[found])
        sizes.append(size)
    return np.concatenate(members), np.concatenate(sizes).cumsum()


@compiled
def _fill_barring(choices: LpChoices, pool: Pool, by_word: Ints, levels: int) -> None:
    stations = choices.least.shape[1]
    # For the word in hand: the choices whose range for a station starts, and ends, at each level.
    starts, ends, barring = np.zeros((3, stations, levels), np.uint64)
    for turn, place in enumerate(by_word):
        choice, word, bit = pool.choice[place], pool.word[place], pool.bit[place]
        for s in range(stations):
            starts[s, choices.least[choice, s]] |= bit
            ends[s, choices.most[choice, s]] |= bit
        if turn + 1 < len(by_word) and pool.word[by_word[turn + 1]] == word:
            continue
        for s in range(stations):
            allowing = np.uint64(0)
            for level in range(levels):
                allowing |= starts[s, level]
                barring[s, level] = ~allowing
                allowing &= ~ends[s, level]
        for other in range(len(pool.full)):
            pool.barring[other, word] = barring[pool.station[other], pool.level[other]]
        starts[:], ends[:] = 0, 0


@compiled
def _grow(
    choices: LpChoices, pool: Pool, share: Floats, seeds: Ints, order: Ints, uses: Floats
) -> tuple[Ints, Ints]:
    """Each clique takes, in this order, whatever conflicts with all that it has."""
    members, sizes = np.empty(len(seeds) * len(order), np.int64), np.empty(len(seeds), np.int64)
    word, bit, mates = pool.word[order], pool.bit[order], np.zeros_like(pool.full)
    count = size = 0
    for seed in seeds:
        if uses[seed] >= MAX_SEED_USES:
            continue
        candidates, live = pool.full.copy(), np.arange(len(pool.full), dtype=np.uint32)
        began, member, turn = size, seed, 0
        while True:
            members[size] = member
            size += 1
            live = live[: _narrow(choices, pool, member, candidates, live, mates)]
            if not len(live):
                break
            while not candidates[word[turn]] & bit[turn]:
                turn += 1
            member = order[turn]
        if share[members[began:size]].sum() > VIOLATED:
            uses[members[began:size]] += 1
            sizes[count] = size - began
            count += 1
        else:
            size = began
    return members[:size].copy(), sizes[:count]


@compiled
def _narrow(
    choices: LpChoices, pool: Pool, member: int, candidates: Ints, live: Ints, mates: Ints
) -> int:
    """Keep the candidates that conflict with the member, and count the words that still have any.

    `live` lists those words. `mates` is working space, and stays clear.
    """
    choice = pool.choice[member]
    group = choices.group[choice]
    first = last = member
    while first > 0 and pool.choice[first - 1] >= choices.first[group]:
        first -= 1
    while last < len(pool.choice) and pool.choice[last] < choices.first[group + 1]:
        last += 1
    for mate in range(first, last):
        mates[pool.word[mate]] |= pool.bit[mate]
    candidates[pool.word[member]] &= ~pool.bit[member]

    lows, highs = choices.least[choice], choices.most[choice]
    barring, kept = pool.barring[pool.word[member]], 0
    for word in live:
        s, level = pool.station[word], pool.level[word]
        is_barred = np.uint64((level < lows[s]) | (level > highs[s]))
        candidates[word] &= barring[word] | mates[word] | (np.uint64(0) - is_barred)
        live[kept] = word
        kept += candidates[word] != 0
    for mate in range(first, last):
        mates[pool.word[mate]] = 0
    return kept
