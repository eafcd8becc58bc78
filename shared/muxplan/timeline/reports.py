"""Enters what stations report in the ledger.

A report may show a wobble, which is nothing; a step that was ordered; a fault or a hand on the
controls, which is a "reported" entry; or a change that is here to stay, which becomes normal.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

from muxplan.network import Network, Station
from muxplan.radio import geodesy
from muxplan.timeline.confirming import is_confirmed, is_on_its_way
from muxplan.timeline.ledger import (
    Booking,
    Cause,
    Entry,
    Ledger,
    Order,
    StationValues,
    as_reported,
    overridden,
    without_fields,
)

# A booked station that goes out so long before its window is no fault.
EARLY = timedelta(minutes=30)
_CONDITIONS = ("status", "erp_kw", "available_erp_kw", "deviation_db")


@dataclass(frozen=True)
class Reading:
    """What some reports mean."""

    ledger: Ledger
    expected: Ledger  # with only as much of them as orders and works explain
    done: list[Order]
    deviated: dict[Cause, str]  # the works that did not go as booked, each with the station's name


def read(
    ledger: Ledger,
    reported: Network,
    ids: Collection[str],
    at: datetime,
    as_setting: Collection[str] = (),
) -> Reading:
    """Read the stations `ids` of the network as it is now reported.

    The powers of those in `as_setting` have been set on purpose, and become normal.
    """
    normals, stations = ledger.normal.by_id(), reported.by_id()
    pages = {key: _Page(normals[key], at) for key in ids if key in normals and key in stations}
    for entry in (entry for entry in ledger.entries if entry.station in pages):
        pages[entry.station].take(entry)
    explained = {key: replace(page) for key, page in pages.items()}
    still_out = {
        entry.cause
        for key, entry in ledger.reported.items()
        if key not in pages or _is_low(ledger.settings[key], stations[key], ledger)
    }
    back_now = {entry.cause for entry in ledger.reported.values()} - still_out
    done, deviated = [], dict[Cause, str]()
    for key, page in pages.items():
        station, holder = stations[key], page.report and page.report.cause
        orders = open_orders(ledger, key, at, still_out, back_now)
        is_due_down = page.setting.status == "planned" or (orders and orders[0].effect == "back")
        if station.is_temporary and is_due_down and not station.output_kw:
            station = station.changed(status="planned", erp_kw=0)  # a crew says only "off air"
        meant = partial(_as_meant, ledger, page, station, is_set_anew=key in as_setting)
        shown = [each for each in orders if _progress(each, page, *meant(each)) is not None]
        order = next(iter(shown or orders), None)
        seen, unordered_kw = meant(order)
        if order and (whole := _progress(order, page, seen, unordered_kw)) is not None:
            page.carry_out(
                order, {name: getattr(seen, name) for name in order.after}, whole, ledger
            )
            explained[key] = replace(page)
            done += [order] if whole else []
        page.enter(seen, unordered_kw, ledger, is_set_anew=key in as_setting)
        if page.report and (holder is None or holder.kind == "work"):
            works = [b for b in ledger.bookings if is_on(b, station, reported, at)]
            low = page.now.output_kw < page.setting.output_kw
            work = next((b.cause for b in works if low and allows(b, page.now, ledger)), None)
            page.report = page.report.changed(cause=work)
            if low and not work:
                concerned = filter(None, (holder, *(booking.cause for booking in works)))
                deviated |= dict.fromkeys(concerned, station.label)
        if page.report and page.report.cause and page.report.cause.kind == "work":
            explained[key].report = page.report
        elif holder and holder.kind == "work":
            explained[key].report = None
    after = _written(ledger, reported, pages)
    expected = _written(ledger, ledger.normal, explained)
    return Reading(
        after.with_entries(
            e.changed(cause=None) if e.kind == "reported" and e.cause in deviated else e
            for e in after.entries
        ),
        expected.with_entries(
            e for e in expected.entries if e.kind != "reported" or e.cause not in deviated
        ),
        done,
        deviated,
    )


def open_orders(
    ledger: Ledger,
    key: str,
    at: datetime,
    still_out: Collection[Cause | None],
    back_now: Collection[Cause | None] = (),
) -> list[Order]:
    """The orders that a station's next report may confirm, the likeliest first.

    A crew may be early or out of turn, or may not have heard that its order is stopped. Such a step
    counts too, if the station is still where the step starts, so that its way back is not
    forgotten. A work's way back is due once its stations are back, and never while one is out.
    """
    own = []
    for order in (order for order in ledger.orders if order.station == key):
        if order.work and order.effect == "back" and order.standing != "stopped":
            is_over = order.work not in still_out and (order.start <= at or order.work in back_now)
            is_due = is_over or order.is_rollback
            order = replace(order, standing="due" if is_due else "later")
        own.append(order)
    found: list[Order] = []
    for order in sorted(own, key=lambda order: ("due", "later", "stopped").index(order.standing)):
        is_a_fall = [*order.after] == ["erp_kw"] and order.after["erp_kw"] < order.before["erp_kw"]
        is_needed = order.work is not None and order.work in still_out
        is_doubtful = is_a_fall and (order.standing == "later" or is_needed)
        starts_here = is_confirmed(ledger.settings[key], order.after, order.before)
        if (starts_here and not is_doubtful) or (order.standing == "due" and not found):
            found.append(order)
    return found


def is_on(booking: Booking, station: Station, network: Network, at: datetime) -> bool:
    """Whether the work is being done now on this station, or silences the one that feeds it."""
    if not booking.start - EARLY <= at < booking.end:
        return False
    while station.id not in booking.stations and station.fed_by and booking.reduce_db is None:
        station = network.by_id()[station.fed_by]
    return station.id in booking.stations


def allows(booking: Booking, station: Station, ledger: Ledger) -> bool:
    """Whether the station gives as much as the work has left it."""
    if booking.reduce_db is None:
        return True
    least_db = booking.reduce_db + ledger.normal.settings.planning.power_tolerance_db
    return station.output_kw >= station.erp_kw * 10 ** (-least_db / 10)


def apart_db(one_kw: float, other_kw: float) -> float:
    """How many decibels lie between two powers. No power is infinitely far from any other."""
    if math.isclose(one_kw, other_kw, rel_tol=1e-4):  # a work order gives five figures
        return 0.0
    return abs(10 * math.log10(one_kw / other_kw)) if one_kw and other_kw else math.inf


@dataclass
class _Page:
    """One station's part of the ledger, while a report is entered."""

    normal: Station
    at: datetime
    ordered: tuple[Entry, ...] = ()
    report: Entry | None = None

    def take(self, entry: Entry) -> None:
        if entry.kind == "ordered":
            self.ordered += (entry,)
        elif entry.kind == "reported":
            self.report = entry

    @property
    def setting(self) -> Station:
        values = {name: value for entry in self.ordered for name, value in entry.values.items()}
        return self.normal.changed(**values) if values else self.normal

    @property
    def reported(self) -> StationValues:
        return self.report.values if self.report else {}

    @property
    def now(self) -> Station:
        return as_reported(self.setting, self.reported) if self.report else self.setting

    def carry_out(self, order: Order, values: StationValues, whole: bool, ledger: Ledger) -> None:
        """Enter a step, or as much of it as is done."""
        is_coming_down = self.now.erp_kw > values.get("erp_kw", 0) > self.setting.erp_kw
        if order.effect == "back" and not whole and is_coming_down:  # from where a hand put it
            self._report(self.reported | {"erp_kw": values["erp_kw"]})
            return
        self._report(without_fields(self.reported, values.keys() & {"erp_kw"}))
        if order.effect == "temporary":
            self._add(order, values, ledger)
        elif order.effect == "back" and self.ordered:
            self._take_back(order.undoes, values, whole, ledger)
        elif order.effect == "back" and order.undoes and (order.work or order.is_rollback):
            # What it undoes had brought the station to normal, from a setting that was temporary.
            self._add(replace(order, causes=(), is_rollback=False), values, ledger)
        else:
            self._make_normal(values)

    def enter(
        self, seen: Station, unordered_kw: float | None, ledger: Ledger, *, is_set_anew: bool
    ) -> None:
        """Enter all that no order explains."""
        setting = self.setting
        if unordered_kw is None and seen.erp_kw != setting.erp_kw:
            ended = ledger.ways_back.get(seen.id, [])
            if ended and not is_set_anew:
                undoes = [key for entry in ended for key in entry.plan_ids]
                self._take_back(undoes, {"erp_kw": seen.erp_kw}, True, ledger)
            else:
                self._make_normal({"erp_kw": seen.erp_kw})
        self._set(
            {
                name: value
                for name, value in seen
                if name not in _CONDITIONS and value != getattr(setting, name)
            }
        )
        setting, available_kw = self.setting, seen.available_erp_kw
        most_kw = max(setting.erp_kw, setting.nominal_erp_kw)
        if setting.available_erp_kw is not None:
            most_kw = min(most_kw, setting.available_erp_kw)
        is_built = setting.status != "planned"
        is_worse = {
            "status": (setting.status, seen.status) == ("on_air", "off_air"),
            "available_erp_kw": is_built and available_kw is not None and available_kw < most_kw,
            "deviation_db": is_built and abs(seen.deviation_db) > abs(setting.deviation_db),
        }
        values = {name: getattr(seen, name) for name in is_worse}
        self._make_normal({name: values[name] for name in values if not is_worse[name]})
        values = {name: values[name] for name in values if is_worse[name]}
        self._report(values if unordered_kw is None else values | {"erp_kw": unordered_kw})

    def _add(self, order: Order, values: StationValues, ledger: Ledger) -> None:
        cause, makes_up_for = _likeliest_cause(order, self.normal, ledger)
        entry = Entry(
            station=order.station,
            kind="ordered",
            values=values,
            cause=cause,
            since=self.at,
            plan_ids=(order.plan_id,),
            makes_up_for=makes_up_for,
        )
        if order.is_rollback:
            held = f"Its way back, plan {order.plan_id}, was rolled back."
            entry = entry.changed(plan_ids=order.undoes, held=held, declined=True)
        if self.ordered and self.ordered[-1].plan_ids == entry.plan_ids:
            *below, begun = self.ordered
            self.ordered, entry = tuple(below), begun.changed(values=begun.values | values)
        self.ordered += (entry,)
        self._tidy()

    def _take_back(
        self, undoes: Collection[int], values: StationValues, whole: bool, ledger: Ledger
    ) -> None:
        """The entries of these plans end, unless the station stops short of where that leads."""
        left = tuple(e for e in self.ordered if not {*e.plan_ids} <= {*undoes})
        below, network = replace(self, ordered=left).setting, ledger.normal
        kw = values.get("erp_kw", below.erp_kw)
        # A normal power may lie between the levels that are open to a plan.
        is_nearest = apart_db(kw, below.erp_kw) < 0.999 * network.settings.limits.step_db
        rest = without_fields(values, ["erp_kw"])
        before = {name: getattr(self.setting, name) for name in rest}
        if whole and is_nearest and is_confirmed(below, before, rest):
            kept = tuple(e for e in self.ordered if e not in left)
            self.ordered = left + tuple(overridden(kept, values))
            values = rest if apart_db(kw, below.erp_kw) == 0 else values
        self._set(values)

    def _set(self, values: StationValues) -> None:
        """Each field is written where the station's setting has it from."""
        ordered = list(self.ordered)
        for number, entry in reversed(list(enumerate(ordered))):
            own = {name: value for name, value in values.items() if name in entry.values}
            ordered[number] = entry.changed(values=entry.values | own)
            values = without_fields(values, own)
        self.ordered = tuple(ordered)
        self._make_normal(values)

    def _make_normal(self, values: StationValues) -> None:
        if any(getattr(self.normal, name) != value for name, value in values.items()):
            self.normal = self.normal.changed(**values)
        self.ordered = tuple(overridden(self.ordered, values))
        self._tidy()

    def _tidy(self) -> None:
        if self.ordered and self.setting == self.normal:
            self.ordered = ()

    def _report(self, values: StationValues) -> None:
        entry = self.report or Entry(station=self.normal.id, kind="reported", values={})
        self.report = entry.changed(values=values, since=entry.since or self.at) if values else None


