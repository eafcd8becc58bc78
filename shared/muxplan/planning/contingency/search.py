"""The stock of equipment at a short list of places, as options for the search."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from muxplan.arrays import Floats
from muxplan.network import Network, Station
from muxplan.network.levers import Adjustment, rounded_kw
from muxplan.network.settings import Equipment
from muxplan.planning.contingency.placements import Placement
from muxplan.planning.gaps.patch import FEW_POINTS
from muxplan.planning.plans.limits import HardLimits
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork
from muxplan.radio import geodesy
from muxplan.radio.reception.receiver import LIGHT_KM_PER_US, receiver
from muxplan.radio.reception.tuned_channel import is_enough
from muxplan.solver.budget import Budget
from muxplan.solver.choice.options import Options, Picks, moved

RETUNED = 0.5  # what a picture is worth that comes only with a retune, which many never make
POWER_STEPS_DB = (0, -5, -10, -20)  # from the most that the equipment may send
_FINALISTS = 2  # of a placement's seats, where a count is dear
_FEW_PLANS = 3000  # in a small area, every plan is tried if there are no more


class Seat(NamedTuple):
    placement: Placement
    erp_kw: float
    later_us: float  # than the lost station

    def planned(self) -> list[Station]:
        stations = self.placement.stations
        return [s.changed(delay_us=round(s.delay_us + self.later_us, 1)) for s in stations]


def with_new(network: Network, stations: Iterable[Station]) -> Network:
    """Add stations. One that the network has from an earlier plan is replaced."""
    every = network.by_id() | {station.id: station for station in stations}
    return network.changed(stations=tuple(every.values()))


def adding(predicted: PredictedNetwork, stations: Iterable[Station]) -> PredictedNetwork:
    return predicted.changed_to(with_new(predicted.network, stations))


def building(
    start: PredictedNetwork, seats: Sequence[Seat]
) -> tuple[PredictedNetwork, list[Adjustment]]:
    """Return the network with these masts as planned, and the changes that put them on air."""
    new = [(station, seat.erp_kw) for seat in seats for station in seat.planned()]
    adjustments = [Adjustment(id=station.id, erp_kw=kw) for station, kw in new]
    return adding(start, [station for station, _ in new]), adjustments


class Deployments(Options):
    """A unit is a piece of equipment, and its options are to stay in store or to take a seat.

    Every placement stands silent in one network, so a count is only one of other powers and delays.
    Each is made on the whole area, with the sets as they are tuned in the `healthy` network.
    """

    most_options = 6

    def __init__(
        self,
        start: PredictedNetwork,
        healthy: PredictedNetwork,
        lost: Station,
        placements: Sequence[Placement],
        stock: Sequence[Equipment],
        budget: Budget,
    ) -> None:
        self._start, self._healthy, self._lost = start, healthy, lost
        self._budget, settings = budget, start.network.settings
        silent = adding(start, [s for each in placements for s in each.stations])
        self._index = {key: number for number, key in enumerate(silent.network.by_id())}
        self._kw = np.array([station.output_kw for station in silent.network.stations])
        self._delay_us = np.array([station.delay_us for station in silent.network.stations])
        borders = [border.per_kw for border in HardLimits(silent).borders]
        self._per_kw = np.reshape(borders, (-1, len(self._kw)))
        self._viewers, everywhere = Viewers(silent, healthy), np.arange(len(start.area.population))
        self._audiences = [
            (group, np.flatnonzero(group.sets.had(everywhere) * group.people))
            for group in self._viewers.groups
        ]
        self._people = np.concatenate([group.people[points] for group, points in self._audiences])
        self._before, self._total = self._pictures(self._kw, self._delay_us), cache(self._count)
        most_lost = settings.limits.max_lost
        self.room = np.array([1, self._people.sum() if most_lost is None else most_lost, 0], float)
        self._is_small = len(everywhere) <= FEW_POINTS
        self._seats = {k: list[Seat]() for k in stock}
        for each in (each for each in placements if not budget.stop.is_set()):
            seats = sorted(
                self._seats_of(each), key=lambda seat: (-self._worth(seat), -seat.erp_kw)
            )
            self._seats[each.equipment] += seats if self._is_small else seats[:_FINALISTS]
        self._pieces = [kind for kind in stock for _ in range(kind.count) if self._seats[kind]]
        self.few_plans = _FEW_PLANS if self._is_small else 0
        super().__init__(
            # Of equals the higher power wins, since it leaves viewers more margin.
            [np.array([0, *(1 / s.erp_kw for s in self._seats[kind])]) for kind in self._pieces],
            prices=[max(settings.planning.min_gain - 1e-3, 0)] * len(self._pieces),
            room=self.room,
        )

    def seats(self, plan: Picks) -> list[Seat]:
        return [self._seats[self._pieces[unit]][option - 1] for unit, option in plan.items()]

    def effects(self, centre: Picks, moves: Sequence[Picks]) -> Floats:
        plans = (self.seats(moved(centre, move)) for move in ({}, *moves))
        totals = np.array([self._total(*seats) for seats in plans])
        return np.asarray(totals[1:] - totals[0])

    def keeps_limits(self, seats: Sequence[Seat]) -> bool:
        """Check the limits that are no sums too: kept places, floors and the relays' feeds."""
        start = self._start
        if not (start.network.settings.limits.has_obligations or len(start.feeds.relays)):
            return True
        before, adjustments = building(start, seats)
        after, viewers = before.adjusted(adjustments), Viewers(before, self._healthy)
        return HardLimits(before).are_kept(adjustments, after, viewers=viewers)

    def one_more(self, taken: Sequence[Seat]) -> Iterator[Seat]:
        """For each kind of equipment, the best seat for a piece beside those that are taken."""
        for seats in self._seats.values():
            gaining = [seat for seat in seats if self._worth(*taken, seat) > self._worth(*taken)]
            gaining.sort(key=lambda seat: -self._worth(*taken, seat))
            fitting = (seat for seat in gaining if self._fits(*taken, seat))
            yield from islice((seat for seat in fitting if self.keeps_limits([*taken, seat])), 1)

    def _seats_of(self, placement: Placement) -> Iterator[Seat]:
        """The best delay with each power that may be of use, and the other delays at full power."""
        most_kw, worth = placement.stations[0].max_erp_kw, -np.inf
        full = [Seat(placement, most_kw, later_us) for later_us in self._delays_us(placement)]
        best = max(full, key=self._worth)
        for step_db in POWER_STEPS_DB:
            seat = best._replace(erp_kw=min(most_kw, rounded_kw(most_kw * 10 ** (step_db / 10))))
            if self._fits(seat):
                if self._worth(seat) <= worth and not self._is_small:
                    break
                worth = self._worth(seat)
                yield seat
        yield from (seat for seat in full if seat != best and self._fits(seat))

    def _delays_us(self, placement: Placement) -> list[float]:
        """In step with the lost signal as it passed the site, with the lost station, and later."""
        lost, site, network = self._lost, placement.site, self._start.network
        mode = network.mode_of(lost)
        if not mode or network.settings.reception.model != "sfn":
            return [0]
        path_us = (
            float(geodesy.distance_km(lost.lat, lost.lon, site.lat, site.lon)) / LIGHT_KM_PER_US
        )
        tuner = receiver(mode, network.settings.reception, lost.centre_mhz)
        return list(dict.fromkeys([path_us, 0, path_us + tuner.guard_us / 2]))

    def _worth(self, *seats: Seat) -> float:
        return float(self._total(*seats)[0])

    def _fits(self, *seats: Seat) -> bool:
        return bool((self._total(*seats)[1:] <= self.room).all())

    def _count(self, *seats: Seat) -> Floats:
        """The worth, the use of the worst border's room, the people lost, and sites shared."""
        self._budget.report("Placing temporary masts")
        kw, delay_us, silent = self._kw.copy(), self._delay_us.copy(), self._viewers.predicted
        for seat in seats:
            for station in seat.planned():
                kw[self._index[station.id]] = seat.erp_kw
                delay_us[self._index[station.id]] = station.delay_us
        after = self._pictures(kw, delay_us)
        change = self._people * (after - self._before)
        weight = silent.network.settings.planning.loss_weight
        was, now = self._per_kw @ silent.reception.kw, self._per_kw @ silent.feeds.sent_kw(kw)
        return np.array(
            [
                change.clip(min=0).sum() + weight * change.clip(max=0).sum(),
                ((now - was) / np.maximum(1 - was, 1e-9)).max(initial=0),
                self._people[(after < 1) & (self._before == 1)].sum(),
                len(seats) - len({seat.placement.site for seat in seats}),
            ]
        )

    def _pictures(self, kw: Floats, delay_us: Floats) -> Floats:
        """For each audience's points: 1 with a picture, `RETUNED` if a retune finds one, or 0."""
        tuned, margins, found = self._viewers.channels_at(kw, delay_us), self._viewers.margins, []
        for group, points in self._audiences:
            channels = group.sets.channels(tuned)
            picture = is_enough(group.sets.picture_db(margins, channels, points)).astype(float)
            dark = np.flatnonzero(picture == 0)
            picture[dark] = RETUNED * is_enough(margins.best(channels.values(), points[dark]))
            found.append(picture)
        return np.concatenate(found)
