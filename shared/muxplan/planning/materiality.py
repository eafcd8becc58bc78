"""Tells a change that can affect coverage or a plan from one that cannot."""

from collections.abc import Hashable

from muxplan.network import Network, Station

_LABELS = {"site", "region", "extra", "assumed_limits"}
_SET_POWER = {"erp_kw", "available_erp_kw"}


def is_material(before: Network, after: Network) -> bool:
    if before.settings != after.settings:
        return True
    old, new = before.by_id(), after.by_id()
    changed = [key for key in old.keys() | new.keys() if old.get(key) != new.get(key)]
    if not changed:
        return False
    old_kw = dict(zip(old, before.radiated_kw(), strict=True))
    new_kw = dict(zip(new, after.radiated_kw(), strict=True))
    listed = after.settings.multiplex
    channels = {s.centre_mhz for s in (*before.stations, *after.stations) if s.multiplex in listed}
    # A relay can be silenced by a parent that does not matter itself.
    changed += [key for key in old.keys() & new.keys() if old_kw[key] != new_kw[key]]
    return any(
        _effect(after, channels, old.get(key), old_kw.get(key, 0))
        != _effect(after, channels, new.get(key), new_kw.get(key, 0))
        for key in changed
    )


def _effect(network: Network, channels: set[float], station: Station | None, kw: float) -> Hashable:
    """All that viewers and plans can notice of a station."""
    if station is None or station.centre_mhz not in channels:
        return None
    settings = network.settings
    unbuilt = station.status == "planned" and not settings.planning.greenfield
    if unbuilt or (kw == 0 and station.multiplex not in settings.multiplex):
        return None
    available_kw = station.available_erp_kw
    ceiling_kw = min(
        station.max_erp_kw, station.max_erp_kw if available_kw is None else available_kw
    )
    rest = station.model_dump_json(exclude=_LABELS | _SET_POWER)
    return kw, ceiling_kw if station.status != "off_air" else 0, rest