def _as_meant(
    ledger: Ledger, page: _Page, station: Station, order: Order | None, is_set_anew: bool
) -> tuple[Station, float | None]:
    """The station with the wobble taken out, and its power if nothing accounts for that."""
    tolerance_db = ledger.normal.settings.planning.power_tolerance_db
    kw, setting_kw, level_kw = station.erp_kw, page.setting.erp_kw, page.reported.get("erp_kw")
    meant_kw = _ordered_kw(order, kw, page.now.erp_kw, tolerance_db)
    if meant_kw is None and (is_set_anew or page.setting.status == "planned"):
        meant_kw = kw
    # A fault's own level wobbles too, so a station stays there while it is nearer to that.
    # The level is known from one report, so the next may lie two tolerances from it.
    stays = level_kw is not None and apart_db(kw, level_kw) < min(
        2 * tolerance_db, apart_db(kw, setting_kw)
    )
    if meant_kw is None and not stays:
        meant_kw = _known_level_kw(ledger, page, order, kw, tolerance_db)
    unordered_kw = None if meant_kw is not None else level_kw if stays else kw
    available_kw, last_kw = station.available_erp_kw, page.reported.get("available_erp_kw")
    if available_kw is not None and last_kw is not None and available_kw < setting_kw:
        available_kw = last_kw if apart_db(available_kw, last_kw) <= tolerance_db else available_kw
    kw = max(setting_kw, unordered_kw or 0) if meant_kw is None else meant_kw
    if (kw, available_kw) != (station.erp_kw, station.available_erp_kw):
        station = station.changed(erp_kw=kw, available_erp_kw=available_kw)
    return station, unordered_kw


