"""An engineer's own report that stations are off air, derated or back."""

from collections.abc import Sequence
from typing import Literal

from muxplan.application.accounts.access import Actor, require
from muxplan.application.errors import NotFound
from muxplan.application.ingest import station_updates
from muxplan.application.networks import history
from muxplan.application.views import Receipt
from muxplan.errors import InputError
from muxplan.network import Network, Station, suggestions
from muxplan.store.database import Database
from muxplan.store.tables import Json

Condition = Literal["off_air", "derated", "back"]

SITE_WITHIN_DEG = 0.02  # about 2 km: villages far apart may share a name


def mark(
    db: Database,
    actor: Actor,
    network: str,
    ids: Sequence[str],
    condition: Condition,
    *,
    reduce_db: float = 3,
    dry_run: bool = False,
) -> Receipt:
    """Report the condition of these stations. One that is not built yet stays as it is.

    Args:
        condition: "back" means on air and able to give the set power again.
        reduce_db: For "derated": how far each station is below its set power.
    """
    require(actor, "update")
    if not 0 < reduce_db <= 60:
        raise InputError(f"a derating must be above 0 and at most 60 dB, not {reduce_db:g}")
    live = history.get(db, actor, network)
    known = live.by_id()
    if unknown := [key for key in ids if key not in known]:
        raise NotFound(suggestions.no_such_station(unknown[0], live))
    built = (known[key] for key in ids if known[key].status != "planned")
    items = [{"id": station.id} | _values(station, condition, reduce_db) for station in built]
    return station_updates.update_stations(db, actor, network, items, dry_run=dry_run)


def conditions_open_to(stations: Sequence[Station]) -> list[Condition]:
    """The marks that would change at least one of these stations."""
    built = [station for station in stations if station.status != "planned"]
    applies: dict[Condition, bool] = {
        "off_air": any(station.status == "on_air" for station in built),
        "derated": any(station.erp_kw > 0 for station in built),
        "back": any(s.status == "off_air" or s.available_erp_kw is not None for s in built),
    }
    return [condition for condition in applies if applies[condition]]


def at_site(network: Network, station: Station) -> list[Station]:
    """The stations on the same site as this one, which is among them."""
    return [
        other
        for other in network.stations
        if other.label == station.label
        and max(abs(other.lat - station.lat), abs(other.lon - station.lon)) < SITE_WITHIN_DEG
    ]


def _values(station: Station, condition: Condition, reduce_db: float) -> Json:
    if condition == "off_air":
        return {"status": "off_air"}
    available_kw = None if condition == "back" else station.erp_kw * 10 ** (-reduce_db / 10)
    return {"status": "on_air", "available_erp_kw": available_kw}
