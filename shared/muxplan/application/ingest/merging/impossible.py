"""Sets aside a value that cannot be true, by name, so that no plan is ever made on it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from sqlalchemy.orm import Session

from muxplan.application.ingest.merging import doubts
from muxplan.application.ingest.merging.newest_wins import Update
from muxplan.network import Network, Settings, Station
from muxplan.store.tables import NetworkRow

# A transmitter can overstep its licence, but its amplifiers cannot give 6 dB more.
FAR_TOO_STRONG = 4
_POWERS = ("erp_kw", "available_erp_kw")


def why_not(station: Station, kw: object) -> str | None:
    """Why the station cannot have this power. Its words are the same each time, whatever it is."""
    most_kw = max(station.max_erp_kw, station.nominal_erp_kw)
    try:
        if not 0 < FAR_TOO_STRONG * most_kw < float(kw):  # type: ignore[arg-type]
            return None
    except (TypeError, ValueError, OverflowError):
        return None  # it is refused as no power at all
    limit = "assumed maximum" if station.assumed_limits else "licence"
    return (
        f"the power of {station.id!r} was set aside: it is far above its {limit} of "
        f"{most_kw:.4g} kW; check that it is an ERP in kW"
    )


def set_aside(network: Network, updates: Sequence[Update]) -> tuple[list[Update], list[str]]:
    """The updates without their impossible powers, and a reason for each of those."""
    stations, kept, reasons = network.by_id(), [], []
    for update in updates:
        values, station = dict(update.values), stations.get(update.id)
        if station and not values.keys() & {"max_erp_kw", "nominal_erp_kw"}:
            for name in _POWERS:
                if reason := why_not(station, values.get(name)):
                    reasons.append(reason)
                    del values[name]
        kept.append(replace(update, values=values))
    return kept, reasons


def note(session: Session, row: NetworkRow, reasons: Sequence[str]) -> list[str]:
    """Keep the reasons for the Overview. One that is still given after a window raises an alert."""
    if not reasons:
        return []
    window_s = Settings.model_validate(row.settings).telemetry.window_s
    return doubts.remember(session, row, reasons, timedelta(seconds=window_s))
