"""Measurements in bulk: storing, reading back and thinning."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import pydantic_core
from sqlalchemy import select, text
from sqlalchemy.orm import Session

from muxplan.network import Measurement
from muxplan.store.tables import MeasurementRow

KEEP_ALL = timedelta(days=2)  # after this, a fixed probe keeps one reading an hour
KEEP_HOURLY = timedelta(days=400)  # and after this, none
THINNING_STEP = timedelta(hours=6)  # of one probe's readings in one go
FIXED_WITHIN_DEG = 0.001  # about 100 m: a fixed probe's GPS position wanders

# Rows are taken in key order, so that two batches that overlap cannot deadlock.
_INSERT = text("""
WITH stored AS (
    INSERT INTO measurements (network_id, probe, observed_at, channel, station, lat, lon,
                              field_dbuvm, mer_db, height_m)
    SELECT :network_id, probe, observed_at, channel, coalesce(station, ''), lat, lon,
           field_dbuvm, mer_db, height_m
    FROM json_populate_recordset(NULL::measurements, :items)
    ORDER BY 2, 3, 4, 5, 6, 7
    ON CONFLICT DO NOTHING
    RETURNING probe, observed_at, lat, lon
), totals AS (
    INSERT INTO probes AS old (network_id, name, lat, lon, fixed, readings,
                               first_seen_at, last_seen_at, received_at)
    SELECT :network_id, probe, min(lat), min(lon),
           greatest(max(lat) - min(lat), max(lon) - min(lon)) < :within, count(*),
           min(observed_at), max(observed_at), clock_timestamp()
    FROM stored GROUP BY probe ORDER BY probe
    ON CONFLICT (network_id, name) DO UPDATE SET
        fixed = old.fixed AND excluded.fixed
            AND greatest(abs(old.lat - excluded.lat), abs(old.lon - excluded.lon)) < :within,
        readings = old.readings + excluded.readings,
        first_seen_at = least(old.first_seen_at, excluded.first_seen_at),
        last_seen_at = greatest(old.last_seen_at, excluded.last_seen_at),
        received_at = excluded.received_at,
        thinned_until = least(old.thinned_until, excluded.first_seen_at)
)
SELECT count(*) FROM stored
""")


_NEWEST = text("""
SELECT m.* FROM probes p, LATERAL (
    SELECT probe, observed_at, channel, nullif(station, '') AS station, lat, lon,
           field_dbuvm, mer_db, height_m
    FROM measurements
    WHERE network_id = p.network_id AND probe = p.name AND observed_at >= :since
    ORDER BY observed_at DESC LIMIT :each
) m
WHERE p.network_id = :network_id AND p.fixed = :fixed AND p.last_seen_at >= :since
ORDER BY p.last_seen_at DESC LIMIT :most
""")

_THIN = text("""
WITH due AS (
    SELECT network_id, name, start,
           least(date_trunc('hour', start) + :step, date_trunc('hour', now() - :keep_all)) AS stop
    FROM probes p, LATERAL (
        SELECT min(observed_at) AS start FROM measurements
        WHERE network_id = p.network_id AND probe = p.name
          AND observed_at >= date_trunc('hour', coalesce(p.thinned_until, p.first_seen_at))
    ) next
    WHERE fixed AND start < date_trunc('hour', now() - :keep_all)
    LIMIT 20 FOR NO KEY UPDATE OF p SKIP LOCKED
), ranked AS (
    SELECT m.ctid AS place, row_number() OVER (hour ORDER BY field_dbuvm) AS rank,
           count(*) OVER hour AS size
    FROM due JOIN measurements m ON m.network_id = due.network_id AND probe = name
    WHERE observed_at >= start AND observed_at < stop
    WINDOW hour AS (
        PARTITION BY m.network_id, probe, channel, station, date_trunc('hour', observed_at))
), dropped AS (
    DELETE FROM measurements
    WHERE ctid = ANY(ARRAY(SELECT place FROM ranked WHERE rank <> (size + 1) / 2))
    RETURNING network_id, probe
)
UPDATE probes p SET thinned_until = due.stop, readings = readings - (
    SELECT count(*) FROM dropped WHERE network_id = p.network_id AND probe = p.name)
FROM due WHERE p.network_id = due.network_id AND p.name = due.name
RETURNING 1
""")

_FORGET = text("""
WITH due AS (
    SELECT network_id, name FROM probes WHERE fixed AND first_seen_at < now() - :keep - :step
    LIMIT 20 FOR NO KEY UPDATE SKIP LOCKED
), dropped AS (
    DELETE FROM measurements m USING due
    WHERE m.network_id = due.network_id AND probe = name AND observed_at < now() - :keep
    RETURNING m.network_id, probe
)
UPDATE probes p SET first_seen_at = now() - :keep, readings = readings - (
    SELECT count(*) FROM dropped WHERE network_id = p.network_id AND probe = p.name)
FROM due WHERE p.network_id = due.network_id AND p.name = due.name
""")


def add(session: Session, network_id: int, items: Sequence[Measurement]) -> int:
    """Returns how many were new."""
    document = pydantic_core.to_json(items).decode()
    values = {"network_id": network_id, "items": document, "within": FIXED_WITHIN_DEG}
    return int(session.execute(_INSERT, values).scalar_one())


def newest(
    session: Session, network_id: int, *, fixed: bool, since: datetime, each: int, most: int
) -> list[Measurement]:
    """Up to `each` readings from each fixed probe or each drive test, and `most` in all."""
    values = {"network_id": network_id, "fixed": fixed, "since": since, "each": each, "most": most}
    return [Measurement(**row) for row in session.execute(_NEWEST, values).mappings()]


def of_probe(session: Session, network_id: int, probe: str, limit: int) -> list[Measurement]:
    """Its newest readings, oldest first."""
    rows = session.scalars(
        select(MeasurementRow)
        .filter_by(network_id=network_id, probe=probe)
        .order_by(MeasurementRow.observed_at.desc())
        .limit(limit)
    ).all()
    values = ({name: getattr(row, name) for name in Measurement.model_fields} for row in rows)
    return [Measurement(**each | {"station": each["station"] or None}) for each in values][::-1]


def thin(session: Session) -> bool:
    """Keep each old hour's median reading. Does a part of the work; True if there was any."""
    session.execute(_FORGET, {"keep": KEEP_HOURLY, "step": THINNING_STEP})
    return bool(session.execute(_THIN, {"keep_all": KEEP_ALL, "step": THINNING_STEP}).all())
