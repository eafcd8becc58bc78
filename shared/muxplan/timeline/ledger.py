"""The one record of each station's normal setting, what is ordered, and what is reported.

    normal + the orders that are in force = the setting
    the setting + what is reported        = the network now

A change that is meant to last is written into the normal network. Every other one is an entry with
a cause, and it leaves the ledger when the station is back at normal, or when a person accepts it.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

from pydantic import ValidationError

from muxplan.network import Network, Station, Value
from muxplan.runtime import cached_property

StationValues = dict[str, Any]  # some of a Station's fields, by name


class Cause(NamedTuple):
    kind: Literal["incident", "work"]
    id: int


Causes = Collection[Cause | None]  # None stands for whatever no incident or work accounts for


class Entry(Value):
    """One way in which a station differs from normal, or from what normal was a moment ago.

    An "ordered" entry is a temporary step that has been done. A station may have several, and the
    last is on top. A "reported" one is what nobody ordered, and a station has at most one. A
    "replaced" one has the values from before a lasting change, until its incident is answered.
    """

    station: str
    kind: Literal["ordered", "reported", "replaced"]
    values: StationValues
    cause: Cause | None = None
    since: datetime | None = None
    # The rest is for an ordered entry.
    plan_ids: tuple[int, ...] = ()
    makes_up_for: tuple[str, ...] = ()  # it is needed while one of these stations is in trouble
    held: str | None = None  # why no way back is on offer, although it is no longer needed
    declined: bool = False  # the reason is that its way back was turned down


@dataclass(frozen=True)
class Order:
    """A step that a crew has been given, and has not finished."""

    station: str
    before: StationValues
    after: StationValues
    plan_id: int
    effect: Literal["temporary", "lasting", "back"]
    ordered_at: datetime
    start: datetime  # of its window
    # A "later" order's window is far off. A "stopped" one's crew may not have heard of that.
    standing: Literal["due", "later", "stopped"] = "due"
    causes: tuple[Cause, ...] = ()
    undoes: tuple[int, ...] = ()  # the plans whose entries a way back ends, or its rollback renews
    is_rollback: bool = False

    @property
    def work(self) -> Cause | None:
        return next((cause for cause in self.causes if cause.kind == "work"), None)


class Booking(NamedTuple):
    """A work that is to come or under way. With no `reduce_db` its stations go off air."""

    cause: Cause
    stations: tuple[str, ...]
    start: datetime
    end: datetime
    reduce_db: float | None = None


@dataclass(frozen=True)
class Ledger:
    normal: Network
    entries: tuple[Entry, ...] = ()
    orders: tuple[Order, ...] = ()  # the earliest first
    bookings: tuple[Booking, ...] = ()

    def network(
        self,
        *,
        without: Causes = (),
        repaired: Causes = (),
        undone: Causes = (),
        ahead: Collection[Order] = (),
        during: Collection[Booking] = (),
    ) -> Network:
        """The network now or, with arguments, as it would be.

        Args:
            without: Causes that never happened, so that nothing made up for them either.
            repaired: Causes whose stations are back.
            undone: Causes whose temporary settings are taken back.
            ahead: Orders that are done.
            during: Works whose stations are out.
        """
        if not (self.entries or ahead or during):
            return self.normal
        stations = self.normal.by_id()
        former = [e for e in self.of_kind("replaced") if e.cause in without]
        for entry in former:
            if entry.station in stations:
                stations[entry.station] = stations[entry.station].changed(**entry.values)
            elif "id" in entry.values:
                stations[entry.station] = Station.model_validate(entry.values)
        ordered = [e for e in self.of_kind("ordered") if e.cause not in {*without, *undone}]
        reported = {
            e.station: e.values
            for e in self.of_kind("reported")
            if e.cause not in {*without, *repaired}
        }
        for entry in ordered:
            stations[entry.station] = stations[entry.station].changed(**entry.values)
        for order in (order for order in ahead if order.station in stations):
            key, values = order.station, reported.get(order.station, {})
            if "erp_kw" in order.after and values.get("erp_kw", 0) > stations[key].erp_kw:
                reported[key] = without_fields(values, ["erp_kw"])
            stations[key] = stations[key].changed(**order.after)
        for key, values in reported.items():
            stations[key] = as_reported(stations[key], values)
        for booking in during:
            for key in stations.keys() & booking.stations:
                stations[key] = _taken_out(stations[key], booking.reduce_db)
        if not former:
            return self.normal.model_copy(update={"stations": tuple(stations.values())})
        try:
            return self.normal.changed(stations=tuple(stations.values()))
        except ValidationError:  # an import has since removed a parent or a mode
            ledger = self.with_entries(e for e in self.entries if e.kind != "replaced")
            return ledger.network(
                without=without, repaired=repaired, undone=undone, ahead=ahead, during=during
            )

    def on(self, moment: datetime) -> Network:
        """The network at a later time, when today's faults are over and all has gone as booked."""
        during = [each for each in self.bookings if each.start <= moment < each.end]
        works = {each.cause for each in during}
        ahead = [
            order
            for order in self.given
            if (order.effect == "lasting" and order.start <= moment)
            or (order.effect == "temporary" and order.work in works)
        ]
        return self.network(
            repaired=self.causes, undone=self.causes - works, ahead=ahead, during=during
        )

    @cached_property
    def now(self) -> Network:
        return self.network()

    @cached_property
    def settings(self) -> dict[str, Station]:
        """Each station as it is meant to be now."""
        return self.network(repaired=self.causes).by_id()

    @cached_property
    def causes(self) -> set[Cause | None]:
        return {entry.cause for entry in self.entries}

    @cached_property
    def works(self) -> set[Cause]:
        """The works that are expected, and those that have left an entry."""
        causes = (*self.causes, *(booking.cause for booking in self.bookings))
        return {cause for cause in causes if cause and cause.kind == "work"}

    @cached_property
    def given(self) -> list[Order]:
        """The orders that stand."""
        return [order for order in self.orders if order.standing != "stopped"]

    @cached_property
    def reported(self) -> dict[str, Entry]:
        return {entry.station: entry for entry in self.of_kind("reported")}

    @cached_property
    def faults(self) -> dict[str, Entry]:
        """The reports of the stations that give less than they should, or stray."""
        now = self.now.by_id()
        return {k: e for k, e in self.reported.items() if has_failed(self.settings[k], now[k])}

    @cached_property
    def raised(self) -> dict[str, Entry]:
        """The reports of the stations that send more than they were told to."""
        return {
            key: entry
            for key, entry in self.reported.items()
            if entry.values.get("erp_kw", 0) > self.settings[key].erp_kw
        }

    @cached_property
    def ways_back(self) -> dict[str, list[Entry]]:
        """By station, the ordered entries whose cause has ended, if the top one's has.

        A station that is at fault itself has no way back until it is repaired.
        """
        found: dict[str, list[Entry]] = {}
        tops = {entry.station: entry for entry in self.of_kind("ordered")}
        for entry in self.of_kind("ordered"):
            key = entry.station
            if not (self.is_needed(entry) or self.is_needed(tops[key]) or key in self.faults):
                found.setdefault(key, []).append(entry)
        return found

    def back_to(self, key: str) -> StationValues:
        """Where a station's way back leads: to normal, or to what an open cause has ordered."""
        station, ended = self.normal.by_id()[key], self.ways_back.get(key, [])
        for entry in self.of_kind("ordered"):
            if entry.station == key and entry not in ended:
                station = station.changed(**entry.values)
        names = {name for entry in ended for name in entry.values}
        if key in self.raised:
            names.add("erp_kw")
        return {name: getattr(station, name) for name in sorted(names)}

    def is_needed(self, entry: Entry) -> bool:
        """Whether the cause of an ordered entry is still open."""
        if any(booking.cause == entry.cause for booking in self.bookings):
            return True
        troubled = self.faults | self.raised
        if entry.makes_up_for:
            return any(key in troubled for key in entry.makes_up_for if key != entry.station)
        return entry.cause is not None and any(e.cause == entry.cause for e in troubled.values())

    def of_kind(self, kind: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.kind == kind]

    def failed(self, causes: Causes) -> list[Station]:
        """The stations that are at fault through these causes, as they are now."""
        now = self.now.by_id()
        return [now[key] for key, entry in self.faults.items() if entry.cause in causes]

    def out_for(self, work: Cause) -> list[str]:
        return [key for key, entry in self.reported.items() if entry.cause == work]

    def with_entries(self, entries: Iterable[Entry]) -> Self:
        return replace(self, entries=tuple(entries))

    def put_down(self, causes: Mapping[str, Cause]) -> Self:
        """Give these stations' reports a cause. What already makes up for them goes with them."""
        booked = {booking.cause for booking in self.bookings}

        def moved(entry: Entry) -> Entry:
            keys = (entry.station,) if entry.kind == "reported" else entry.makes_up_for
            cause = next((causes[key] for key in keys if key in causes), None)
            stays = entry.kind == "ordered" and (
                entry.cause in booked or (cause and cause.kind == "work")
            )
            return entry.changed(cause=cause) if cause and not stays else entry

        return self.with_entries(map(moved, self.entries))

    def accept(self, chosen: Collection[Entry]) -> Self:
        """Make what these entries hold normal. A station's setting is accepted as a whole."""
        set_so = {entry.station for entry in chosen if entry.kind == "ordered"}
        values: dict[str, StationValues] = {}
        kept = []
        for entry in sorted(self.entries, key=lambda entry: entry.kind == "reported"):
            if (entry.kind == "ordered" and entry.station in set_so) or entry in chosen:
                if entry.kind != "replaced":
                    values[entry.station] = values.get(entry.station, {}) | entry.values
            else:
                kept.append(entry)
        # An accepted power takes the place of whatever was ordered beneath it.
        kept = [
            rest
            for entry in kept
            for rest in (
                overridden([entry], values.get(entry.station, {}))
                if entry.kind == "ordered"
                else [entry]
            )
        ]
        normal = self.normal.with_stations(values) if values else self.normal
        return replace(self, normal=normal, entries=tuple(kept))


