"""Tells a change that can affect coverage or a plan from one that cannot."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from muxplan.network import Network, Station

# Telemetry wobbles. Powers within 0.05 dB, half of the finest step, count as the same.
SAME_POWER = 0.0115
_NOT_COMPARED = {"site", "region", "extra", "assumed_limits", "erp_kw", "available_erp_kw"}


class _Effect(NamedTuple):
    """All that viewers and plans can notice of a station."""

    kw: float = 0
    ceiling_kw: float = 0
    rest: str = ""


def is_material(before: Network, after: Network) -> bool:
    """Compare with the last material change, so that small ones cannot add up unseen."""
    if before.settings.model_copy(update={"timezone": after.settings.timezone}) != after.settings:
        return True
    old, new = before.by_id(), after.by_id()
    pairs = ((key, old.get(key), new.get(key)) for key in old.keys() | new.keys())
    changed = [key for key, one, other in pairs if one is not other and one != other]
    if not changed:
        return False
    old_kw = dict(zip(old, before.radiated_kw(), strict=True))
    new_kw = dict(zip(new, after.radiated_kw(), strict=True))
    channels = cache(lambda: before.channels_that_matter() | after.channels_that_matter())
    # A relay can be silenced by a parent that does not matter itself.
    changed += [key for key in old.keys() & new.keys() if old_kw[key] != new_kw[key]]
    return any(
        _differ(
            _effect(after, channels, old.get(key), old_kw.get(key, 0)),
            _effect(after, channels, new.get(key), new_kw.get(key, 0)),
        )
        for key in changed
    )


def _differ(one: _Effect, other: _Effect) -> bool:
    return not (
        one.rest == other.rest
        and math.isclose(one.kw, other.kw, rel_tol=SAME_POWER)
        and math.isclose(one.ceiling_kw, other.ceiling_kw, rel_tol=SAME_POWER)
    )


def _effect(
    network: Network, channels: Callable[[], set[float]], station: Station | None, kw: float
) -> _Effect:
    if station is None or not (network.is_ours(station) or station.centre_mhz in channels()):
        return _Effect()
    settings = network.settings
    unbuilt = station.status == "planned" and not settings.planning.greenfield
    if unbuilt or (kw == 0 and station.multiplex not in settings.multiplex):
        return _Effect()
    ceiling_kw = 0 if station.status == "off_air" else station.ceiling_kw
    return _Effect(kw, ceiling_kw, station.model_dump_json(exclude=_NOT_COMPARED))
