"""Changes to stations, in words."""

from muxplan.application.views import StationChange
from muxplan_dashboards.ui import words


def describe(change: StationChange) -> str:
    if change.action != "changed":
        return words.name(change.action)
    return "; ".join(f"{f.field}: {_value(f.before)} → {_value(f.after)}" for f in change.fields)


def _value(value: object) -> str:
    shown = "none" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)
    return shown if len(shown) < 60 else f"{shown[:60]}…"
