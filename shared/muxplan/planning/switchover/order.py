"""The order of a migration that loses the fewest viewer-days."""

import datetime as dt
import random
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, combinations, pairwise

import numpy as np

from muxplan.arrays import Bools, Ints
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.results import Order, Ordering, Slot
from muxplan.planning.switchover.schedule import Changes, Entry, Wave, pending
from muxplan.runtime import Progress, no_progress

EXACT_GROUPS, MAX_GROUPS = 7, 300
_RESTARTS = 30

# For each group, the index of its date.
Assignment = tuple[int, ...]


@dataclass(frozen=True)
class _Group:
    entries: tuple[Entry, ...]
    changes: Changes
    sites: frozenset[tuple[float, float]]
    own_slot: int


def recommend_order(
    predicted: PredictedNetwork,
    waves: Sequence[Wave],
    *,
    sites_per_wave: int | None = None,
    time_limit_s: float = 60,
    origin: Network | None = None,
    today: dt.date | None = None,
    stop: threading.Event | None = None,
    progress: Progress = no_progress,
) -> Ordering:
    """Find the order of the waves to come that loses the fewest viewer-days.

    Args:
        predicted: The network as it is now.
        waves: The whole schedule. Waves that are done keep their place.
        sites_per_wave: What the crews can do. Without it, the waves stay whole.
        time_limit_s: For the search, where there are too many orders to try each.
        origin: The network before the migration, if some waves are done already.
        today: If it is given, waves that are overdue get dates that can still be met.
        stop: Once it is set, the search ends with the best order that it has.
        progress: Is told the task and the share of it that is done.
    """
    done = [wave for wave in waves if not pending(wave.entries, predicted.network)]
    if len(done) == len(waves):
        raise InputError("every station in the schedule has switched, so there is nothing to order")
    started = time.monotonic()

    def has_time() -> bool:
        share = (time.monotonic() - started) / time_limit_s
        progress("Trying orders", min(share, 1))
        return share < 1 and not (stop and stop.is_set())

    to_come = [wave for wave in waves if wave not in done]
    if today:
        done, to_come = _renumbered(done, _with_dates_to_come(to_come, today))
    search = _Search(predicted, origin or predicted.network, to_come, sites_per_wave, has_time)
    own, is_exact = tuple(g.own_slot for g in search.groups), len(search.groups) <= EXACT_GROUPS
    best = search.exact() if is_exact else search.improved(own)
    if best is None:
        raise InputError(
            f"no way was found{'' if is_exact else ' in the time'} to fit the groups into "
            f"{len(to_come)} waves of at most {sites_per_wave} sites; they have "
            f"{', '.join(str(len(group.sites)) for group in search.groups)}"
        )
    if search.fits(own) and search.cost(own) <= search.cost(best):
        best = own
    rows = [entry.row.changed(wave=wave.number) for wave in done for entry in wave.entries] + [
        entry.row.changed(wave=to_come[slot].number, date=to_come[slot].date)
        for group, slot in zip(search.groups, best, strict=True)
        for entry in group.entries
    ]
    return Ordering(
        own=search.order(own),
        recommended=search.order(best),
        own_is_feasible=search.fits(own),
        optimal=is_exact,
        sites_per_wave=sites_per_wave,
        schedule=tuple(row.changed(source="") for row in sorted(rows, key=lambda row: row.wave)),
    )