def _ordered_kw(
    order: Order | None, kw: float, present_kw: float, tolerance_db: float
) -> float | None:
    """The power that a plan has ordered, if the report is near it and nearest to it."""
    if order is None or "erp_kw" not in order.after:
        return None
    ordered_kw: float = order.after["erp_kw"]
    error_db = apart_db(kw, ordered_kw)
    is_built_so = order.before.get("status") == "planned"
    is_nearest = is_built_so or error_db < apart_db(kw, present_kw)
    return ordered_kw if error_db <= tolerance_db and is_nearest else None


def _known_level_kw(
    ledger: Ledger, page: _Page, order: Order | None, kw: float, tolerance_db: float
) -> float | None:
    """The setting that the report shows; None if nothing accounts for it."""
    setting_kw, key, ramp = page.setting.erp_kw, page.normal.id, []
    if (
        order
        and order.standing == "due"
        and order.after.get("erp_kw", setting_kw) != page.now.erp_kw
    ):
        ramp = [each["erp_kw"] for each in (order.before, order.after) if "erp_kw" in each]
    levels_kw = [setting_kw, *ramp[:1]]
    if key in ledger.ways_back:  # it may be put back by hand
        levels_kw.append(ledger.back_to(key).get("erp_kw", setting_kw))
    if page.normal.erp_kw > setting_kw:  # a cut that is taken back too soon is no fault
        levels_kw.append(page.normal.erp_kw)
    for level_kw in levels_kw:
        if apart_db(kw, level_kw) <= tolerance_db:
            return level_kw
    return kw if ramp and min(ramp) <= kw <= max(ramp) else None


