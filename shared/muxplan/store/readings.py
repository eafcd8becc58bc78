"""Measurements in bulk: storing, reading back and thinning."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import pydantic_core
from sqlalchemy import delete, func, select, text
from sqlalchemy.orm import Session

from muxplan.network import Measurement
from muxplan.store.tables import MeasurementRow, ProbeRow, StationRow

KEEP_ALL = timedelta(days=2)  # after this, a fixed probe keeps one reading an hour
KEEP_HOURLY = timedelta(days=400)  # and after this, none
THINNING_STEP = timedelta(hours=6)  # of one probe's readings in one go
SAMPLED_PROBES, SAMPLED_OF_A_PROBE, SAMPLED_IN_ALL = 5000, 2000, 100_000
CREDIBLE_AHEAD = timedelta(days=1)  # a reading dated later is no sign that its probe is alive
FIXED_WITHIN_DEG = 0.001  # about 100 m: a fixed probe's GPS position wanders

# Rows are taken in key order, so that two batches that overlap cannot deadlock.
_INSERT = text("""
WITH stored AS (
    INSERT INTO measurements (network_id, probe, observed_at, channel, station, lat, lon,
                              field_dbuvm, mer_db, height_m)
    SELECT :network_id, probe, observed_at, channel, coalesce(s.key, station, ''), lat, lon,
           field_dbuvm, mer_db, height_m
    FROM json_populate_recordset(NULL::measurements, :items)
    LEFT JOIN stations s ON s.network_id = :network_id AND s.id = station AND s.key IS NOT NULL
        AND s.state IS NOT NULL
    ORDER BY 2, 3, 4, 5, 6, 7
    ON CONFLICT DO NOTHING
    RETURNING probe, observed_at, lat, lon
), totals AS (
    INSERT INTO probes AS old (network_id, name, lat, lon, fixed, readings,
                               first_seen_at, last_seen_at, received_at)
    SELECT :network_id, probe, min(lat), min(lon),
           greatest(max(lat) - min(lat), max(lon) - min(lon)) < :within, count(*),
           min(observed_at),
           coalesce(max(observed_at) FILTER (WHERE observed_at < now() + :credible),
                    (SELECT last_seen_at FROM probes
                     WHERE network_id = :network_id AND name = probe), now()),
           clock_timestamp()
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


# Each probe's newest readings and, so that a chatty one's sample still spans half an hour, a few
# from each minute before its last. A drive test has no minutes, but many more of the newest.
_SAMPLE = text("""
WITH chosen AS (
    SELECT *, count(*) OVER (PARTITION BY fixed) AS peers FROM (
        SELECT name, fixed, last_seen_at FROM probes
        WHERE network_id = :network_id AND (fixed OR :drive_tests)
        ORDER BY received_at DESC LIMIT :probes
    ) p
), marks AS (
    SELECT name, last_seen_at AS until,
           CASE WHEN fixed THEN least(:each, :most / peers) ELSE :most / peers END AS wanted
    FROM chosen
    UNION ALL
    SELECT name, last_seen_at - minutes * interval '1 minute', least(8, 1 + :most / peers / 60)
    FROM chosen, generate_series(1, 30) minutes WHERE fixed
), sample AS (
    SELECT DISTINCT m.* FROM marks, LATERAL (
        SELECT * FROM measurements
        WHERE network_id = :network_id AND probe = name AND observed_at <= until
        ORDER BY observed_at DESC LIMIT wanted
    ) m
    ORDER BY probe, observed_at
)
SELECT array_agg(probe) AS probe, array_agg(station) AS station, array_agg(channel) AS channel,
       array_agg(date_part('epoch', observed_at)) AS time_s, array_agg(lat) AS lat,
       array_agg(lon) AS lon, array_agg(coalesce(height_m, 0)) AS height_m,
       array_agg(field_dbuvm) AS field_dbuvm
FROM sample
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

_RECOUNT = text("""
UPDATE probes p SET (readings, lat, lon, fixed, first_seen_at, last_seen_at, received_at) = (
    SELECT count(*), coalesce(min(lat), p.lat), coalesce(min(lon), p.lon),
           coalesce(greatest(max(lat) - min(lat), max(lon) - min(lon)) < :within, false),
           coalesce(min(observed_at), p.first_seen_at),
           coalesce(max(observed_at) FILTER (WHERE observed_at <= p.last_seen_at), p.last_seen_at),
           clock_timestamp()
    FROM measurements WHERE network_id = p.network_id AND probe = p.name)
WHERE network_id = :network_id AND name = :probe
""")


def add(session: Session, network_id: int, items: Sequence[Measurement]) -> int:
    """Returns how many were new."""
    document = pydantic_core.to_json(items).decode()
    values = {"network_id": network_id, "items": document, "within": FIXED_WITHIN_DEG}
    return int(session.execute(_INSERT, values | {"credible": CREDIBLE_AHEAD}).scalar_one())


def sample(session: Session, network_id: int, *, drive_tests: bool) -> dict[str, list[Any]]:
    """By column, a share of the readings that stays small however many are stored."""
    sizes = {"probes": SAMPLED_PROBES, "each": SAMPLED_OF_A_PROBE, "most": SAMPLED_IN_ALL}
    found = session.execute(_SAMPLE, sizes | {"network_id": network_id, "drive_tests": drive_tests})
    columns = {name: values or [] for name, values in found.mappings().one().items()}
    ids = _ids_by_key(session, network_id)
    return columns | {"station": [ids.get(key, key) for key in columns["station"]]}


def of_probe(session: Session, network_id: int, probe: str, limit: int) -> list[Measurement]:
    """Its newest readings, oldest first."""
    rows = session.scalars(
        select(MeasurementRow)
        .filter_by(network_id=network_id, probe=probe)
        .order_by(MeasurementRow.observed_at.desc())
        .limit(limit)
    ).all()
    ids: dict[str, str | None] = {"": None, **_ids_by_key(session, network_id)}
    found = []
    for row in reversed(rows):
        values = {name: getattr(row, name) for name in Measurement.model_fields}
        found.append(Measurement(**values | {"station": ids.get(row.station, row.station)}))
    return found


def remove(
    session: Session,
    network_id: int,
    probe: str,
    station: str | None,
    since: datetime | None,
    until: datetime | None,
    *,
    dry_run: bool,
) -> int:
    """Remove the probe's readings that match, or only count them. Returns how many."""
    matches = [MeasurementRow.network_id == network_id, MeasurementRow.probe == probe]
    if station is not None:
        keys = {name: key for key, name in _ids_by_key(session, network_id).items()}
        matches.append(MeasurementRow.station == keys.get(station, station))
    if since:
        matches.append(MeasurementRow.observed_at >= since)
    if until:
        matches.append(MeasurementRow.observed_at <= until)
    if dry_run:
        return session.execute(select(func.count()).where(*matches)).scalar_one()
    removed = session.connection().execute(delete(MeasurementRow).where(*matches)).rowcount
    if removed:
        values = {"network_id": network_id, "probe": probe, "within": FIXED_WITHIN_DEG}
        session.execute(_RECOUNT, values)
        session.execute(delete(ProbeRow).filter_by(network_id=network_id, name=probe, readings=0))
    return removed


def thin(session: Session) -> bool:
    """Keep each old hour's median reading. Does a part of the work; True if there was any."""
    session.execute(_FORGET, {"keep": KEEP_HOURLY, "step": THINNING_STEP})
    return bool(session.execute(_THIN, {"keep_all": KEEP_ALL, "step": THINNING_STEP}).all())


def _ids_by_key(session: Session, network_id: int) -> dict[str, str]:
    """The present ids of the stations whose key is not their id."""
    query = select(StationRow.key, StationRow.id).filter_by(network_id=network_id)
    query = query.where(StationRow.key.is_not(None), StationRow.state.is_not(None))
    return {str(key): name for key, name in session.execute(query)}