def _with_dates_to_come(waves: Sequence[Wave], today: dt.date) -> list[Wave]:
    """Spread the overdue waves from tomorrow to the first date that can still be met.

    If every wave is overdue, they all move by the same number of days.
    """
    overdue = [wave for wave in waves if wave.date < today]
    on_time, first = list(waves[len(overdue) :]), today + dt.timedelta(days=1)
    if not on_time:
        return [replace(wave, date=first + (wave.date - waves[0].date)) for wave in waves]
    first = min(first, on_time[0].date)
    days = (on_time[0].date - first).days
    moved = (
        replace(wave, date=first + dt.timedelta(days=days * number // len(overdue)))
        for number, wave in enumerate(overdue)
    )
    return [*moved, *on_time]


def _renumbered(done: list[Wave], to_come: list[Wave]) -> tuple[list[Wave], list[Wave]]:
    """Keep the numbers in the order of the dates, where an overdue wave has passed a done one."""
    waves = sorted([*done, *to_come], key=lambda wave: (wave.date, wave.number))
    numbers = dict(zip((w.number for w in waves), sorted(w.number for w in waves), strict=True))
    return (
        [replace(wave, number=numbers[wave.number]) for wave in done],
        [replace(wave, number=numbers[wave.number]) for wave in to_come],
    )


def _groups(network: Network, waves: Sequence[Wave], keep_whole: bool) -> Iterator[_Group]:
    """A region's multiplexes that switch together stay together."""
    stations = network.by_id()
    for slot, wave in enumerate(waves):
        named = defaultdict(list)
        for entry in wave.entries:
            named["" if keep_whole else entry.name].append(entry)
        for entries in named.values():
            changes = pending(entries, network)
            sites = frozenset(
                (round(stations[k].lat, 4), round(stations[k].lon, 4)) for k in changes
            )
            yield _Group(tuple(entries), changes, sites, slot)


class _Search:
    """Gives each group of stations one of the waves' dates. A set of groups is a bit mask."""

    def __init__(
        self,
        predicted: PredictedNetwork,
        origin: Network,
        waves: Sequence[Wave],
        most_sites: int | None,
        has_time: Callable[[], bool],
    ) -> None:
        self.waves, self.most_sites, self.has_time = waves, most_sites, has_time
        self.groups = list(_groups(predicted.network, waves, keep_whole=most_sites is None))
        if len(self.groups) > MAX_GROUPS:
            raise InputError(f"at most {MAX_GROUPS} groups can be ordered; name regions instead")
        changes = [group.changes for group in self.groups]
        self.states = SwitchedStates(predicted, changes, origin)
        self.share_dates = {
            row.date for row in predicted.network.settings.receivers.shares if row.date
        }
        self.sites = cache(self._sites)

    def exact(self) -> Assignment | None:
        """The cost of a date depends only on the set that has switched: dynamic programming."""
        everything = (1 << len(self.groups)) - 1
        best: dict[int, tuple[int, tuple[int, ...]]] = {0: (0, ())}
        for slot in range(len(self.waves)):
            reached = {}
            for switched in range(everything + 1):
                paths = [
                    (cost, (*path, switched ^ before))
                    for before, (cost, path) in best.items()
                    if before & switched == before and not self._excess(switched ^ before)
                ]
                if paths:
                    self.has_time()  # for its progress report: a handful of groups always finishes
                    cost, path = min(paths)
                    reached[switched] = cost + self._viewer_days(switched, slot), path
            best = reached
        if everything not in best:
            return None
        slots = {n: slot for slot, mask in enumerate(best[everything][1]) for n in self._in(mask)}
        return tuple(slots[number] for number in range(len(self.groups)))

    def improved(self, own: Assignment) -> Assignment | None:
        """Move and swap groups while that helps; then shake the best order and go on."""
        generator = random.Random(0)
        best = self._descend(own, generator)
        for _ in range(_RESTARTS):
            shaken = list(best)
            for a, b in (generator.sample(range(len(own)), 2) for _ in range(3)):
                shaken[a], shaken[b] = shaken[b], shaken[a]
            if self.has_time():
                best = min(best, self._descend(tuple(shaken), generator), key=self._rank)
        return best if self.fits(best) else None

    def fits(self, assignment: Assignment) -> bool:
        return not any(map(self._excess, self._masks(assignment)))

    def cost(self, assignment: Assignment) -> int:
        states = self._switched(assignment)
        return sum(self._viewer_days(switched, slot) for slot, switched in enumerate(states))

    def order(self, assignment: Assignment) -> Order:
        rows = zip(self.waves, self._masks(assignment), self._switched(assignment), strict=True)
        slots = (
            Slot(
                wave=wave.number,
                date=wave.date,
                groups=self._names(mask),
                sites=self.sites(mask),
                without_service=self.states.lost(switched, wave.date),
                viewer_days=self._viewer_days(switched, slot),
            )
            for slot, (wave, mask, switched) in enumerate(rows)
        )
        return Order(viewer_days=self.cost(assignment), waves=tuple(slots))

    def _descend(self, at: Assignment, generator: random.Random) -> Assignment:
        while True:
            options, rank = list(self._neighbours(at)), self._rank(at)
            generator.shuffle(options)
            in_time = (option for option in options if self.has_time())
            if (better := next((o for o in in_time if self._rank(o) < rank), None)) is None:
                return at
            at = better

    def _neighbours(self, at: Assignment) -> Iterator[Assignment]:
        for number in range(len(at)):
            for slot in set(range(len(self.waves))) - {at[number]}:
                yield (*at[:number], slot, *at[number + 1 :])
        for a, b in combinations(range(len(at)), 2):
            if at[a] != at[b]:
                yield (*at[:a], at[b], *at[a + 1 : b], at[a], *at[b + 1 :])

    def _rank(self, assignment: Assignment) -> tuple[int, int]:
        """An order that the crews cannot do is not worth scoring."""
        excess = sum(map(self._excess, self._masks(assignment)))
        return excess, 0 if excess else self.cost(assignment)

    def _viewer_days(self, switched: int, slot: int) -> int:
        """The last wave leaves the same network in every order, so the count ends with it."""
        if slot == len(self.waves) - 1:
            return 0
        start, end = self.waves[slot].date, self.waves[slot + 1].date
        dates: list[dt.date] = sorted(
            {start, end, *(d for d in self.share_dates if start < d < end)}
        )
        return sum(self.states.lost(switched, a) * (b - a).days for a, b in pairwise(dates))

    def _excess(self, mask: int) -> int:
        """Return how far a date with these groups is from what the crews can do."""
        if self.most_sites is None:
            return abs(mask.bit_count() - 1)
        return max(0, self.sites(mask) - self.most_sites)

    def _names(self, mask: int) -> tuple[str, ...]:
        entries = (entry for number in self._in(mask) for entry in self.groups[number].entries)
        return tuple(dict.fromkeys(entry.name for entry in entries))

    def _sites(self, mask: int) -> int:
        return len({site for number in self._in(mask) for site in self.groups[number].sites})

    def _masks(self, assignment: Assignment) -> list[int]:
        masks = [0] * len(self.waves)
        for number, slot in enumerate(assignment):
            masks[slot] |= 1 << number
        return masks

    def _switched(self, assignment: Assignment) -> list[int]:
        return list(accumulate(self._masks(assignment)))

    def _in(self, mask: int) -> list[int]:
        return [number for number in range(len(self.groups)) if mask >> number & 1]


class SwitchedStates:
    """The network with each set of groups switched, and no power changed. A set is a bit mask.

    Reception on a channel depends only on the groups that touch it, so it is worked out once for
    each combination of those.
    """

    def __init__(
        self, predicted: PredictedNetwork, groups: Sequence[Changes], origin: Network
    ) -> None:
        self._start = self._last = predicted
        self._groups = groups
        self._names = list(predicted.reception.tuned_channels)
        self._touching = self._groups_by_channel()
        self._known: dict[tuple[float, int], Ints] = {}
        self._receivers = cache(self._receivers_on)
        self._first = self._served_by(predicted.with_network(origin))
        self.lost = cache(self._lost)

    def _lost(self, switched: int, date: dt.date) -> int:
        """Count the former viewers without service, each once."""
        lost = (self._first & ~self._served(switched)).any(axis=0)
        return int((lost * self._receivers(date)).sum())

    def _groups_by_channel(self) -> dict[float, int]:
        stations, touching, movers = self._start.network.by_id(), dict[float, int](), 0
        for number, group in enumerate(self._groups):
            for key, values in group.items():
                if "channel" in values:
                    movers |= 1 << number
                for station in (stations[key], stations[key].changed(**values)):
                    mhz = station.centre_mhz
                    touching[mhz] = touching.get(mhz, 0) | 1 << number
        # A new frequency can change which station an aerial faces, and so reception on any channel.
        channels = touching.keys() | self._start.reception.channels.keys()
        return {mhz: touching.get(mhz, 0) | movers for mhz in channels}

    def _served(self, switched: int) -> Bools:
        """Return who is served, as [multiplexes, DVB-T2 or older receivers, points]."""
        keys = [(mhz, switched & groups) for mhz, groups in self._touching.items()]
        if missing := [key for key in keys if key not in self._known]:
            chosen = (group for n, group in enumerate(self._groups) if switched >> n & 1)
            network = self._start.network.with_stations(
                {k: v for g in chosen for k, v in g.items()}
            )
            self._last = self._last.changed_to(network)
            self._known |= {
                key: np.packbits(self._served_by(self._last, key[0]), axis=-1) for key in missing
            }
        packed = np.bitwise_or.reduce([self._known[key] for key in keys])
        return np.unpackbits(packed, axis=-1, count=len(self._start.area.population)).view(bool)

    def _served_by(self, predicted: PredictedNetwork, centre_mhz: float | None = None) -> Bools:
        """Return who is served on the channel at `centre_mhz`, or with none given, on any."""
        served = np.zeros((len(self._names), 2, len(self._start.area.population)), bool)
        for row, name in enumerate(self._names):
            for tuned in predicted.reception.tuned_channels[name]:
                if centre_mhz in (None, tuned.centre_mhz):
                    served[row, 0] |= tuned.served
                    if tuned.standard == "DVB-T":  # older receivers can use it too
                        served[row, 1] |= tuned.served
        return served

    def _receivers_on(self, date: dt.date) -> Ints:
        t2_people = self._start.on(date).reception.t2_people
        return np.array([t2_people, self._start.area.population.people - t2_people])
