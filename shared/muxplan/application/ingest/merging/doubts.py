"""What looks wrong in a report, or is ignored. It is told to the sender, and on the Overview.

A value that cannot be true is set aside by name, so that no plan is ever made on it.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from sqlalchemy import case, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.ingest.merging.newest_wins import Update
from muxplan.network import Network, Settings, Station
from muxplan.network.doubts import impossible_modes
from muxplan.store.tables import IgnoredReportRow, NetworkRow
from muxplan.timeline.reports import apart_db

MOST_KEPT, MOST_SHOWN = 50, 5
SHOWN_FOR = timedelta(days=1)
OVER_AFTER = timedelta(hours=1)  # without the same doubt
# A transmitter can overstep its licence, but its amplifiers cannot give 6 dB more.
FAR_TOO_STRONG = 4
_POWERS = ("erp_kw", "available_erp_kw")


def about_stations(network: Network, stations: Iterable[Station]) -> Iterator[str]:
    """The doubts that hold for as long as these stations stay as they are."""
    tolerance_db = network.settings.planning.power_tolerance_db
    listed = {_letters(name): name for name in network.settings.multiplex}
    for station in stations:
        kw, most_kw = station.erp_kw, station.max_erp_kw
        if station.status == "on_air" and kw > most_kw and apart_db(kw, most_kw) > tolerance_db:
            limit = "assumed maximum" if station.assumed_limits else "licence"
            above = f"above its {limit} of {most_kw:.4g} kW"
            yield f"Station {station.id!r} is at {kw:.4g} kW, {above}."
        meant = listed.get(_letters(station.multiplex))
        if meant and station.multiplex not in network.settings.multiplex:
            yield (
                f"Station {station.id!r} is on multiplex {station.multiplex!r}, which is not "
                f"listed, so it counts only as interference. Did you mean {meant!r}?"
            )


def remember(
    session: Session, row: NetworkRow, reasons: Iterable[str], alert_after: timedelta | None = None
) -> list[str]:
    """Keep the reasons for the Overview, since a feed's answers are seldom read.

    Returns them without repeats and cut to a length.
    """
    distinct = list(dict.fromkeys(finding.storable(reason)[:400] for reason in reasons))
    if shown := distinct[:MOST_KEPT]:
        now, old = func.clock_timestamp(), IgnoredReportRow
        alert_from = now + alert_after if alert_after else None
        new = insert(old).values(
            [{"network_id": row.id, "reason": r, "alert_from": alert_from} for r in sorted(shown)]
        )
        goes_on = case((old.at > now - OVER_AFTER, old.alert_from), else_=new.excluded.alert_from)
        again = {"at": now, "alert_from": goes_on}
        session.execute(new.on_conflict_do_update(constraint="telemetry_ignored_pk", set_=again))
    more = len(distinct) - len(shown)
    return [*shown, f"and {more:,} more"] if more else shown


def for_overview(session: Session, row: NetworkRow, network: Network) -> Iterator[str]:
    yield from (f"The mode of {doubt}." for doubt in impossible_modes(network))
    standing = list(about_stations(network, network.stations))
    yield from standing[:MOST_SHOWN]
    if more := len(standing[MOST_SHOWN:]):
        yield f"{more:,} more stations are above their maximum or on a misspelt multiplex."
    noted = select(IgnoredReportRow).filter_by(network_id=row.id)
    noted = noted.where(IgnoredReportRow.at > func.now() - SHOWN_FOR)
    reports = session.scalars(noted.order_by(IgnoredReportRow.at.desc())).all()
    for each in reports[:MOST_SHOWN]:
        sentence = each.reason[0].upper() + each.reason[1:].rstrip(".")
        yield f"{sentence}. ({each.at:%Y-%m-%d %H:%M} UTC)"
    if more := len(reports[MOST_SHOWN:]):
        yield f"There were {more:,} more such warnings about reports."


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()


def why_impossible(station: Station, kw: object) -> str | None:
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


def set_aside_impossible(
    network: Network, updates: Sequence[Update]
) -> tuple[list[Update], list[str]]:
    """The updates without their impossible powers, and a reason for each of those."""
    stations, kept, reasons = network.by_id(), [], []
    for update in updates:
        values, station = dict(update.values), stations.get(update.id)
        if station and not values.keys() & {"max_erp_kw", "nominal_erp_kw"}:
            for name in _POWERS:
                if reason := why_impossible(station, values.get(name)):
                    reasons.append(reason)
                    del values[name]
        kept.append(replace(update, values=values))
    return kept, reasons


def remember_impossible(session: Session, row: NetworkRow, reasons: Sequence[str]) -> list[str]:
    """Keep the reasons for the Overview. One that is still given after a window raises an alert."""
    if not reasons:
        return []
    window_s = Settings.model_validate(row.settings).telemetry.window_s
    return remember(session, row, reasons, timedelta(seconds=window_s))
