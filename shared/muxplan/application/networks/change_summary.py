"""What differs between two states of a network, as data and in words."""

import math
from collections.abc import Sequence
from typing import Any

from muxplan.application.views import FieldChange, StationChange
from muxplan.network import Network, Station
from muxplan.network.labels import in_sentence
from muxplan.planning.plans.materiality import SAME_POWER

STATIONS_NAMED = 3
LABELS = frozenset({"site", "region", "extra"})


def between(before: Network, after: Network) -> tuple[StationChange, ...]:
    old, new = before.by_id(), after.by_id()
    pairs = ((key, old.get(key), new.get(key)) for key in new | old)
    return tuple(_change(key, a, b) for key, a, b in pairs if a is not b and a != b)


def is_routine(change: StationChange) -> bool:
    """Whether only labels have changed, or a reported power by no more than its wobble."""
    return change.action == "changed" and all(
        f.field in LABELS
        or (f.field == "erp_kw" and math.isclose(f.before, f.after, rel_tol=SAME_POWER))
        for f in change.fields
    )


def in_words(changes: Sequence[StationChange], network: Network, others: int = 0) -> str:
    stations = network.by_id()
    first = sorted(changes, key=_is_less_urgent)[:STATIONS_NAMED]
    named = [_sentence(change, stations.get(change.id)) for change in first]
    more = len(changes) + others - len(named)
    if more:
        named.append(f"{more:,} more station{'s' if more > 1 else ''} changed")
    return "; ".join(named) or "The project was changed"


def _is_less_urgent(change: StationChange) -> tuple[bool, bool]:
    """An outage must not be hidden behind hundreds of wobbling powers."""
    names = {field.field for field in change.fields}
    return "status" not in names, names == {"erp_kw"}


def _change(key: str, old: Station | None, new: Station | None) -> StationChange:
    if old is None or new is None:
        return StationChange(id=key, action="removed" if old else "added", fields=())
    a, b = old.model_dump(mode="json"), new.model_dump(mode="json")
    fields = (FieldChange(field=n, before=a[n], after=b[n]) for n in a if a[n] != b[n])
    return StationChange(id=key, action="changed", fields=tuple(fields))


def _sentence(change: StationChange, station: Station | None) -> str:
    name = f"{station.label} ({station.multiplex})" if station else change.id
    after: dict[str, Any] = {field.field: field.after for field in change.fields}
    if not after:
        return f"{name} was {change.action}"
    if "status" in after:
        return f"{name} is {after['status'].replace('_', ' ')}"
    if "available_erp_kw" in after:
        if after["available_erp_kw"] is None:
            return f"{name} is no longer derated"
        can_give = f"{name} can give {after['available_erp_kw']:.4g} kW"
        if station and after["available_erp_kw"] < station.erp_kw:
            return f"{can_give}, which is below its setting of {station.erp_kw:.4g} kW"
        return can_give
    if "deviation_db" in after:
        if deviation_db := after["deviation_db"]:
            side = "below" if deviation_db < 0 else "above"
            return f"{name} is {abs(deviation_db):.0f} dB {side} its set power"
        return f"{name} is back at its set power"
    if "erp_kw" in after:
        return f"{name} is at {after['erp_kw']:.4g} kW"
    return f"{name} has a new {', '.join(map(in_sentence, after))}"