def _progress(order: Order, page: _Page, seen: Station, unordered_kw: float | None) -> bool | None:
    """Whether the step is done, or only begun; None if the report shows nothing of it."""
    if unordered_kw is not None and "erp_kw" in order.after:
        return None
    now = page.now
    has_moved = any(getattr(seen, name) != getattr(now, name) for name in order.after)
    if is_confirmed(seen, order.before, order.after):
        return True if has_moved or (order.standing == "due" and order.start <= page.at) else None
    has_begun = order.standing == "due" and is_on_its_way(seen, order.before, order.after)
    return False if has_moved and has_begun else None


def _is_low(setting: Station, station: Station, ledger: Ledger) -> bool:
    kw, tolerance_db = station.output_kw, ledger.normal.settings.planning.power_tolerance_db
    return kw < setting.output_kw and apart_db(kw, setting.output_kw) > tolerance_db


def _likeliest_cause(
    order: Order, station: Station, ledger: Ledger
) -> tuple[Cause | None, tuple[str, ...]]:
    """A work's stations, or the nearest related one that is in trouble in the plan's incidents."""
    if order.work:
        booked = (booking.stations for booking in ledger.bookings if booking.cause == order.work)
        return order.work, next(booked, ())

    def remoteness(entry: Entry) -> tuple[bool, float]:
        other = ledger.settings[entry.station]
        is_related = other.multiplex == station.multiplex or other.channel == station.channel
        km = geodesy.distance_km(station.lat, station.lon, other.lat, other.lon)
        return not is_related, float(km)

    troubles = [e for e in (ledger.faults | ledger.raised).values() if e.cause in order.causes]
    if nearest := min(troubles, key=remoteness, default=None):
        return nearest.cause, (nearest.station,)
    return next(iter(order.causes), None), ()


def _written(ledger: Ledger, network: Network, pages: dict[str, _Page]) -> Ledger:
    """The ledger with these pages, for the stations and the settings of this network."""
    normals = ledger.normal.by_id() | {key: page.normal for key, page in pages.items()}
    stations = {station.id: normals.get(station.id, station) for station in network.stations}
    entries = [
        entry
        for entry in ledger.entries
        if entry.kind == "replaced" or (entry.station in stations and entry.station not in pages)
    ]
    entries += [e for page in pages.values() for e in (*page.ordered, page.report) if e]
    normal = network.model_copy(update={"stations": tuple(stations.values())})
    return replace(ledger, normal=normal, entries=tuple(entries))
