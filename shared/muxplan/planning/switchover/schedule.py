"""A schedule: its rows checked and turned into waves of stations, and how far it has come."""

import datetime as dt
import difflib
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from muxplan.errors import InputError
from muxplan.network import Network, Station, Switch
from muxplan.runtime import cached_property

MAX_ROWS, MAX_WAVES, MAX_PROBLEMS = 20_000, 200, 50

# By station: the fields that its switch sets.
Changes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Entry:
    """A row, with the stations that it names and the off-air relays that repeat them."""

    row: Switch
    stations: tuple[str, ...]
    # A region's stations that were in the new standard to begin with. They keep their channel.
    simulcast: frozenset[str] = frozenset()
    transposers: frozenset[str] = frozenset()  # they follow a parent's standard, not its channel
    channel_only: bool = False  # it names a relay, whose standard changes with its parent's

    @property
    def name(self) -> str:
        return str(self.row.region or self.row.station)

    @property
    def why_empty(self) -> str:
        """The warning for a row that switches no station."""
        if self.row.station:
            why = "switches with its parent" if self.channel_only else "is only planned"
            return f"{self.row.source}: {self.name} {why}, so it is left out"
        return f"{self.row.source}: {self.name} has no station of {self.row.multiplex}"


@dataclass(frozen=True)
class Wave:
    number: int
    date: dt.date
    entries: tuple[Entry, ...]

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(entry.name for entry in self.entries))

    @property
    def stations(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(key for entry in self.entries for key in entry.stations))


def pending(entries: Iterable[Entry], network: Network) -> Changes:
    """Return the changes that these entries have still to make."""
    stations, changes = network.by_id(), dict[str, dict[str, Any]]()
    for entry in entries:
        after = (
            None if entry.channel_only else network.settings.multiplex[entry.row.multiplex].after
        )
        channel, keeping = entry.row.channel, entry.simulcast | entry.transposers
        for station in (stations[key] for key in entry.stations):
            values: dict[str, Any] = {}
            if after and station.standard != after.standard:
                values["standard"] = after.standard
            if channel not in (None, station.channel) and station.id not in keeping:
                values["channel"] = channel
            if values:
                changes.setdefault(station.id, {}).update(values)
    return changes


def resolve(
    rows: Sequence[Switch],
    network: Network,
    regions: Collection[str] = (),
    to_switch: Collection[str] = (),
) -> list[Wave]:
    """Return a schedule's waves in order, or raise InputError with all that is wrong in it.

    Args:
        rows: The schedule, as it was read.
        network: The network whose stations the rows name.
        regions: The population's regions. A row may name one that has no station.
        to_switch: Stations that are known to have been in the old standard. One of these that has
            the new standard on its old channel is half-way through its switch, and no simulcast.
    """
    if len(rows) > MAX_ROWS or len({row.wave for row in rows}) > MAX_WAVES:
        raise InputError(f"a schedule may have at most {MAX_ROWS:,} rows and {MAX_WAVES} waves")
    rows = [row if row.source else row.changed(source=f"row {n}") for n, row in enumerate(rows, 1)]
    finder, entries, problems = _Finder(network, regions, set(to_switch)), [], []
    for row in rows:
        try:
            entries.append(finder.entry(row))
        except InputError as error:
            problems.append(f"{row.source}, {error}")
        if len(problems) >= MAX_PROBLEMS:
            break
    problems += [*_repeats(entries), *_date_problems(rows)]
    if problems:
        raise InputError(problems[:MAX_PROBLEMS])
    by_wave = defaultdict(list)
    for entry in _with_relays(entries, network):
        by_wave[entry.row.wave].append(entry)
    return [Wave(n, own[0].row.date, tuple(own)) for n, own in sorted(by_wave.items())]


def _with_relays(entries: Sequence[Entry], network: Network) -> Iterator[Entry]:
    """An off-air relay sends what it receives, so it switches with its parent, whatever its row."""
    stations, kinds = network.by_id(), network.feeds()
    parents = {station.fed_by for station in network.stations}
    named = {key for entry in entries for key in entry.stations} & parents
    relays = {key: network.followers(stations[key]) for key in named}
    following = {relay.id for own in relays.values() for relay in own}
    for entry in entries:
        leads = [key for key in entry.stations if key not in following]
        if (name := entry.row.station) in following:
            is_moved = entry.row.channel is not None and kinds[str(name)] == "transposer"
            leads = [*entry.stations] if is_moved else []
            entry = replace(entry, channel_only=True)
        own = [relay.id for key in leads for relay in relays.get(key, ())]
        moving = (stations[key] for key in leads if key in relays and key not in entry.simulcast)
        repeaters = {relay.id for s in moving for relay in network.followers(s, on_channel=True)}
        yield replace(entry, stations=(*leads, *own), transposers=frozenset(own) - repeaters)


