"""What an import changes besides the stations: the settings, the geography and the schedule."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy.orm import Session

from muxplan.application.views import FieldChange
from muxplan.network import Population, Settings
from muxplan.store import blobs
from muxplan.store.tables import Json

NAMED_IN_A_SUMMARY = 6


def of_settings(before: Settings, after: Settings) -> list[FieldChange]:
    """Each setting that differs, named as in the project file: `reception.locations_percent`."""
    old, new = (dict(_flattened(each.model_dump(mode="json"))) for each in (before, after))
    return [
        FieldChange(field=name, before=old.get(name), after=new.get(name))
        for name in new | old
        if old.get(name) != new.get(name)
    ]


def of_area(session: Session, before: Json, after: Json, people: Population) -> list[FieldChange]:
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


def of_schedule(before: Sequence[Json], after: Sequence[Json]) -> list[FieldChange]:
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
