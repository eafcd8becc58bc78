"""The fillers at a short list of sites, as options for the search."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from muxplan.arrays import Floats
from muxplan.network import Station
from muxplan.planning.gaps.options import Design, FillerSite, Rules
from muxplan.planning.gaps.patch import Patch, Surroundings
from muxplan.planning.gaps.screening import Screening, reach_km
from muxplan.solver.budget import Budget
from muxplan.solver.choice.options import Options, Picks, moved
from muxplan.solver.choice.search import Search

HARM_REACHES = 3  # a filler may interfere this many times as far as it serves
SAMPLES = 4000  # around each site
_SITES_FOR_EACH, _FEWEST_SITES = 5, 15  # on the short list
_CHANNELS, _FEW_OPTIONS = 4, 120  # counted at each site; a short list gets more
_LISTING_SHARE = 0.85  # of the time
_FINALISTS = 3  # of a site's fillers, where a count is dear
_MOST_RIVALS = 1.2  # better sites that could win a site's viewers, counted by their shares
_FEW_DESIGNS = 300  # where a count is cheap, every design is tried if there are no more
_LEAST_LOSS = 0.05  # of the lesser filler: two that lose less are counted as if each stood alone


class _Seat(NamedTuple):
    """A filler at a site, with what it does by itself."""

    site: FillerSite
    filler: Station
    effects: Floats  # its worth, and what it uses of each limit


def _rank(seat: _Seat) -> tuple[float, float]:
    return -round(seat.effects[0], 3), seat.filler.erp_kw


def choose_fillers(
    around: Surroundings,
    screening: Screening,
    rules: Rules,
    count: int,
    seed: int,
    budget: Budget,
) -> tuple[Design, bool]:
    """Return the design with its most valuable filler first, and whether the search finished.

    The time limit only shortens the list of sites, since a design that has not been improved may
    hold fillers that harm each other.
    """
    listing = budget.part(_LISTING_SHARE)
    options = Fillers(around, screening, rules, count, seed, listing)
    is_in_time, is_stopped = bool(listing.left_s), budget.stop.is_set()
    search = Search(
        options,
        count,
        Budget(0) if is_stopped else budget,
        allows=lambda plan: rules.are_kept(options.design(plan)),
        seed=seed,
    ).run(rounds=1, on_time=is_stopped)
    plan = search.best().plan
    without = options.effects(plan, [{unit: 0} for unit in plan])[:, 0]
    ranked = sorted(zip(without, plan.items(), strict=True))
    return options.design(dict(seat for _, seat in ranked)), is_in_time and search.is_finished


class Fillers(Options):
    """A unit is a site, and its options are no filler or one of a few.

    A count takes long. So each filler is counted alone, and what two take from each other is
    estimated. Only the designs that the search builds are counted with their fillers together.
    """

    def __init__(
        self,
        around: Surroundings,
        screening: Screening,
        rules: Rules,
        count: int,
        seed: int,
        budget: Budget,
    ) -> None:
        self._around, self._screening, self._rules = around, screening, rules
        self._planning, self._seed = around.predicted.network.settings.planning, f"gaps {seed}"
        self._patch, self._budget = lru_cache(maxsize=8)(self._patch_at), budget
        self._finalists: dict[FillerSite, list[Station]] = {}
        self._counted: dict[tuple[int, ...], Floats] = {}
        listed = self._undominated([seats for seats in self._short_list(count) if seats])
        # Seat 0 stands for no filler, at every site.
        self._seats = dict(enumerate((seat for seats in listed for seat in seats), 1))
        numbers = iter(self._seats)
        self._numbers = [np.array([0, *islice(numbers, len(seats))]) for seats in listed]
        own = (seat.effects for seat in self._seats.values())
        self._own = np.array([np.zeros(1 + len(rules.room)), *own])
        self._lost_together = self._rivalries()
        self.most_units, self.most_pairs = max(self.most_units, 2 * count), 10 * max(count, 15)
        self.few_plans = _FEW_DESIGNS if around.is_cheap else 0
        super().__init__(
            [np.array([0, *(seat.filler.erp_kw for seat in seats)]) for seats in listed],
            prices=[max(self._planning.min_gain - 1e-3, 0)] * len(listed),
            room=rules.room,
        )

    def design(self, plan: Picks) -> Design:
        return {seat.site: seat.filler for seat in map(self._seats.__getitem__, self._taken(plan))}

    def effects(self, centre: Picks, moves: Sequence[Picks]) -> Floats:
        totals = np.array([self._total(moved(centre, move)) for move in ({}, *moves)])
        return np.asarray(totals[1:] - totals[0])

    def overlaps(self) -> sparse.csr_array:
        firsts = [0, *(numbers[1] for numbers in self._numbers)]
        by_site = np.maximum.reduceat(self._lost_together, firsts)
        return sparse.csr_array(np.maximum.reduceat(by_site, firsts, axis=1)[1:, 1:])

    def alone(self, centre: Picks, units: Sequence[int]) -> list[Floats]:
        effects = self._own.copy()
        effects[:, 0] -= self._lost_together[self._taken(centre)].sum(axis=0)
        found = []
        for unit in units:
            # What a filler of the design adds to it is counted, since an estimate could hide harm.
            own = effects[self._numbers[unit]] + self.effects(centre, [{unit: 0}])
            own[centre.get(unit, 0)] = 0
            found.append(own)
        return found

    def together(self, centre: Picks, pairs: Sequence[Picks], apart: Floats) -> Floats:
        found = np.zeros_like(apart)
        for row, pair in enumerate(pairs):
            seats = (self._numbers[unit][[new, centre.get(unit, 0)]] for unit, new in pair.items())
            found[row, 0] = self._lost_together[np.ix_(*seats)].ravel() @ [-1, 1, 1, -1]
        return found

    def _taken(self, plan: Picks) -> list[int]:
        return [int(self._numbers[unit][option]) for unit, option in plan.items()]

    def _total(self, plan: Picks) -> Floats:
        """Each filler adds what it does beside its lesser rivals, since it has more to lose."""
        total, taken = np.zeros(self._own.shape[1]), self._taken(plan)[::-1]
        for place, number in enumerate(taken):
            rivals = [
                n for n in taken[:place] if self._around.is_small or self._lost_together[number, n]
            ]
            if rivals and (key := (*rivals, number)) not in self._counted:
                self._budget.report("Counting fillers together")
                site, filler, _ = self._seats[number]
                others = [self._seats[n].filler for n in rivals]
                self._counted[key] = self._count(site, filler, others).effects
            total += self._counted[key] if rivals else self._own[number]
        return total

    def _short_list(self, count: int) -> Iterator[list[_Seat]]:
        """Count the sites that promise most, and give the best fillers of each."""
        screening, budget, counted = self._screening, self._budget, list[FillerSite]()
        most = min(max(_SITES_FOR_EACH * count, _FEWEST_SITES), len(screening.sites))
        channels, useful = max(_CHANNELS, _FEW_OPTIONS // max(1, len(screening.sites))), 0
        # Sites that turn out to be useless are made up for, as long as others hold some hope.
        while useful < most and len(counted) < min(2 * most, len(screening.sites)):
            if budget.stop.is_set() or (useful >= count and not budget.left_s):
                return
            budget.report(f"Counting site {useful + 1} of {most}")
            site = screening.most_promising(counted)
            seats = self._best_at(site, screening.channels(site)[:channels])
            counted, useful = [*counted, site], useful + bool(seats)
            yield seats

    def _undominated(self, listed: list[list[_Seat]]) -> list[list[_Seat]]:
        """Pairs say little of a crowd of sites for one town, so only its best few are kept."""
        kept: list[list[_Seat]] = []
        for seats in sorted(listed, key=lambda seats: -seats[0].effects[0]):
            shared = sum(self._screening.shared(seats[0].site, each[0].site) for each in kept)
            if shared < _MOST_RIVALS or len(listed) <= _FEWEST_SITES:
                kept.append(seats)
        return kept

    def _best_at(self, site: FillerSite, channels: Sequence[int]) -> list[_Seat]:
        """Of equals the lowest power comes first, and then the channel that was tried first."""
        seats, best, is_cheap = list[_Seat](), 0.0, self._around.is_cheap
        hindered: list[Station] = []  # by a limit, or by those whom they cut off
        self._patch(site).expect([site.filler(channel, site.powers_kw[0]) for channel in channels])
        for channel in channels:
            for filler in (site.filler(channel, kw) for kw in site.powers_on(channel)):
                if not self._rules.keeps_relays_fed([filler]):
                    continue
                seat = self._count(site, filler, [])
                seats += [seat] if self._fits(seat) else []
                if not self._fits(seat) or self._patch(site).outcome([filler]).lost:
                    hindered.append(filler)
                best = max((each.effects[0] for each in seats), default=0.0)
                # A lower power wins nobody that this one misses.
                if not is_cheap and self._patch(site).outcome([filler]).gained <= 1.05 * best:
                    break
        # A stock pattern wins nobody more, so it is tried only on the filler that could win most.
        most = max(hindered, key=lambda s: self._patch(site).outcome([s]).gained, default=None)
        if most and self._patch(site).outcome([most]).gained > 1.02 * best:
            aimed = (self._count(site, filler, []) for filler in self._patch(site).aimed(most))
            seats += filter(self._fits, aimed)
        seats.sort(key=_rank)
        if is_cheap:
            return seats
        least = max(self._planning.min_gain, 1e-9)
        finalists = [seat.filler for seat in seats[:_FINALISTS] if seat.effects[0] >= least]
        if finalists:
            # The best of many noisy counts is often just the luckiest, so it is counted afresh.
            self._finalists[site] = finalists
            self._patch(site).focus_on(finalists)
        seats = sorted((self._count(site, filler, []) for filler in finalists), key=_rank)
        return [seat for seat in seats if seat.effects[0] >= least and self._fits(seat)]

    def _fits(self, seat: _Seat) -> bool:
        return bool((seat.effects[1:] <= self._rules.room).all())

    def _count(self, site: FillerSite, filler: Station, others: Sequence[Station]) -> _Seat:
        patch, both, weight = self._patch(site), [*others, filler], self._planning.loss_weight
        worth = patch.outcome(both).worth(weight) - patch.outcome(others).worth(weight)
        uses = self._rules.uses(filler, lambda: patch.lost(both) - patch.lost(others))
        return _Seat(site, filler, np.array([worth, *uses]))

    def _patch_at(self, site: FillerSite) -> Patch:
        at, radius_km = site.site, HARM_REACHES * reach_km(site)
        finalists = self._finalists.get(site, ())
        return Patch(self._around, at.lat, at.lon, radius_km, SAMPLES, self._seed, finalists)

    def _rivalries(self) -> Floats:
        """[seats, seats]: roughly the worth that two fillers take from each other."""
        found, worth = np.zeros((1 + len(self._seats),) * 2), self._own[:, 0].clip(min=0)
        if not self._seats:
            return found
        sites, fillers, _ = zip(*self._seats.values(), strict=True)
        drowned = np.pad(self._screening.drowned(sites, fillers), (1, 0)) * worth[:, None]
        for own, others in combinations(self._numbers, 2):
            one, other = self._seats[own[1]].site, self._seats[others[1]].site
            shared = self._screening.shared(one, other)
            for m, n in product(own[1:], others[1:]):
                a, b = self._seats[m].filler, self._seats[n].filler
                interferes = a.channel == b.channel and (a.sfn != b.sfn or a.sfn == "none")
                lesser, both = min(worth[m], worth[n]), worth[m] + worth[n]
                lost = max(shared * lesser, interferes * (drowned[m, n] + drowned[n, m]))
                lost = lost if self._rules.are_fed({one: a, other: b}) else both
                found[m, n] = found[n, m] = lost * (lost >= _LEAST_LOSS * lesser)
        return found
