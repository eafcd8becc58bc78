"""Merges a project into the live network, and says what changes and what is left alone."""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError
from sqlalchemy.orm import Session

from muxplan.application.ingest.previews.comparing import (
    Comparing,
    is_same,
    is_twin,
    is_wobble,
    trouble_of,
)
from muxplan.application.views import WHOLE_STATION, FieldChange, LeftAlone
from muxplan.errors import InputError, field_problems
from muxplan.network import LIMIT_FIELDS, Network, Population, Settings, Station
from muxplan.store import blobs
from muxplan.store.tables import Json

# The feed knows these, and a file does not.
LIVE_FIELDS = ("status", "erp_kw", "deviation_db")
# Plans, probes and admins change these, so the file wins only where the file has changed.
SHARED_FIELDS = LIMIT_FIELDS | {"available_erp_kw", "correction_db", "delay_us", "standard"}

_IS_LIVE = "an import keeps the live state"
_CHANGED_HERE = "it was changed since the last import, and the file was not"
_NOT_STATED = "the file does not state it, and an assumed limit is worked out only once"
NAMED_IN_A_SUMMARY = 6


def merged(
    live: Network, filed: Network, last_filed: dict[str, Station], comparing: Comparing
) -> Network:
    """Stations that left the file are removed; those that were added here stay."""
    known, in_file = live.by_id(), filed.by_id()
    stations = [
        _station(known[new.id], new, last_filed.get(new.id), filed, comparing)
        if new.id in known
        else new
        for new in filed.stations
    ]
    has_new = bool(in_file.keys() - known.keys())
    for station in (station for station in live.stations if station.id not in in_file):
        if station.id not in last_filed:
            why = "it was added here, and never was in the project's file"
            extra = LeftAlone(
                id=station.id, field=WHOLE_STATION, stored=station.label, in_file=None, why=why
            )
            if not comparing.is_taken(extra):
                stations.append(station)
        elif has_new and (trouble := trouble_of(station)):
            comparing.warnings.append(
                f"station {station.id!r} is {trouble} and is removed. If one of the new stations "
                "is this one, rename it first: a new station starts as the file describes it"
            )
    try:
        return filed.changed(stations=tuple(stations))
    except ValidationError as error:
        causes = (cause for _, cause in field_problems(error))
        raise InputError(
            f"the project conflicts with the live network: {c}" for c in causes
        ) from None


def new_ids(live: Network, filed: Network, last_filed: dict[str, Station]) -> dict[str, str]:
    """By its live id, each station that the file now lists under another id."""
    known, in_file = live.by_id(), filed.by_id()
    gone = [s for s in live.stations if s.id in last_filed and s.id not in in_file]
    new = [station for station in filed.stations if station.id not in known]
    pairs = [(old.id, each.id) for old in gone for each in new if is_twin(old, each)]
    ids = [key for pair in pairs for key in pair]
    return dict(pair for pair in pairs if all(ids.count(key) == 1 for key in pair))


def _station(
    live: Station, new: Station, last: Station | None, filed: Network, comparing: Comparing
) -> Station:
    kept: list[str] = []
    for names, why in _kept_fields(new, last, filed.settings):
        differing = [n for n in names if not is_same(getattr(live, n), getattr(new, n))]
        is_near = differing == ["erp_kw"] and is_wobble(live.erp_kw, new.erp_kw, filed)
        if differing and not (is_near and last and last.erp_kw == new.erp_kw):
            name = differing[0]
            stored, in_file = getattr(live, name), getattr(new, name)
            difference = LeftAlone(id=new.id, field=name, stored=stored, in_file=in_file, why=why)
            if comparing.is_taken(difference):
                continue
        kept += names
    try:
        station = new.changed(**{name: getattr(live, name) for name in kept})
    except ValidationError as error:
        causes = (cause for _, cause in field_problems(error))
        raise InputError(
            f"station {new.id!r} against its live limits: {c}" for c in causes
        ) from None
    if warning := _disagreement(station, new, filed):
        comparing.warnings.append(warning)
    return station


def _kept_fields(
    new: Station, last: Station | None, settings: Settings
) -> Iterator[tuple[list[str], str]]:
    """The fields that keep their live values, with why. Those of one group go together."""
    for name in LIVE_FIELDS:
        yield [name], _IS_LIVE
    unstated = _unstated_limits(new, settings)
    yield unstated, _NOT_STATED
    if last is None:
        return
    for name in sorted(SHARED_FIELDS - {*unstated}):
        if getattr(new, name) == getattr(last, name):
            yield [name], _CHANGED_HERE
    if new.frequency_mhz == last.frequency_mhz:
        yield ["channel", "frequency_mhz"], _CHANGED_HERE


