"""What plans have changed to make up for failed stations, and so the way back.

A remedy is kept under the id of the station that was changed. It holds that station's values
`before` and `after`, and the failed stations that are its `causes`.
"""

import math
from collections.abc import Collection

from sqlalchemy.orm import Session

from muxplan.application.incidents import tracking
from muxplan.network import Network, Station
from muxplan.store.tables import Json, PlanRow

# Transmitters report rounded figures.
POWER_TOLERANCE_DB = 0.1
DELAY_TOLERANCE_US = 0.5


def is_at(station: Station, target: Json, origin: Json) -> bool:
    """It has the target's values, or is within the tolerance and nearer them than the origin's."""

    def matches(name: str) -> bool:
        value, wanted = getattr(station, name), target[name]
        tolerances = {"delay_us": DELAY_TOLERANCE_US}
        if name == "erp_kw":
            tolerances[name] = wanted * (10 ** (POWER_TOLERANCE_DB / 10) - 1)
        if value == wanted or name not in tolerances:
            return bool(value == wanted)
        return bool(abs(value - wanted) <= min(tolerances[name], abs(origin[name] - wanted) / 2))

    return all(map(matches, target))


def note(
    session: Session, plan: PlanRow, network: Network, station: Station, before: Json, after: Json
) -> None:
    """A step of this plan has been carried out, or undone."""
    row = plan.network
    remedies = dict(row.remedies)
    remedy = remedies.pop(station.id, {"before": {}, "after": {}, "causes": []})
    causes = remedy["causes"]
    if plan.kind != "way_back" and plan.state != "rolled_back":
        failed = tracking.failed_stations(tracking.open_incidents(session, row), network)
        causes = sorted({*causes, *_likeliest_cause(station, failed)})
    before, after = before | remedy["before"], remedy["after"] | after
    # A search, a wave or a station that is built is a new normal, from which there is no way back.
    if (
        plan.run.kind == "incident"
        and "status" not in after
        and causes
        and not is_at(station, before, after)
    ):
        remedies[station.id] = {"before": before, "after": after, "causes": causes}
    row.remedies = remedies


def owed(remedies: Json, network: Network, failed: Collection[str]) -> Json:
    """Those whose causes are all back, and whose station nobody has changed since."""
    stations = network.by_id()
    return {
        key: remedy
        for key, remedy in remedies.items()
        if not any(cause in failed for cause in remedy["causes"])
        and key in stations
        and is_at(stations[key], remedy["after"], remedy["before"])
    }


def _likeliest_cause(station: Station, failed: list[Station]) -> list[str]:
    def remoteness(other: Station) -> tuple[bool, float]:
        east = math.remainder(other.lon - station.lon, 360) * math.cos(math.radians(station.lat))
        is_related = other.multiplex == station.multiplex or other.channel == station.channel
        return not is_related, math.hypot(other.lat - station.lat, east)

    return [min(failed, key=remoteness).id] if failed else []
