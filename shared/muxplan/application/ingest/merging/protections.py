"""Keeps for an admin every change that could loosen a hard limit or a protection.

A limit is a number and the prediction that is held against it. So where a project has such limits,
the inputs of that prediction are an admin's too.
"""

from muxplan.application.accounts.access import Actor, may, require
from muxplan.network import LIMIT_FIELDS, Settings, Station

# What measurements add to a prediction. Muxplan fits these itself.
_GAINS = frozenset({"correction_db", "deviation_db"})
# What decides a station's field at a border point, or at a place that must keep service.
_FIELD = frozenset(
    {"lat", "lon", "antenna_height_m", "site_height_m", "polarisation", "multiplex"}
    | {"pattern", "azimuth_deg", "tilt_deg", "prediction", "prediction_erp_kw"}
)


def guarded_fields(actor: Actor, settings: Settings, station: Station) -> set[str]:
    """Return the fields of a station that the actor may not change."""
    if may(actor, "limits"):
        return set()
    guarded = set(LIMIT_FIELDS)
    if _has_predicted_limits(settings):
        guarded |= _GAINS | _FIELD
    if station.multiplex in _protected(settings):
        guarded |= _GAINS | {"multiplex"}
    return guarded


def check_station(actor: Actor, settings: Settings, old: Station, new: Station, place: str) -> None:
    """Raise `Forbidden` unless the actor may make this change. `place` names it in the refusal."""
    if old is new:
        return
    guarded = guarded_fields(actor, settings, old)
    if old.deviation_db < new.deviation_db == 0:
        guarded -= {"deviation_db"}  # a repair, which the probes contradict if it is none
    if names := sorted(name for name in guarded if getattr(old, name) != getattr(new, name)):
        require(actor, "limits", f"{place}, {', '.join(names)}")


def check_settings(actor: Actor, old: Settings, new: Settings, *, new_area: bool) -> None:
    """Raise `Forbidden` unless the actor may replace a project's settings, and its area, so."""
    loosened = {
        "[limits]": old.limits != new.limits,
        "[planning] max_cut_db": new.planning.max_cut_db > old.planning.max_cut_db,
        "[planning] loss_weight": new.planning.loss_weight < old.planning.loss_weight,
        "[planning] power_tolerance_db": (
            new.planning.power_tolerance_db > old.planning.power_tolerance_db
        ),
    }
    counts_viewers = _has_predicted_limits(old) or old.limits.max_lost is not None
    for name, multiplex in old.multiplex.items():
        # A multiplex that is no longer listed is no longer protected from plans.
        is_guarded = name in _protected(old) or counts_viewers
        now = new.multiplex.get(name)
        loosened[f"[multiplex.{name}]"] = now is None or (is_guarded and now != multiplex)
    if counts_viewers or _protected(old):
        # Where aerials may face anywhere, fewer viewers count as lost.
        loosened["[planning] greenfield"] = new.planning.greenfield > old.planning.greenfield
    if counts_viewers:
        for table in ("propagation", "reception", "receivers"):
            has_changed = getattr(old, table) != getattr(new, table)
            loosened[f"[{table}], on which the limits rest"] = has_changed
        loosened["the terrain or the population, on which the limits rest"] = new_area
    if names := [name for name, is_loosened in loosened.items() if is_loosened]:
        require(actor, "limits", "; ".join(names))


def _has_predicted_limits(settings: Settings) -> bool:
    limits = settings.limits
    return bool(limits.border or limits.keep or limits.region_floor_percent)


def _protected(settings: Settings) -> set[str]:
    return settings.multiplex.keys() - {*settings.optimised}
