"""Readings from probes and drive tests."""

from datetime import UTC, datetime, timedelta

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest import newest_wins
from muxplan.application.views import (
    Correction,
    Drift,
    JobView,
    MeasurementReceipt,
    MeasurementsView,
    ProbeView,
)
from muxplan.errors import InputError, field_problems
from muxplan.network import Measurement
from muxplan.store import readings, stations
from muxplan.store.database import Database, now
from muxplan.store.tables import FindingsRow, NetworkRow, ProbeRow

MAX_ITEMS = 100_000
PROBES_SHOWN = 5000
# A fixed probe is silent after this long, or after five of its usual intervals if that is longer.
SILENT_AFTER = timedelta(minutes=30)
_EARLIEST = datetime(1990, 1, 1, tzinfo=UTC)
_AHEAD = timedelta(days=3660)
_BATCH = TypeAdapter(list[Measurement])


def add(
    db: Database, actor: Actor, network: str, items: object, *, dry_run: bool = False
) -> MeasurementReceipt:
    """Store measurements, given as values or as decoded JSON. A repeat is skipped."""
    require(actor, "update")
    with db.transaction() as session:
        network_id = finding.network(session, network).id
    batch = _parse(items)
    with db.transaction() as session:
        stored = readings.add(session, network_id, batch)
        if dry_run:
            session.rollback()
    return MeasurementReceipt(network=network, stored=stored, duplicates=len(batch) - stored)


def summary(db: Database, actor: Actor, network: str) -> MeasurementsView:
    require(actor, "read")
    with db.transaction() as session:
        row = finding.network(session, network)
        live = stations.current(session, row).stations
        findings = session.get(FindingsRow, row.id) or FindingsRow(
            comparisons=[], fitted=[], messages={}
        )
        watched = {item["probe"] for item in findings.comparisons}
        driven = [item for item in findings.fitted if item["probe"] not in watched]
        total = select(func.sum(ProbeRow.readings)).filter_by(network_id=row.id)
        return MeasurementsView(
            stored=int(session.scalar(total) or 0),
            checked_at=findings.checked_at,
            calibration=findings.calibration or "No corrections have been fitted yet.",
            probes=probes(session, row),
            comparisons=(*findings.comparisons, *driven),
            corrections=tuple(
                Correction(station=s.id, site=s.label, correction_db=s.correction_db)
                for s in live
                if s.correction_db
            ),
            drifting=tuple(
                Drift.of(s, station=s.id, site=s.label, message=findings.messages.get(s.id, ""))
                for s in live
                if s.deviation_db
            ),
        )


def series(
    db: Database, actor: Actor, network: str, probe: str, limit: int = 2000
) -> list[Measurement]:
    """A probe's newest readings, oldest first."""
    require(actor, "read")
    with db.transaction() as session:
        network_id = finding.network(session, network).id
        limit = min(max(limit, 0), MAX_ITEMS)
        return readings.of_probe(session, network_id, finding.storable(probe), limit)


def request_calibration(db: Database, actor: Actor, network: str) -> JobView:
    require(actor, "update")
    with db.transaction() as session:
        return jobs.request(session, actor, finding.network(session, network), "calibrate")


def probes(session: Session, row: NetworkRow) -> tuple[ProbeView, ...]:
    query = select(ProbeRow).filter_by(network_id=row.id).order_by(ProbeRow.name)
    moment = now(session)
    return tuple(
        ProbeView.of(probe, silent=_is_silent(probe, moment))
        for probe in session.scalars(query.limit(PROBES_SHOWN))
    )


def _is_silent(probe: ProbeRow, moment: datetime) -> bool:
    interval = (probe.last_seen_at - probe.first_seen_at) / max(probe.readings - 1, 1)
    return probe.fixed and moment - probe.last_seen_at > max(SILENT_AFTER, 5 * interval)


def _parse(items: object) -> list[Measurement]:
    if not isinstance(items, list | tuple):
        raise InputError("expected an array of measurements")
    if len(items) > MAX_ITEMS:
        raise InputError(f"{len(items):,} measurements at once are too many; send {MAX_ITEMS:,}")
    try:
        batch = _BATCH.validate_python(items)
    except ValidationError as error:
        places = ((name.partition("."), cause) for name, cause in field_problems(error))
        newest_wins.refuse(
            [
                f"item {int(index) + 1}{f', {name}' if name else ''}: {cause}"
                for (index, _, name), cause in places
            ]
        )
        raise
    latest = datetime.now(UTC) + _AHEAD
    newest_wins.refuse(
        [
            f"item {number}, observed_at: the year {item.observed_at.year} cannot be right"
            for number, item in enumerate(batch, 1)
            if not _EARLIEST <= item.observed_at <= latest
        ]
    )
    return batch