class _Finder:
    def __init__(self, network: Network, regions: Collection[str], to_switch: set[str]) -> None:
        self.network, self.stations, self.to_switch = network, network.by_id(), to_switch
        self.regions = sorted({*regions, *(s.region or "" for s in network.stations)} - {""})

    def entry(self, row: Switch) -> Entry:
        """A station that is only planned is left out, since no crew can switch it."""
        listed = self.network.settings.multiplex
        multiplex = _spelling("multiplex", row.multiplex, listed)
        after = listed[multiplex].after
        if after is None and row.channel is None:  # with a channel, the row only moves to that
            raise InputError(
                f"column 'multiplex': {multiplex!r} has no mode to switch to; "
                f'add it under [multiplex."{multiplex}".after]'
            )
        rasters = {s.raster for s in self.network.stations if s.multiplex == multiplex}
        if row.channel is not None and any(row.channel not in r.centres_mhz for r in rasters):
            raise InputError(f"column 'channel': there is no channel {row.channel}")
        if row.station:
            station = self._station(row.station, multiplex)
            built = () if station.status == "planned" else (station.id,)
            return Entry(row.changed(multiplex=multiplex, station=station.id), built)
        region = _spelling("region", str(row.region), self.regions)
        own = (s for s in self.network.stations if s.multiplex == multiplex and not s.foreign)
        standing = (s for s in own if s.region == region and s.status != "planned")
        inside = [s for s in standing if not self._repeats_one_of_ours(s)]
        switched = frozenset(s.id for s in inside if after and s.standard == after.standard)
        return Entry(
            row.changed(multiplex=multiplex, region=region),
            tuple(station.id for station in inside),
            switched - self.to_switch,
        )

    def _repeats_one_of_ours(self, station: Station) -> bool:
        """Such a relay goes with its parent, in whichever region that stands."""
        is_off_air = station.fed_by is not None and station.feed != "line"
        return is_off_air and self.network.is_ours(self.stations[str(station.fed_by)])

    def _station(self, name: str, multiplex: str) -> Station:
        station = self.stations[_spelling("station", name, self.stations)]
        if station.multiplex != multiplex:
            raise InputError(
                f"column 'station': {station.id!r} carries {station.multiplex!r}, not {multiplex!r}"
            )
        return station


def _spelling(column: str, name: str, known: Collection[str]) -> str:
    """Return the network's spelling of a name that may differ in case, accents and punctuation."""
    if name in known:
        return name
    alike = [each for each in known if _bare(each) == _bare(name)]
    if len(alike) == 1:
        return alike[0]
    nearest = alike or difflib.get_close_matches(name, known, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"column {column!r}: unknown {column} {name!r}{hint}")


def _bare(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold().replace("ł", "l").replace("ø", "o"))
    return "".join(filter(str.isalnum, letters))


def _repeats(entries: Sequence[Entry]) -> Iterator[str]:
    first: dict[str, Switch] = {}
    for entry in entries:
        row = entry.row
        if again := next((key for key in entry.stations if key in first), None):
            yield (
                f"{row.source}, column {'station' if row.station else 'region'!r}: station "
                f"{again!r} is switched twice; it is also in wave {first[again].wave} "
                f"({_row_of(first[again])})"
            )
        for key in entry.stations:
            first.setdefault(key, row)


def _date_problems(rows: Sequence[Switch]) -> Iterator[str]:
    first: dict[int, Switch] = {}
    for row in rows:
        if row.date != (other := first.setdefault(row.wave, row)).date:
            yield (
                f"{row.source}, column 'date': wave {row.wave} is on {other.date} "
                f"({_row_of(other)}), so it cannot also be on {row.date}"
            )
    for earlier, later in pairwise(first[number] for number in sorted(first)):
        if later.date < earlier.date:
            yield (
                f"{later.source}, column 'date': the dates are out of order: wave {later.wave} on "
                f"{later.date} comes before wave {earlier.wave} on {earlier.date} "
                f"({_row_of(earlier)})"
            )


def _row_of(row: Switch) -> str:
    return row.source.rpartition(", ")[2]


@dataclass(frozen=True)
class Standing:
    """A schedule's waves, set against the network as it is today."""

    waves: Sequence[Wave]
    network: Network
    today: dt.date

    @cached_property
    def left(self) -> dict[int, Changes]:
        """The changes that are still to be made, by the number of their wave."""
        return {wave.number: pending(wave.entries, self.network) for wave in self.waves}

    @cached_property
    def waiting(self) -> set[str]:
        """The stations that have still to switch, in any wave."""
        return {key for changes in self.left.values() for key in changes}

    @cached_property
    def to_come(self) -> list[Wave]:
        return [wave for wave in self.waves if self.left[wave.number]]

    @cached_property
    def next_wave(self) -> Wave | None:
        """The first wave that is not done. Its stragglers do not hold up a later one once due."""
        for wave, later in zip(self.to_come, [*self.to_come[1:], None], strict=False):
            if not (later and self._has_stragglers(wave) and self.notice_on(later) <= self.today):
                return wave
        return None

    @cached_property
    def stragglers(self) -> Changes:
        """Stations that are late while the rest of their wave has switched."""
        behind = (self.left[wave.number] for wave in self.waves if self._has_stragglers(wave))
        return {key: values for changes in behind for key, values in changes.items()}

    def switched(self, wave: Wave) -> list[str]:
        return [key for key in wave.stations if key not in self.left[wave.number]]

    def notice_on(self, wave: Wave) -> dt.date:
        days = min(self.network.settings.planning.wave_notice_days, wave.date.toordinal() - 1)
        return wave.date - dt.timedelta(days=days)

    def _has_stragglers(self, wave: Wave) -> bool:
        return wave.date < self.today and 0 < len(self.left[wave.number]) < len(wave.stations)
