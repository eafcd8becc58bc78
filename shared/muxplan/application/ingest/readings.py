"""Transmitters' raw readings come in here. They make no version and no audit entry.

`telemetry.watching` decides later what they mean for the network.
"""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from pydantic import ValidationError
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from muxplan.application import finding
from muxplan.application.accounts.access import Actor, require
from muxplan.application.ingest.merging import doubts
from muxplan.application.ingest.merging.newest_wins import GUESSED_WITHIN
from muxplan.application.messaging import events
from muxplan.application.views import TelemetryReceipt
from muxplan.errors import InputError, field_problems
from muxplan.network import Station
from muxplan.network.measurement import TransmitterReading
from muxplan.store import stations, telemetry
from muxplan.store.database import Database, now
from muxplan.store.tables import FeedRow, IgnoredReportRow, NetworkRow
from muxplan.store.telemetry import Sample

MAX_ITEMS = 50_000
CLOCK_SKEW = timedelta(seconds=30)  # a sender's clock may be this far ahead without a warning
_TICK = timedelta(microseconds=1)


def add(
    db: Database,
    actor: Actor,
    network: str,
    items: object,
    *,
    sent_at: datetime | None = None,
    is_polled: bool = False,
) -> TelemetryReceipt:
    """Store the usable readings and name the others, so that one bad sensor hides no outage.

    Args:
        items: a list of readings, as decoded JSON. If none is usable, an InputError says why.
        sent_at: the time of items with no `observed_at`; now by default. A sender that may
            deliver twice passes the same time both times.
        is_polled: they are the poller's, which is a witness of its own.
    """
    require(actor, "update")
    if not isinstance(items, list):
        raise InputError("expected an array of readings, each with a station")
    if len(items) > MAX_ITEMS:
        raise InputError(f"{len(items):,} readings at once are too many; the most is {MAX_ITEMS:,}")
    readings, warnings = _parsed(items)
    with db.transaction() as session:
        row, at = finding.network(session, network), now(session)
        known = stations.with_ids(session, row, {reading.station for reading in readings})
        warnings += [_unknown(each.station) for each in readings if each.station not in known]
        usable = [each for each in readings if each.station in known]
        usable, false = _without_false_powers(usable, known)
        usable = _losses_last(session, row, usable, at)
        samples = _in_time(usable, min(sent_at or at, at), at, warnings)
        samples = [(key, sample._replace(is_polled=is_polled)) for key, sample in samples]
        stored = _store(session, row, samples, at) if samples else 0
        warnings = doubts.remember_impossible(session, row, false) + doubts.remember(
            session, row, warnings
        )
    if items and not samples and not false:
        raise InputError(warnings)
    return TelemetryReceipt(
        network=row.name,
        stored=stored,
        repeated=len(samples) - stored,
        refused=len(items) - len(samples),
        warnings=tuple(warnings),
    )


def _parsed(items: list[object]) -> tuple[list[TransmitterReading], list[str]]:
    readings, problems = [], []
    for number, item in enumerate(items, 1):
        try:
            readings.append(TransmitterReading.model_validate(item))
        except ValidationError as error:
            station = item.get("station") if isinstance(item, dict) else None
            place = f"a reading of {station!r:.80}" if station else f"reading {number}"
            causes = (": ".join(filter(None, problem)) for problem in field_problems(error))
            what = f"{place} was refused"
            if isinstance(item, dict) and [each["loc"] for each in error.errors()] == [("erp_kw",)]:
                # A meter with no RF to measure may read below zero. The outage must still count.
                with suppress(ValidationError):
                    readings.append(TransmitterReading.model_validate(item | {"erp_kw": None}))
                    what = f"{place} was stored without its power"
            problems.append(f"{what}: {'; '.join(causes)}")
    return readings, problems


def _without_false_powers(
    readings: list[TransmitterReading], known: Mapping[str, Station]
) -> tuple[list[TransmitterReading], list[str]]:
    """The readings that still say something, and why each power was set aside."""
    kept, reasons = [], []
    for reading in readings:
        if (reason := doubts.why_impossible(known[reading.station], reading.erp_kw)) is None:
            kept.append(reading)
            continue
        reasons.append(reason)
        if reading.rf_on is not None:
            kept.append(reading.changed(erp_kw=None))
    return kept, reasons


def _losses_last(
    session: Session, row: NetworkRow, readings: list[TransmitterReading], at: datetime
) -> list[TransmitterReading]:
    """A reading whose time had to be guessed must not hide a slightly older loss of RF."""

    def is_recent_loss(reading: TransmitterReading) -> bool:
        is_recent = reading.observed_at is not None and reading.observed_at > at - GUESSED_WITHIN
        return is_recent and (reading.rf_on is False or reading.erp_kw == 0)

    if not (losses := {_dated_ahead(each.station) for each in readings if is_recent_loss(each)}):
        return readings
    lately = select(IgnoredReportRow.reason).filter_by(network_id=row.id)
    lately = lately.where(
        IgnoredReportRow.reason.in_(losses), IgnoredReportRow.at > at - GUESSED_WITHIN
    )
    guessed = set(session.scalars(lately))
    return [
        each.changed(observed_at=max(each.observed_at or at, at))
        if is_recent_loss(each) and _dated_ahead(each.station) in guessed
        else each
        for each in readings
    ]


def _dated_ahead(station: str) -> str:
    return f"a reading of {station!r} is dated in the future, and was stored as of now"


def _unknown(station: str) -> str:
    return f"a reading of {station!r} was refused: the network has no such station"


def _in_time(
    readings: list[TransmitterReading], sent_at: datetime, at: datetime, warnings: list[str]
) -> list[tuple[str, Sample]]:
    """Give each reading its time. None lies in the future, where it would hide later ones."""
    samples = []
    # A station's readings that take the time of arrival are a tick apart, and so keep their order.
    left = Counter(each.station for each in readings)
    for reading in readings:
        key, observed_at = reading.station, reading.observed_at
        left[key] -= 1
        if observed_at and observed_at < at - telemetry.KEEP_SUMMARIES:
            days = telemetry.KEEP_SUMMARIES.days
            warnings.append(f"a reading of {key!r} was refused: it is over {days} days old")
            continue
        if observed_at and observed_at > at + CLOCK_SKEW:
            warnings.append(_dated_ahead(key))
        if observed_at is None or observed_at > at:
            observed_at = sent_at - left[key] * _TICK
        said = reading.erp_kw, reading.rf_on, reading.unit or ""
        samples.append((key, Sample(observed_at.astimezone(UTC), *said)))
    return samples


def _store(
    session: Session, row: NetworkRow, samples: list[tuple[str, Sample]], at: datetime
) -> int:
    """One message stands for all fresh readings, but a loss of RF always gets one of its own."""
    is_urgent = any(sample.rf_on is False or sample.erp_kw == 0 for _, sample in samples)
    is_fresh = FeedRow.unjudged_from.is_not(None)
    is_announced = select(exists().where(FeedRow.network_id == row.id, is_fresh))
    needs_news = is_urgent or not session.scalar(is_announced)
    stored = telemetry.add(session, row.id, samples, at)
    if stored and needs_news:
        events.emit(session, events.ReadingsEvent(network=row.name, trace_id=events.new_id()))
    return stored
