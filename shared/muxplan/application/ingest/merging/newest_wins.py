"""Merges station updates into a network. For each field, the newest observation wins."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import AwareDatetime, ValidationError

from muxplan.application.accounts.access import BROKER, Actor, may
from muxplan.application.ingest.merging import protections
from muxplan.errors import InputError, field_problems
from muxplan.network import LIMIT_FIELDS, Network, Station, Value
from muxplan.network.network import no_such_station
from muxplan.network.value import Name
from muxplan.store.blobs import digest_of
from muxplan.store.tables import Json

MAX_ITEMS = 20_000
MAX_PROBLEMS = 50
CLOCK_SKEW = timedelta(seconds=2)  # a report from further ahead has a wrong time
GUESSED_WITHIN = timedelta(minutes=5)
_REPEAT = "this report has been received before"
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
    now: datetime  # by Postgres's clock
    ignored: int = 0
    warnings: list[str] = field(default_factory=list)  # for the sender
    doubts: list[str] = field(default_factory=list)  # for the overview

    def apply(self, updates: list[Update], removed: Collection[str] = ()) -> Network:
        stations = {s.id: s for s in self.network.stations if s.id not in removed}
        problems = []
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
        values = self._newest_values(old, update)
        if old is None:
            if not update.values.keys() & {"lat", "lon"}:
                raise InputError(
                    f"item {update.number}: {no_such_station(update.id, self.network)}"
                )
            station = old = self.network.settings.new_station(update.values | {"id": update.id})
            # A station's first limits may come with it, but never over the broker.
            if self.actor == BROKER:
                unstated = update.values | {"id": update.id} | dict.fromkeys(LIMIT_FIELDS)
                old = self.network.settings.new_station(unstated)
        else:
            station = old.changed(**values)
            if station.max_erp_kw != old.max_erp_kw and "assumed_limits" not in values:
                station = station.changed(assumed_limits=False)
        protections.check_station(self.actor, self.network.settings, old, station, update.place)
        return station

    def _newest_values(self, old: Station | None, update: Update) -> Json:
        """The update's values that are to be stored. Each of the others gets a warning."""
        values, reasons = {}, defaultdict(list)
        for name, value in update.values.items():
            if reason := self._why_ignored(update, name):
                reasons[reason].append(name)
            else:
                values[name] = value
        self.ignored += len(update.values) - len(values)
        if self._is_ahead(update):
            self.warnings.append(
                f"{update.place}: observed_at is in the future, so it counts as observed now; "
                "check the clock"
            )
            self.doubts.append(f"A report of station {update.id!r} was dated in the future.")
        for reason, names in reasons.items():
            self.warnings.append(f"{update.place}: {', '.join(names)} ignored, since {reason}")
            differs = [n for n in names if old and getattr(old, n) != update.values[n]]
            if differs and reason != _REPEAT:
                ignored = f"A report of {', '.join(differs)} for station {update.id!r} was ignored"
                self.doubts.append(f"{ignored}, since a newer one is stored.")
        return values

    def _is_ahead(self, update: Update) -> bool:
        return bool(update.observed_at and update.observed_at > self.received_at + CLOCK_SKEW)

    def _why_ignored(self, update: Update, name: str) -> str | None:
        """None if this is the field's newest observation, in which case its time is noted."""
        if name in LIMIT_FIELDS and not may(self.actor, "limits"):
            return None  # repeating a limit is harmless, but must not shut out an admin's change
        stamps, value = self.observed.setdefault(update.id, {}), update.values[name]
        marks, mark = stamps.get(name, {}).get("marks", []), self._mark(update, name)
        if mark in marks:
            return _REPEAT
        is_ahead = self._is_ahead(update)
        at = self.received_at if is_ahead else update.observed_at or self.received_at
        # A channel and its frequency are one fact.
        twin = {"channel": "frequency_mhz", "frequency_mhz": "channel"}.get(name, name)
        for stamp in (stamps[each] for each in {name, twin} if each in stamps):
            latest = datetime.fromisoformat(stamp["at"])
            if latest > self.now:
                continue  # a wrong clock, the sender's or ours, must not hide later reports
            # A time that had to be guessed gives way to a slightly older report of trouble.
            leeway = GUESSED_WITHIN if stamp.get("guessed") and value != "on_air" else timedelta()
            if at < latest - leeway:  # of two reports with one time, the later arrival wins
                return f"a report observed at {latest:%Y-%m-%d %H:%M:%S} UTC is newer"
        stamps[name] = {"at": at.isoformat(), "marks": [*marks, mark][-_MARKS_KEPT:]}
        if is_ahead:
            stamps[name]["guessed"] = True
        return None

    def _mark(self, update: Update, name: str) -> str:
        """The same for every delivery of one observation."""
        what: Any = update.values[name] if update.observed_at else (self.key, update.number)
        at = update.observed_at or self.received_at
        return digest_of(ascii((what, at.timestamp())).encode())[:8]


def described(place: str, error: ValidationError) -> list[str]:
    return [
        f"{place}, {name}: {cause}" if name else f"{place}: {cause}"
        for name, cause in field_problems(error)
    ]


def shortened(lines: list[str]) -> list[str]:
    """As many as a person will read, and the number of the rest."""
    more = len(lines) - MAX_PROBLEMS
    return [*lines[:MAX_PROBLEMS], f"and {more:,} more"] if more > 0 else lines


def refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(shortened(problems))
