"""A network's hard limits: what they are, and whether a plan keeps them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from muxplan import shares
from muxplan.arrays import Floats, Ints
from muxplan.errors import InputError
from muxplan.network import Network
from muxplan.network.levers import DELAY, POWER, Adjustment, nearest_kw, why_fixed
from muxplan.planning.plans.plan import LimitCheck, LimitKind, LimitState
from muxplan.planning.predicted import PredictedNetwork, reception_at
from muxplan.radio.propagation.border import border_dbuvm
from muxplan.radio.reception.audience import NetworkReception
from muxplan.radio.reception.scorer import is_served, served_people
from muxplan.radio.reception.tuned_channel import to_db

_ALREADY_BROKEN = "The network already breaks this limit, and the plan makes it no worse."


class Finding(NamedTuple):
    """How one limit stands, and the figure that shows it, before any verdict is put in words."""

    kind: LimitKind
    name: str
    state: LimitState
    fact: str

    def as_check(self, verdict: str = "") -> LimitCheck:
        if not verdict and self.state == "already_broken":
            verdict = _ALREADY_BROKEN
        message = f"{self.fact} {verdict}" if verdict else self.fact
        return LimitCheck(kind=self.kind, name=self.name, state=self.state, message=message)


@dataclass(frozen=True, eq=False)
class Border:
    """On one channel at one border point: `per_kw @ erp_kw <= 1`."""

    name: str
    max_field_dbuvm: float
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


class HardLimits:
    """The limits on plans that start from this network."""

    def __init__(self, predicted: PredictedNetwork) -> None:
        self.predicted = predicted
        self.given = predicted.network.settings.limits
        self.levels_kw = POWER.options(predicted.network)
        self.borders = list(self._borders())
        self.keeps = list(self._keeps())
        self.floors = list(self._floors())

    @cached_property
    def places(self) -> NetworkReception:
        """Reception at the places that must keep service."""
        return reception_at(
            self.predicted.network, self.predicted.area, self.given.keep, self.predicted.date
        )

    def check(self, adjustments: Sequence[Adjustment], after: PredictedNetwork) -> list[LimitCheck]:
        """Every limit, recounted on the network `after` these adjustments."""
        return [finding.as_check() for finding in self.findings(adjustments, after)]

    def findings(self, adjustments: Sequence[Adjustment], after: PredictedNetwork) -> list[Finding]:
        return [
            *self._check_stations(adjustments, after.network),
            *self._check_borders(after),
            *self._check_keeps(after),
            *(self._check_floor(floor, after) for floor in self.floors),
            *self._check_losses(after),
        ]

    def are_kept(self, adjustments: Sequence[Adjustment], after: PredictedNetwork) -> bool:
        return all(check.state != "broken" for check in self.check(adjustments, after))

    def _borders(self) -> Iterator[Border]:
        network, points = self.predicted.network, self.given.border
        own = [
            (index, station)
            for index, station in enumerate(network.stations)
            if not station.foreign and station.multiplex in network.settings.multiplex
        ]
        if not points or not own:
            return
        stations = [station for _, station in own]
        fields_dbuvm = border_dbuvm(stations, self.predicted.area, network.settings, points)
        for column, point in enumerate(points):
            on_channel: dict[str, Floats] = {}
            for row, (index, station) in enumerate(own):
                if point.channel in (None, station.channel):
                    channel = f"channel {station.channel}" if station.channel else ""
                    name = f"{point.name}, {channel or f'{station.centre_mhz:g} MHz'}"
                    # Measurements, which an engineer can enter, may only tighten a limit.
                    gain_db = max(0.0, station.measured_gain_db)
                    field_dbuvm = float(fields_dbuvm[row, column]) + gain_db
                    per_kw = on_channel.setdefault(name, np.zeros(len(network.stations)))
                    per_kw[index] = 10 ** ((field_dbuvm - point.max_field_dbuvm) / 10)
            yield from (Border(name, point.max_field_dbuvm, kw) for name, kw in on_channel.items())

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
        population, optimised = (
            self.predicted.area.population,
            self.predicted.network.settings.optimised,
        )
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

    def _check_stations(self, adjustments: Sequence[Adjustment], after: Network) -> list[Finding]:
        faults = dict(self._faults(adjustments))
        checks = [
            Finding("station", key, "broken", f"{key}: {fault}.") for key, fault in faults.items()
        ]
        for station, kw in zip(after.stations, after.radiated_kw(), strict=True):
            if kw > station.max_erp_kw * (1 + 1e-6) and station.id not in faults:
                message = f"{station.id} sends {kw:.4g} kW; its limit is {station.max_erp_kw:.4g}."
                checks.append(Finding("station", station.id, "already_broken", message))
        if not faults:
            message = "Each change is within its station's range and on its steps."
            checks.append(Finding("station", "station limits", "kept", message))
        return checks

    def _faults(self, adjustments: Sequence[Adjustment]) -> Iterator[tuple[str, str]]:
        network = self.predicted.network
        index, reasons = {key: n for n, key in enumerate(network.by_id())}, why_fixed(network)
        for adjustment in adjustments:
            levels_kw, kw = self.levels_kw[index[adjustment.id]], adjustment.erp_kw
            if reason := reasons[index[adjustment.id]]:
                yield adjustment.id, f"it cannot be changed, since {reason}"
            elif kw == 0 and levels_kw[0] > 0:
                yield adjustment.id, "it may not be switched off"
            elif kw is not None and kw not in levels_kw:
                span = f"{levels_kw[0]:.4g} to {levels_kw[-1]:.4g} kW"
                hint = f"the nearest is {nearest_kw(levels_kw, kw):.4g}"
                yield adjustment.id, f"{kw:.4g} kW is not one of its levels, from {span}; {hint}"
            elif adjustment.delay_us is not None and not (
                len(DELAY.options(network)) and 0 <= adjustment.delay_us <= self.given.max_delay_us
            ):
                yield (
                    adjustment.id,
                    f"a delay of {adjustment.delay_us:g} us is outside max_delay_us",
                )

    def _has_new_channels(self, after: PredictedNetwork) -> bool:
        """Then the fields at the borders and at the kept places must be predicted again."""
        pairs = zip(self.predicted.network.stations, after.network.stations, strict=True)
        return any(old.frequency_mhz != new.frequency_mhz for old, new in pairs)

    def _check_borders(self, after: PredictedNetwork) -> Iterator[Finding]:
        if not self.given.border:
            return
        before = {b.name: float(b.per_kw @ self.predicted.reception.kw) for b in self.borders}
        for border in HardLimits(after).borders if self._has_new_channels(after) else self.borders:
            name, now = border.name, float(border.per_kw @ after.reception.kw)
            field_dbuvm = border.max_field_dbuvm + float(to_db(np.array(now)))
            message = f"{name}: {field_dbuvm:.1f} dBuV/m; at most {border.max_field_dbuvm:g}."
            yield Finding("border", name, _state(before.get(name, 0) - 1, now - 1 - 1e-9), message)

    def _check_keeps(self, after: PredictedNetwork) -> Iterator[Finding]:
        if not self.keeps:
            return
        start = self.places
        if self._has_new_channels(after):
            end = HardLimits(after).places
        else:
            end = NetworkReception(
                after.network, start.population, start.channels, start.date, start
            )
        for keep in self.keeps:
            before, now = self.has_service(keep, start), self.has_service(keep, end)
            message = f"{keep.name} must keep service, and has {'it' if now else 'none'}."
            yield Finding("keep", keep.name, _state(not before, not now), message)

    @staticmethod
    def has_service(keep: Keep, places: NetworkReception) -> bool:
        return bool(
            is_served(places.tuned_channels[keep.multiplex], len(places.population))[keep.point]
        )

    def _check_floor(self, floor: Floor, after: PredictedNetwork) -> Finding:
        before, now = (
            int(served_people(predicted.reception, floor.multiplex)[floor.points].sum())
            for predicted in (self.predicted, after)
        )
        share = shares.percent(now, int(after.area.population.people[floor.points].sum()))
        message = f"{floor.name}: {share} covered; the floor is {floor.percent:g} %."
        state = _state(floor.people - before, floor.people - now)
        return Finding("region_floor", floor.name, state, message)

    def _check_losses(self, after: PredictedNetwork) -> Iterator[Finding]:
        if (cap := self.given.max_lost) is None:
            return
        changes = (
            served_people(self.predicted.reception, name) - served_people(after.reception, name)
            for name in after.reception.tuned_channels
        )
        lost = sum(int(np.maximum(change, 0).sum()) for change in changes)
        message = f"{lost:,} people lose service; the cap is {cap:,}."
        yield Finding("max_lost", "viewers lost", _state(0, lost - cap), message)


def _state(excess_before: float, excess: float) -> LimitState:
    if excess <= 0:
        return "kept"
    return "already_broken" if excess <= excess_before else "broken"
