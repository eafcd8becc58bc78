"""Changes to stations, in words."""

from collections.abc import Iterator, Sequence

from muxplan.application.views import FieldChange, StationChange
from muxplan.network.labels import in_sentence, label
from muxplan_dashboards.ui import parts

MOST_LETTERS = 80


def describe(change: StationChange) -> str:
    if change.action in ("changed", "renamed"):
        return "; ".join(line for field in change.fields for line in _lines(field))
    values = (f"{name}: {value(after)}" for f in change.fields for name, _, after in _parts(f))
    return change.action.capitalize() + (f". {'; '.join(values)}" if change.fields else "")


def table(found: Sequence[StationChange]) -> None:
    parts.table(("Station", "Change"), [(c.id, describe(c)) for c in found], text_columns=2)


def value(given: object, digits: int = 7) -> str:
    if given is None or isinstance(given, bool):
        return {None: "none", True: "yes", False: "no"}[given]
    if isinstance(given, dict) and "horizontal_db" in given:
        cut = given["horizontal_db"]
        return f"{len(cut)} bearings, down to {max(cut):g} dB below the main beam"
    shown = f"{given:.{digits}g}" if isinstance(given, float) else str(given)
    return shown if len(shown) <= MOST_LETTERS else f"{shown[:MOST_LETTERS]}…"


def before_and_after(before: object, after: object) -> str:
    """Both values, with enough digits to tell them apart."""
    for digits in (7, 12, 17):
        if value(before, digits) != value(after, digits):
            return f"{value(before, digits)} → {value(after, digits)}"
    return f"{value(after)} (changed)"


def _lines(field: FieldChange) -> Iterator[str]:
    return (f"{name}: {before_and_after(before, after)}" for name, before, after in _parts(field))


def _parts(field: FieldChange) -> list[tuple[str, object, object]]:
    """A station's extra columns are one field, and are shown one by one."""
    if field.field != "extra":
        before, after = field.before, field.after
        if field.field in ("status", "feed"):
            before, after = (code and in_sentence(code) for code in (before, after))
        return [(label(field.field), before, after)]
    old, new = field.before or {}, field.after or {}
    return [(key, old.get(key), new.get(key)) for key in new | old if old.get(key) != new.get(key)]
