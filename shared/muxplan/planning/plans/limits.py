"""A network's hard limits: what they are, whether a plan keeps them, and which of them conflict."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from muxplan import shares
from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.channels import are_neighbours
from muxplan.network.levers import ANTENNA, DELAY, POWER, Adjustment, nearest_kw, why_fixed
from muxplan.network.station import Feed
from muxplan.planning.plans.plan import LimitCheck, LimitKind, LimitState
from muxplan.planning.plans.viewers import Viewers
from muxplan.planning.predicted import PredictedNetwork, reception_at
from muxplan.radio.propagation.antenna import excess_db
from muxplan.radio.propagation.border import BorderField, border_fields
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.rows import coverable
from muxplan.radio.reception.scorer import is_served, served_people
from muxplan.radio.terrain.area import Area
from muxplan.runtime import cached_property
from muxplan.solver.problem import ends_of

_ROUNDING = 1 + 1e-6
_SAME_FIELD = 1 + 1e-5  # fields are kept in single precision
_ALREADY_BROKEN = "The network already breaks this limit, and the plan makes it no worse."
# Whether a limit could be met with no station above these powers.
Attainable = Callable[[Floats], bool]


@dataclass(frozen=True, eq=False)
class Border:
    """On one channel at one border point: `per_kw @ erp_kw <= 1`."""

    name: str
    per_kw: Floats


@dataclass(frozen=True)
class Keep:
    name: str
    multiplex: str
    point: int  # in HardLimits.places


@dataclass(frozen=True, eq=False)
class Floor:
    name: str
    multiplex: str
    points: Ints
    percent: float
    people: int  # the fewest that make this share


def borders(network: Network, area: Area) -> list[BorderField]:
    """The border limits, for each channel of our own stations. No test point is predicted."""
    own = np.flatnonzero([network.is_ours(station) for station in network.stations])
    found = border_fields([network.stations[index] for index in own], area, network.settings)
    return [replace(field, stations=own[field.stations]) for field in found]


def border_kw(predicted: PredictedNetwork) -> Floats:
    """A relay may hear more of its parent than is predicted, so its silence gives no room."""
    return np.asarray(np.maximum(predicted.network.radiated_kw(), predicted.reception.kw))


def border_state(before: Floats | float, shares: Floats) -> tuple[LimitState, int]:
    """Judge a border by the shares of its limit at each point, and give the point that decides."""
    worse = shares / np.maximum(before * _SAME_FIELD, 1 + 1e-9)
    if worse.max() > 1:
        return "broken", int(worse.argmax())
    return "already_broken" if shares.max() > 1 + 1e-9 else "kept", int(shares.argmax())


def border_check(
    field: BorderField, before: Floats | float, shares: Floats, when: str = ""
) -> LimitCheck:
    state, point = border_state(before, shares)
    fact = f"{field.name}: {field.dbuvm(shares)[point]:.1f} dBuV/m{field.place(point)}{when}; "
    fact += f"at most {round(field.max_dbuvm[point], 2):g}."
    return _checked("border", field.name, state, fact)


class HardLimits:
    """The limits on plans that start from this network, and the one check of them.

    Attributes:
        border_fields: Every point of every border, which is what `check` goes by.
        borders: The few of those points that leave least room, to guide a search.
    """

    def __init__(self, predicted: PredictedNetwork) -> None:
        self.predicted, network = predicted, predicted.network
        self.given = network.settings.limits
        self.levels_kw, self._why_fixed = POWER.options(network), why_fixed(network)
        for index in np.flatnonzero(predicted.reception.kw != network.radiated_kw()):
            self.levels_kw[index] = predicted.reception.kw[[index]]
            self._why_fixed[index] = "its feed is too weak"
        self.border_fields = borders(network, predicted.area)
        self.borders = [
            Border(field.name, field.row(point, len(network.stations)))
            for field in self.border_fields
            for point in field.tightest(predicted.reception.kw)
        ]
        self.keeps = list(self._keeps())
        self.floors = list(self._floors())

    @cached_property
    def places(self) -> NetworkReception:
        """Reception at the places that must keep service."""
        return self._places_in(self.predicted)

    def check(
        self,
        adjustments: Sequence[Adjustment],
        after: PredictedNetwork,
        *,
        viewers: Viewers | None = None,
        scheduled: bool = False,
    ) -> list[LimitCheck]:
        """Every limit, recounted on the network `after` these adjustments.

        One that is broken already may get no worse.

        Args:
            adjustments: The changes, of any kind.
            after: The network once they are made.
            viewers: Those whose losses `max_lost` caps; by default, those of a lasting plan.
            scheduled: They are a wave's. Its switches are given, so no lock or cap stops them.
        """
        return [
            *self._check_stations(adjustments, after.network, viewers, scheduled),
            *self._check_borders(after),
            *self._check_keeps(after),
            *(self._check_floor(floor, after) for floor in self.floors),
            *self._check_feeds(after),
            *self._check_losses(adjustments, after, viewers, scheduled),
        ]

    def are_kept(
        self,
        adjustments: Sequence[Adjustment],
        after: PredictedNetwork,
        viewers: Viewers | None = None,
    ) -> bool:
        checks = self.check(adjustments, after, viewers=viewers)
        return all(check.state != "broken" for check in checks)

    def feed_rows(self) -> tuple[Floats, Floats] | None:
        """Give `matrix @ erp_kw <= bound`, which keeps working relays fed, if any is at risk."""
        feeds, kw = self.predicted.feeds, self.predicted.reception.kw
        low_kw, high_kw = ends_of(self.levels_kw)
        if feeds.are_surely_fed(low_kw, high_kw):
            return None
        parent, wanted, harm = feeds.rows
        is_at_risk = (kw[feeds.relays] > 0) & (wanted * low_kw[parent] < 1 + harm @ high_kw)
        matrix = harm[is_at_risk]
        matrix[np.arange(len(matrix)), parent[is_at_risk]] = -wanted[is_at_risk]
        scale = wanted[is_at_risk] * kw[parent[is_at_risk]]
        return (matrix / scale[:, None], -1 / scale) if len(matrix) else None

    def _places_in(self, predicted: PredictedNetwork) -> NetworkReception:
        network, area, tuning = predicted.network, predicted.area, predicted.reception.tuning
        return reception_at(network, area, self.given.keep, predicted.date, tuning)

    def _keeps(self) -> Iterator[Keep]:
        listed = self.predicted.network.settings.multiplex
        for point, place in enumerate(self.given.keep):
            if place.multiplex and place.multiplex not in listed:
                raise InputError(
                    f"[[limits.keep]] {place.name!r}: multiplex {place.multiplex!r} is not listed"
                )
            for multiplex in [place.multiplex] if place.multiplex else listed:
                yield Keep(f"{place.name}, {multiplex}", multiplex, point)

    def _floors(self) -> Iterator[Floor]:
        population = self.predicted.area.population
        optimised = self.predicted.network.settings.optimised
        regions = {name.casefold(): n for n, name in enumerate(population.region_names) if name}
        for region, percent in self.given.region_floor_percent.items():
            if region.casefold() not in regions:
                known = ", ".join(filter(None, population.region_names)) or "none"
                raise InputError(
                    f"[limits.region_floor_percent]: no region {region!r}; the regions are {known}"
                )
            points = np.flatnonzero(population.region == regions[region.casefold()])
            people = int(np.ceil(population.people[points].sum() * percent / 100 - 1e-9))
            for multiplex in optimised:
                yield Floor(f"{region}, {multiplex}", multiplex, points, percent, people)

    def _check_stations(
        self,
        adjustments: Sequence[Adjustment],
        after: Network,
        viewers: Viewers | None,
        scheduled: bool,
    ) -> Iterator[LimitCheck]:
        index = {key: number for number, key in enumerate(self.predicted.network.by_id())}
        faults = {each.id: self._fault(each, index[each.id], scheduled) for each in adjustments}
        for key in (each.id for each in adjustments if each.by_lever().keys() & set(ANTENNA)):
            old, new = self.predicted.network.stations[index[key]], after.stations[index[key]]
            if viewers and viewers.healthy:
                faults[key] = "an antenna is never changed for an outage or a work"
            elif new.erp_kw * 10 ** (excess_db(old, new) / 10) > old.max_erp_kw * _ROUNDING:
                faults[key] = "its antenna would exceed the licence on some bearing"
        for key, fault in faults.items():
            if fault:
                yield _checked("station", key, "broken", f"{key}: {fault}.")
        for station, kw in zip(after.stations, after.radiated_kw(), strict=True):
            if kw > station.max_erp_kw * _ROUNDING and not faults.get(station.id):
                fact = f"{station.id} sends {kw:.4g} kW; its limit is {station.max_erp_kw:.4g}."
                yield _checked("station", station.id, "already_broken", fact)
        if not any(faults.values()):
            fact = "Each change is within its station's range and on its steps."
            yield _checked("station", "station limits", "kept", fact)

    def _fault(self, adjustment: Adjustment, index: int, scheduled: bool) -> str | None:
        network, levels_kw = self.predicted.network, self.levels_kw[index]
        station, kw, delay_us = network.stations[index], adjustment.erp_kw, adjustment.delay_us
        is_built = kw and station.status == "planned" and not network.settings.planning.greenfield
        if is_built and not (station.locked or station.foreign):  # it has no levels yet
            is_over = kw and kw > station.ceiling_kw * _ROUNDING
            return f"its limit is {station.ceiling_kw:.4g} kW" if is_over else None
        if scheduled and kw is None and delay_us is None:
            return None
        if reason := self._why_fixed[index]:
            return f"it cannot be changed, since {reason}"
        if kw == 0 and levels_kw[0] > 0:
            return "it may not be switched off"
        # A wave also takes a station back to its usual power, which may lie between two levels.
        if kw is not None and kw not in levels_kw and not (scheduled and kw <= station.ceiling_kw):
            span = f"{levels_kw[0]:.4g} to {levels_kw[-1]:.4g} kW"
            hint = f"the nearest is {nearest_kw(levels_kw, kw):.4g}"
            return f"{kw:.4g} kW is not one of its levels, from {span}; {hint}"
        if delay_us is not None and not (
            len(DELAY.options(network)) and 0 <= delay_us <= self.given.max_delay_us
        ):
            return f"a delay of {delay_us:g} us is outside max_delay_us"
        return None

    def _has_new_fields(self, after: PredictedNetwork) -> bool:
        """Then the fields at the borders and at the kept places must be predicted again."""
        sent = attrgetter("frequency_mhz", *(lever.field for lever in ANTENNA))
        pairs = zip(self.predicted.network.stations, after.network.stations, strict=True)
        return any(sent(old) != sent(new) for old, new in pairs)

    def _check_borders(self, after: PredictedNetwork) -> Iterator[LimitCheck]:
        if not self.given.border:
            return
        was_kw, kw = border_kw(self.predicted), border_kw(after)
        before = {field.key: field.shares(was_kw) for field in self.border_fields}
        is_new = self._has_new_fields(after)
        for field in borders(after.network, after.area) if is_new else self.border_fields:
            yield border_check(field, before.get(field.key, 0.0), field.shares(kw))

    def _check_keeps(self, after: PredictedNetwork) -> Iterator[LimitCheck]:
        if not self.keeps:
            return
        start, tuning = self.places, after.reception.tuning
        if self._has_new_fields(after):
            end = self._places_in(after)
        else:
            where = start.population, start.channels, start.date
            end = NetworkReception(after.network, *where, start, tuning)
        for keep in self.keeps:
            before, now = self.has_service(keep, start), self.has_service(keep, end)
            fact = f"{keep.name} must keep service, and has {'it' if now else 'none'}."
            yield _checked("keep", keep.name, _state(not before, not now), fact)

    @staticmethod
    def has_service(keep: Keep, places: NetworkReception) -> bool:
        return bool(
            is_served(places.tuned_channels[keep.multiplex], len(places.population))[keep.point]
        )

    def _check_floor(self, floor: Floor, after: PredictedNetwork) -> LimitCheck:
        before, now = (
            int(served_people(predicted.reception, floor.multiplex)[floor.points].sum())
            for predicted in (self.predicted, after)
        )
        share = shares.percent(now, int(after.area.population.people[floor.points].sum()))
        message = f"{floor.name}: {share} covered; the floor is {floor.percent:g} %."
        state = _state(floor.people - before, floor.people - now)
        return _checked("region_floor", floor.name, state, message)

    def _check_feeds(self, after: PredictedNetwork) -> Iterator[LimitCheck]:
        """No plan may cost a relay its feed, or part it from what its parent sends."""
        start, stations, kw = self.predicted, after.network.stations, after.reception.kw
        if not len(start.feeds.relays):
            return
        if after.feeds.normal is not start.feeds.normal:
            kw = start.changed_to(after.network).reception.kw
        kinds = start.network.feeds()
        faults = dict(_mismatches(after.network, kinds))
        for index in start.feeds.relays:
            if start.reception.kw[index] and stations[index].output_kw and not kw[index]:
                faults[stations[index].id] = f"would lose its feed from {stations[index].fed_by}"
        already = dict(_mismatches(start.network, kinds))
        for key, fault in faults.items():
            if already.get(key) != fault:
                yield _checked("feed", key, "broken", f"The relay {key} {fault}.")

    def _check_losses(
        self,
        adjustments: Sequence[Adjustment],
        after: PredictedNetwork,
        viewers: Viewers | None,
        scheduled: bool,
    ) -> Iterator[LimitCheck]:
        if (cap := self.given.max_lost) is None:
            return
        if scheduled:
            switches = [each.changed(erp_kw=None, delay_us=None) for each in adjustments]
            viewers = Viewers(self.predicted.adjusted(switches))
        lost = round((viewers or Viewers(self.predicted)).between(after).lost)
        fact = f"{lost:,} people lose service; the cap is {cap:,}."
        yield _checked("max_lost", "viewers lost", _state(0, lost - cap), fact)


def _mismatches(network: Network, kinds: Mapping[str, Feed]) -> Iterator[tuple[str, str]]:
    """Yield each off-air relay that cannot repeat its parent as the two are set, and why."""
    stations = network.by_id()
    for key, kind in kinds.items():
        relay, parent = stations[key], stations[str(stations[key].fed_by)]
        modes = network.mode_of(relay), network.mode_of(parent)
        if kind == "line" or relay.status == "planned" or not (modes[0] and modes[1]):
            continue
        if modes[0].standard != modes[1].standard:
            yield key, f"would not be in the standard of its parent, {parent.id}"
        elif kind == "on_channel" and relay.centre_mhz != parent.centre_mhz:
            yield key, f"repeats the channel of {parent.id}, and would not be on it"
        elif kind == "transposer" and are_neighbours(relay.centre_mhz, parent.centre_mhz):
            yield key, f"would be on or beside the channel of its parent, {parent.id}"


def _checked(kind: LimitKind, name: str, state: LimitState, fact: str) -> LimitCheck:
    message = f"{fact} {_ALREADY_BROKEN}" if state == "already_broken" else fact
    return LimitCheck(kind=kind, name=name, state=state, message=message)


def _state(excess_before: float, excess: float) -> LimitState:
    if excess <= 0:
        return "kept"
    return "already_broken" if excess <= excess_before else "broken"


def conflicts(limits: HardLimits) -> list[LimitCheck]:
    """Name the limits that cannot be met together.

    The test gives every test point its most favourable powers, so a conflict that it names is real.
    """
    names = {message: name for name, message in _conflicts(limits)}
    return [
        LimitCheck(kind="conflict", name=name, state="already_broken", message=message)
        for message, name in names.items()
    ]


def _conflicts(limits: HardLimits) -> Iterator[tuple[str, str]]:
    low_kw, high_kw = ends_of(limits.levels_kw)
    reception = limits.predicted.reception
    attainable_borders = []
    for border in limits.borders:
        if border.per_kw @ low_kw <= 1:
            attainable_borders.append(border)
            continue
        loudest = reception.network.stations[int(np.argmax(border.per_kw * low_kw))]
        message = (
            f"The border limit at {border.name} conflicts with the stations' own limits: it is "
            f"exceeded even at their lowest powers, most of all by {loudest.id}."
        )
        yield border.name, message
    for name, is_met, attainable in _service_limits(limits, low_kw):
        if not is_met and not attainable(high_kw):
            message = f"{name} conflicts with the stations' own limits: no allowed powers meet it."
            yield name, message
            continue
        for border in attainable_borders:
            both_met = is_met and border.per_kw @ reception.kw <= 1
            if not both_met and not attainable(_ceilings_kw(limits, border, low_kw)):
                yield name, f"{name} conflicts with the border limit at {border.name}."


def _service_limits(limits: HardLimits, low_kw: Floats) -> Iterator[tuple[str, bool, Attainable]]:
    for keep in limits.keeps:
        is_met = limits.has_service(keep, limits.places)
        yield f"Service at {keep.name}", is_met, partial(_can_keep, limits, keep, low_kw)
    for floor in limits.floors:
        served = served_people(limits.predicted.reception, floor.multiplex)[floor.points].sum()
        name = f"The floor of {floor.percent:g} % in {floor.name}"
        yield name, bool(served >= floor.people), partial(_can_reach, limits, floor, low_kw)


def _can_keep(limits: HardLimits, keep: Keep, low_kw: Floats, high_kw: Floats) -> bool:
    tuned_channels = limits.places.tuned_channels[keep.multiplex]
    return bool(coverable(tuned_channels, low_kw, high_kw, np.array([keep.point]))[0])


def _can_reach(limits: HardLimits, floor: Floor, low_kw: Floats, high_kw: Floats) -> bool:
    people = 0
    for audience in limits.predicted.reception.audiences:
        if audience.multiplex == floor.multiplex:
            is_coverable = coverable(audience.tuned_channels, low_kw, high_kw, floor.points)
            people += int(audience.people[floor.points] @ is_coverable)
    return people >= floor.people


def _ceilings_kw(limits: HardLimits, border: Border, low_kw: Floats) -> Floats:
    """The most that the border allows each station, when all the others are at their lowest."""
    room = 1 - border.per_kw @ low_kw
    return np.array(
        [
            levels[(levels - levels[0]) * per_kw <= room][-1]
            for levels, per_kw in zip(limits.levels_kw, border.per_kw, strict=True)
        ]
    )
