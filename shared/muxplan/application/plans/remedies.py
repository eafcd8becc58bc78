"""What plans have changed to make up for failed stations, and so the way back.

A network keeps each `Remedy` under the id of the station that was changed.
"""

import math
from collections.abc import Collection

from sqlalchemy.orm import Session

from muxplan.application.incidents import tracking
from muxplan.application.plans.confirming import is_confirmed
from muxplan.network import Network, Station
from muxplan.store.tables import PlanRow
from muxplan.store.values import PlanStep, Remedy


def note(session: Session, plan: PlanRow, network: Network, step: PlanStep) -> None:
    """Record that a step of this plan, or of its rollback, has been carried out."""
    row, station = plan.network, network.by_id()[step.station]
    remedies = dict(row.remedies)
    remedy = remedies.pop(station.id, Remedy(before={}, after={}, causes=()))
    causes = set(remedy.causes)
    if plan.kind != "way_back" and plan.state != "rolled_back":
        failed = tracking.failed_stations(tracking.open_incidents(session, row), network)
        causes.update(_likeliest_cause(station, failed))
    before, after = step.before | remedy.before, remedy.after | step.after
    # A search, a wave or a station that is built is a new normal, from which there is no way back.
    is_temporary = plan.run.kind == "incident" and "status" not in after
    if is_temporary and causes and not is_confirmed(station, after, before):
        remedies[station.id] = Remedy(before=before, after=after, causes=tuple(sorted(causes)))
    row.remedies = remedies


def no_longer_needed(
    remedies: dict[str, Remedy], network: Network, failed: Collection[str]
) -> dict[str, Remedy]:
    """The remedies whose causes are all back, and whose station nobody has changed since."""
    stations = network.by_id()
    return {
        key: remedy
        for key, remedy in remedies.items()
        if not any(cause in failed for cause in remedy.causes)
        and key in stations
        and is_confirmed(stations[key], remedy.before, remedy.after)
    }


def _likeliest_cause(station: Station, failed: list[Station]) -> list[str]:
    def remoteness(other: Station) -> tuple[bool, float]:
        east = math.remainder(other.lon - station.lon, 360) * math.cos(math.radians(station.lat))
        is_related = other.multiplex == station.multiplex or other.channel == station.channel
        return not is_related, math.hypot(other.lat - station.lat, east)

    return [min(failed, key=remoteness).id] if failed else []