def _unstated_limits(station: Station, settings: Settings) -> list[str]:
    """The limits that the file did not state. Defaulting them again would let them creep."""
    values = dict(station.__dict__)

    def is_default(name: str) -> bool:
        unstated = values | {name: None}
        return bool(getattr(settings.new_station(unstated), name) == values[name])

    assumed = ["max_erp_kw", "assumed_limits"] if station.assumed_limits else []
    return assumed + [name for name in ("nominal_erp_kw", "min_erp_kw") if is_default(name)]


def _disagreement(merged: Station, new: Station, filed: Network) -> str | None:
    """A warning if the file's power is neither the live one nor the one its limits came from."""
    powers_kw = (merged.erp_kw, merged.nominal_erp_kw)
    is_known = any(is_wobble(new.erp_kw, kw, filed) for kw in powers_kw)
    if is_known and (
        not merged.assumed_limits or is_wobble(new.nominal_erp_kw, merged.nominal_erp_kw, filed)
    ):
        return None
    maximum = "an assumed maximum" if merged.assumed_limits else "a maximum"
    return (
        f"station {new.id!r}: the file and the network disagree. The file gives {new.erp_kw:.4g} "
        f"kW, and it is live at {merged.erp_kw:.4g} kW with {maximum} of {merged.max_erp_kw:.4g} kW"
    )


def setting_changes(before: Settings, after: Settings) -> list[FieldChange]:
    """Each setting that differs, named as in the project file: `reception.locations_percent`."""
    old, new = (dict(_flattened(each.model_dump(mode="json"))) for each in (before, after))
    return [
        FieldChange(field=name, before=old.get(name), after=new.get(name))
        for name in new | old
        if old.get(name) != new.get(name)
    ]


def area_changes(
    session: Session, before: Json, after: Json, people: Population
) -> list[FieldChange]:
    """Each part of the geography that differs. `before` and `after` are the areas' manifests."""
    old, new = dict(_flattened(before)), dict(_flattened(after))
    changes = []
    for name in (name for name in new | old if old.get(name) != new.get(name)):
        pair = [_shown(old.get(name)), _shown(new.get(name))]
        if name == "population" and (data := blobs.get(session, "area", old[name])):
            pair = [
                f"{_counted(Population.from_bytes(data))} ({pair[0]})",
                f"{_counted(people)} ({pair[1]})",
            ]
        changes.append(FieldChange(field=name, before=pair[0], after=pair[1]))
    return changes


def schedule_changes(before: Sequence[Json], after: Sequence[Json]) -> list[FieldChange]:
    """Each wave that differs, given the schedules' stored rows."""
    old, new = _waves(before), _waves(after)
    return [
        FieldChange(field=f"wave {wave}", before=old.get(wave), after=new.get(wave))
        for wave in sorted(old | new)
        if old.get(wave) != new.get(wave)
    ]


def in_words(changes: Sequence[FieldChange]) -> str:
    named = [
        f"{each.field} changed from {_worded(each.before)} to {_worded(each.after)}"
        for each in changes[:NAMED_IN_A_SUMMARY]
    ]
    if others := [each.field for each in changes[NAMED_IN_A_SUMMARY:]]:
        named.append(f"so did {', '.join(others)}")
    return "; ".join(named)


def _flattened(values: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _shown(part: Any) -> Any:
    """A raster or a table is known only by the hash of its content."""
    return f"content {part[:8]}" if isinstance(part, str) and len(part) >= 32 else part


def _counted(population: Population) -> str:
    return f"{population.people.sum():,} people at {len(population):,} test points"


def _waves(rows: Sequence[Json]) -> dict[int, str]:
    groups: dict[tuple[int, str], list[str]] = {}
    for row in rows:
        moved = f" to channel {row['channel']}" if row.get("channel") else ""
        group = f"{row['region'] or row['station']} ({row['multiplex']}){moved}"
        groups.setdefault((row["wave"], row["date"]), []).append(group)
    return {wave: f"{date}: {', '.join(sorted(each))}" for (wave, date), each in groups.items()}


def _worded(value: Any) -> str:
    if value is None:
        return "none"
    return f"{value:g}" if isinstance(value, float) else f"{value!s:.100}"