def as_reported(setting: Station, values: StationValues) -> Station:
    """A station that has fallen below its setting keeps it, and is derated to what it gives."""
    kw = values.get("erp_kw", setting.erp_kw)
    if kw < setting.erp_kw:
        most_kw = values.get("available_erp_kw", setting.available_erp_kw)
        values = without_fields(values, ["erp_kw"])
        values["available_erp_kw"] = kw if most_kw is None else min(kw, most_kw)
    return setting.changed(**values)


def has_failed(before: Station, after: Station | None) -> bool:
    """Whether the station gives less of its set power than it did, or strays further from it."""
    if after is None or after.status == "planned":
        return False
    strays = abs(after.deviation_db) > abs(before.deviation_db)
    return strays or _share_given(after) < _share_given(before)


def without_fields(values: StationValues, names: Collection[str]) -> StationValues:
    return {name: value for name, value in values.items() if name not in names}


def overridden(entries: Iterable[Entry], names: Collection[str]) -> list[Entry]:
    """What is left of these entries once the fields have been set anew."""
    left = ((entry, without_fields(entry.values, names)) for entry in entries)
    return [entry.changed(values=values) for entry, values in left if values]


def _share_given(station: Station) -> float:
    if station.status != "on_air" or station.erp_kw == 0:
        return 0
    # Against the nominal power too, or a plan that lowers a derated station would "mend" it.
    wanted_kw, available_kw = max(station.erp_kw, station.nominal_erp_kw), station.available_erp_kw
    return 1 if available_kw is None else min(1, available_kw / wanted_kw)


def _taken_out(station: Station, reduce_db: float | None) -> Station:
    if reduce_db is None:
        return station.changed(status="off_air")
    kw = station.erp_kw * 10 ** (-reduce_db / 10)
    is_lower = station.available_erp_kw is None or kw < station.available_erp_kw
    return station.changed(available_erp_kw=kw) if is_lower else station
