"""Readings from probes and drive tests."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import chain, islice

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from muxplan.application import finding, jobs
from muxplan.application.accounts import audit
from muxplan.application.accounts.access import SYSTEM, Actor, open_network, require
from muxplan.application.errors import NotFound
from muxplan.application.ingest import new_version
from muxplan.application.ingest.merging import doubts, newest_wins
from muxplan.application.messaging import events
from muxplan.application.views import (
    Correction,
    Drift,
    JobView,
    MeasurementReceipt,
    MeasurementsView,
    ProbeView,
)
from muxplan.errors import InputError, field_problems
from muxplan.network import Measurement, Network
from muxplan.network.network import no_such_station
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
    db: Database,
    actor: Actor,
    network: str,
    items: object,
    *,
    dry_run: bool = False,
    most: int = MAX_ITEMS,
) -> MeasurementReceipt:
    """Store up to `most` measurements, given as values or as decoded JSON. A repeat is skipped."""
    with open_network(db, actor, "update", network) as (session, row):
        live = stations.current(session, row)
    batch = _parse(items, most)
    with db.transaction() as session:
        parts = (batch[at : at + MAX_ITEMS] for at in range(0, len(batch), MAX_ITEMS))
        stored = sum(readings.add(session, row.id, part) for part in parts)
        ahead = list(_dated_ahead(batch, now(session)))
        if dry_run:
            session.rollback()
    if ahead and not dry_run:
        with db.transaction() as session:
            doubts.remember(session, row, ahead)
    return MeasurementReceipt(
        network=network,
        stored=stored,
        duplicates=len(batch) - stored,
        warnings=tuple(islice(chain(ahead, _unusable(batch, live)), newest_wins.MAX_PROBLEMS)),
    )


def remove(
    db: Database,
    actor: Actor,
    network: str,
    probe: str,
    *,
    station: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    dry_run: bool = False,
) -> int:
    """Remove wrong readings of one probe or drive test, and return how many.

    Args:
        station: Only the readings that name this station.
        since: Only those observed at this time or later.
        until: Only those observed at this time or earlier.
        dry_run: Count them, and remove nothing.
    """
    require(actor, "update")
    span = finding.with_zone("since", since), finding.with_zone("until", until)
    probe, station = finding.storable(probe), station and finding.storable(station)
    with db.transaction() as session:
        row = finding.network(session, network, lock=not dry_run)
        if session.get(ProbeRow, (row.id, probe)) is None:
            raise NotFound(f"there is no probe {probe!r:.80}")
        removed = readings.remove(session, row.id, probe, station, *span, dry_run=dry_run)
        if removed and not dry_run:
            _end_drifts(session, row, probe, station)
            _forget_findings(session, row, probe)
            which = to_jsonable_python({"station": station, "since": since, "until": until})
            subject = f"{removed:,} of the readings of {probe}"
            audit.record(session, actor, "measurements.removed", subject, network=row.name, **which)
    return removed


def summary(db: Database, actor: Actor, network: str) -> MeasurementsView:
    with open_network(db, actor, "read", network) as (session, row):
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
    with open_network(db, actor, "read", network) as (session, row):
        limit = min(max(limit, 0), MAX_ITEMS)
        return readings.of_probe(session, row.id, finding.storable(probe), limit)


def request_calibration(db: Database, actor: Actor, network: str) -> JobView:
    with open_network(db, actor, "update", network) as (session, row):
        return jobs.request(session, actor, row, "calibrate")


def probes(session: Session, row: NetworkRow) -> tuple[ProbeView, ...]:
    query = select(ProbeRow).filter_by(network_id=row.id).order_by(ProbeRow.name)
    found, moment = session.scalars(query.limit(PROBES_SHOWN)).all(), now(session)
    last_heard = min(moment, max((p.last_seen_at for p in found if p.fixed), default=moment))
    return tuple(
        ProbeView.of(p, silent=_is_silent(p, moment), stopped_early=_is_silent(p, last_heard))
        for p in found
    )


def _dated_ahead(batch: Sequence[Measurement], moment: datetime) -> Iterator[str]:
    latest = moment + readings.CREDIBLE_AHEAD
    for probe in dict.fromkeys(item.probe for item in batch if item.observed_at >= latest):
        yield f"Probe {probe!r} sent readings dated in the future; check its clock."


def _unusable(batch: Sequence[Measurement], network: Network) -> Iterator[str]:
    """Warn of readings of signals that the network lacks, which no comparison will use."""
    known, channels = network.by_id(), {station.channel for station in network.stations}
    for (key, channel), count in Counter((item.station, item.channel) for item in batch).items():
        if key is None:
            cause = "" if channel in channels else f"no station is on channel {channel}"
        elif key not in known:
            cause = no_such_station(key, network)
        else:
            is_right = known[key].channel == channel
            cause = "" if is_right else f"station {key!r} is not on channel {channel}"
        if cause:
            yield f"{count:,} of the readings cannot be used: {cause}"


def _forget_findings(session: Session, row: NetworkRow, probe: str) -> None:
    """Drop what was concluded from a probe, and have what is left of it compared again."""
    if findings := session.get(FindingsRow, row.id):
        findings.comparisons = [each for each in findings.comparisons if each["probe"] != probe]
        findings.fitted = [each for each in findings.fitted if each["probe"] != probe]
        findings.requested_at = None


def _is_silent(probe: ProbeRow, moment: datetime) -> bool:
    interval = (probe.last_seen_at - probe.first_seen_at) / max(probe.readings - 1, 1)
    heard_at = min(probe.last_seen_at, probe.received_at)  # its clock may run ahead
    return probe.fixed and moment - heard_at > max(SILENT_AFTER, 5 * interval)


def _parse(items: object, most: int) -> list[Measurement]:
    if not isinstance(items, list | tuple):
        raise InputError("expected an array of measurements")
    if len(items) > most:
        raise InputError(f"{len(items):,} measurements at once are too many; send {most:,}")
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


def _end_drifts(session: Session, row: NetworkRow, probe: str, station: str | None) -> None:
    """End the drifts that this probe bore witness to, of one station or of all.

    The next check finds a drift again if the readings that are left still show it.
    """
    if (findings := session.get(FindingsRow, row.id)) is None:
        return
    before = stations.current(session, row)
    ended = [
        each.id
        for each in before.stations
        if each.deviation_db and station in (None, each.id)
        if probe in findings.normals.get(each.id, {}).get("probes", {})
    ]
    if ended:
        after = before.with_stations({key: {"deviation_db": 0} for key in ended})
        summary = f"The readings of {probe} that showed a drift were removed"
        change = new_version.NetworkChange(SYSTEM, before, after, events.new_id(), summary=summary)
        new_version.store(session, row, change)
