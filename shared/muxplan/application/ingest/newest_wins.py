"""Merges station updates into a network. For each field, the newest observation wins."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import AwareDatetime, ValidationError

from muxplan.application.accounts.access import BROKER, Actor, may, require
from muxplan.errors import InputError, field_problems
from muxplan.network import LIMIT_FIELDS, Network, Station, Value
from muxplan.network.value import Name
from muxplan.store.blobs import digest_of
from muxplan.store.tables import Json

MAX_ITEMS = 20_000
MAX_PROBLEMS = 50
CLOCK_SKEW = timedelta(minutes=5)
_MARKS_KEPT = 20
_FLAGS = {name for name, info in Station.model_fields.items() if info.annotation is bool}


class _Head(Value):
    id: Name
    observed_at: AwareDatetime | None = None


@dataclass(frozen=True)
class Update:
    number: int
    id: str
    observed_at: datetime | None
    values: Json

    @property
    def place(self) -> str:
        return f"item {self.number} (station {self.id!r})"


def parse(items: object) -> list[Update]:
    if not isinstance(items, list):
        raise InputError("expected an array of stations, each with an id")
    if len(items) > MAX_ITEMS:
        raise InputError(f"{len(items):,} stations at once are too many; the most is {MAX_ITEMS:,}")
    updates, problems = [], []
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            problems.append(f"item {number}: expected an object with an id, not {item!r:.60}")
            continue
        values = dict(item)
        try:
            head = _Head(**{key: values.pop(key) for key in _Head.model_fields if key in values})
            observed_at = head.observed_at and head.observed_at.astimezone(UTC)
            updates.append(Update(number, head.id, observed_at, values))
        except ValidationError as error:
            problems += described(f"item {number}", error)
        except OverflowError:
            problems.append(f"item {number}, observed_at: the year is out of range")
    refuse(problems)
    return updates


@dataclass
class Merge:
    """One delivery of updates. `observed` holds, by station and field, when a value was seen."""

    network: Network
    observed: dict[str, Json]
    actor: Actor
    received_at: datetime
    key: str  # names this delivery; a repeat has the same key and the same time
    ignored: int = 0
    warnings: list[str] = field(default_factory=list)

    def apply(self, updates: list[Update]) -> Network:
        stations, problems = self.network.by_id(), []
        for update in updates:
            try:
                stations[update.id] = self._merged(stations.get(update.id), update)
            except ValidationError as error:
                place = update.place if update.id in stations else f"{update.place}, which is new"
                problems += described(place, error)
            except InputError as error:
                problems += error.problems
        refuse(problems)
        try:
            return self.network.changed(stations=tuple(stations.values()))
        except ValidationError as error:
            raise InputError(cause for _, cause in field_problems(error)) from None

    def _merged(self, old: Station | None, update: Update) -> Station:
        if update.values.keys() - Station.model_fields.keys():
            Station.model_validate(update.values)  # raises, with the nearest known key
        for name, value in update.values.items():
            if isinstance(value, bool) and name not in _FLAGS:
                raise InputError(f"{update.place}, {name}: yes or no is not a value for this")
        values = {name: v for name, v in update.values.items() if self._is_newest(update, name)}
        self.ignored += len(update.values) - len(values)
        if old is None:
            station = old = self.network.settings.new_station(update.values | {"id": update.id})
            # A station's first limits may come with it, but never over the broker.
            if self.actor == BROKER:
                unstated = update.values | {"id": update.id} | dict.fromkeys(LIMIT_FIELDS)
                old = self.network.settings.new_station(unstated)
        else:
            station = old.changed(**values)
            if station.max_erp_kw != old.max_erp_kw and "assumed_limits" not in values:
                station = station.changed(assumed_limits=False)
        if limits := changed_limits(old, station):
            require(self.actor, "limits", f"{update.place}, {limits}")
        if update.observed_at and update.observed_at > self.received_at + CLOCK_SKEW:
            self.warnings.append(f"{update.place}: observed_at is in the future; check the clock")
        return station

    def _is_newest(self, update: Update, name: str) -> bool:
        """Whether this is the field's newest observation. If it is, its time is noted."""
        if name in LIMIT_FIELDS and not may(self.actor, "limits"):
            return True  # repeating a limit is harmless, but must not shut out an admin's change
        stamps = self.observed.setdefault(update.id, {})
        at = update.observed_at or self.received_at
        # A channel and its frequency are one fact.
        twin = {"channel": "frequency_mhz", "frequency_mhz": "channel"}.get(name, name)
        times = [datetime.fromisoformat(stamps[n]["at"]) for n in (name, twin) if n in stamps]
        if update.observed_at is None:
            # One sender's wrong clock must not hide every later report of an outage.
            times = [time for time in times if time <= datetime.now(UTC) + CLOCK_SKEW]
        latest = max(times, default=None)
        if latest and at < latest:
            return False
        # Of two reports with one time, the later arrival wins, unless it is a repeat.
        marks = stamps.get(name, {}).get("marks", []) if at == latest else []
        mark = self._mark(update, name)
        if mark in marks:
            return False
        stamps[name] = {"at": at.isoformat(), "marks": [*marks, mark][-_MARKS_KEPT:]}
        return True

    def _mark(self, update: Update, name: str) -> str:
        what: Any = update.values[name] if update.observed_at else (self.key, update.number)
        return digest_of(ascii(what).encode())[:8]


def changed_limits(old: Station, new: Station) -> str:
    return ", ".join(sorted(n for n in LIMIT_FIELDS if getattr(old, n) != getattr(new, n)))


def described(place: str, error: ValidationError) -> list[str]:
    return [
        f"{place}, {name}: {cause}" if name else f"{place}: {cause}"
        for name, cause in field_problems(error)
    ]


def refuse(problems: list[str]) -> None:
    if problems:
        shown = problems[:MAX_PROBLEMS]
        if more := len(problems) - len(shown):
            shown.append(f"and {more:,} more")
        raise InputError(shown)
