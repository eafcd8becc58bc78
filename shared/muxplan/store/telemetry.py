"""Transmitters' readings in bulk: storing, reading back and thinning."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import pydantic_core
from sqlalchemy import Row, text
from sqlalchemy.orm import Session

KEEP_RAW = timedelta(hours=1)  # after this, each five minutes are summed up in one row
KEEP_SUMMARIES = timedelta(days=30)
SUMMARY_SPAN = timedelta(minutes=5)
STATIONS_THINNED_AT_ONCE = 100
# If the news of a reading is lost, the detector's timer finds it after this long.
WITHOUT_NEWS = timedelta(seconds=3)


class Sample(NamedTuple):
    """A stored reading of a known station."""

    at: datetime
    erp_kw: float | None
    rf_on: bool | None


# Rows are taken in key order, so that two batches that overlap cannot deadlock. A feed's newest
# reading gives way to an older one only if it lies in the future, after the clock has stepped back.
_ADD = text("""
WITH stored AS (
    INSERT INTO telemetry_readings
    SELECT :network_id, station_id, observed_at, erp_kw, rf_on
    FROM json_populate_recordset(NULL::telemetry_readings, :items)
    ORDER BY station_id COLLATE "C", observed_at
    ON CONFLICT DO NOTHING
    RETURNING *
), newest AS (
    SELECT DISTINCT ON (station_id) *,
           max(observed_at) FILTER (WHERE NOT rf_on OR erp_kw = 0)
               OVER (PARTITION BY station_id) AS without_rf_at
    FROM stored ORDER BY station_id, observed_at DESC
), feeds AS (
    INSERT INTO telemetry_feeds AS old (network_id, station_id, observed_at, received_at, erp_kw,
                                        rf_on, without_rf_at, is_fresh, due_at)
    SELECT network_id, station_id, observed_at, :at, erp_kw, rf_on, without_rf_at, true, :due_at
    FROM newest ORDER BY station_id COLLATE "C"
    ON CONFLICT (network_id, station_id) DO UPDATE SET
        (observed_at, erp_kw, rf_on) = (
            SELECT * FROM (VALUES (excluded.observed_at, excluded.erp_kw, excluded.rf_on),
                                  (old.observed_at, old.erp_kw, old.rf_on)) AS two (at)
            WHERE at <= greatest(clock_timestamp(), :at) ORDER BY at DESC LIMIT 1),
        received_at = excluded.received_at,
        without_rf_at = greatest(old.without_rf_at, excluded.without_rf_at),
        is_fresh = true,
        due_at = least(old.due_at, excluded.due_at)
)
SELECT count(*) FROM stored
""")

_DUE = text("""
SELECT * FROM telemetry_feeds
WHERE network_id = :network_id AND (is_fresh OR due_at <= :at)
ORDER BY station_id COLLATE "C" FOR UPDATE
""")

_MARK_SEEN = text("""
UPDATE telemetry_feeds f SET
    is_fresh = false, due_at = new.due_at, trouble = new.trouble, trouble_since = new.trouble_since
FROM json_populate_recordset(NULL::telemetry_feeds, :feeds) new
WHERE f.network_id = :network_id AND f.station_id = new.station_id
""")

_NEWEST = text("""
SELECT wanted.station_id, r.* FROM unnest(:ids) AS wanted (station_id), LATERAL (
    SELECT observed_at, erp_kw, rf_on FROM telemetry_readings
    WHERE network_id = :network_id AND station_id = wanted.station_id AND observed_at <= :at
    ORDER BY observed_at DESC LIMIT :most
) r ORDER BY r.observed_at
""")

_SUMMED_UP = """
count(*) AS readings, count(*) FILTER (WHERE NOT rf_on OR erp_kw = 0) AS without_rf,
min(erp_kw) AS low_kw, percentile_disc(0.5) WITHIN GROUP (ORDER BY erp_kw) AS median_kw,
max(erp_kw) AS high_kw
"""

# A late reading joins its summary, whose median stays as it was.
_THIN = text(f"""
WITH due AS (
    SELECT network_id, station_id FROM telemetry_feeds f, LATERAL (
        SELECT min(observed_at) AS oldest FROM telemetry_readings
        WHERE network_id = f.network_id AND station_id = f.station_id
    ) r WHERE oldest < :until ORDER BY oldest LIMIT :most
), dropped AS (
    DELETE FROM telemetry_readings WHERE ctid = ANY(ARRAY(
        SELECT place FROM due, LATERAL (
            SELECT ctid AS place FROM telemetry_readings
            WHERE network_id = due.network_id AND station_id = due.station_id
              AND observed_at < :until
            OFFSET 0  -- makes Postgres look up each station, and not read the whole table
        ) r))
    RETURNING *
)
INSERT INTO telemetry_summaries AS old
SELECT network_id, station_id,
       to_timestamp(floor(date_part('epoch', observed_at) / :span_s) * :span_s), {_SUMMED_UP}
FROM dropped GROUP BY 1, 2, 3
ON CONFLICT (network_id, station_id, start) DO UPDATE SET
    readings = old.readings + excluded.readings, without_rf = old.without_rf + excluded.without_rf,
    low_kw = least(old.low_kw, excluded.low_kw), high_kw = greatest(old.high_kw, excluded.high_kw),
    median_kw = coalesce(old.median_kw, excluded.median_kw)
""")

_SERIES = text(f"""
WITH parts AS (
    SELECT min(observed_at) AS start, {_SUMMED_UP} FROM telemetry_readings
    WHERE network_id = :network_id AND station_id = :station_id AND observed_at >= :since
    GROUP BY floor(date_part('epoch', observed_at) / :span_s)
    UNION ALL
    SELECT start, readings, without_rf, low_kw, median_kw, high_kw FROM telemetry_summaries
    WHERE network_id = :network_id AND station_id = :station_id AND start >= :since
)
SELECT min(start) AS at, sum(readings) AS readings, sum(without_rf) AS without_rf,
       min(low_kw) AS low_kw, percentile_disc(0.5) WITHIN GROUP (ORDER BY median_kw) AS erp_kw,
       max(high_kw) AS high_kw
FROM parts GROUP BY floor(date_part('epoch', start) / :span_s) ORDER BY 1
""")

_EXPECT_NOTHING = "UPDATE telemetry_feeds SET received_at = NULL, due_at = NULL, trouble = NULL,"
_EXPECT_NOTHING += " trouble_since = NULL"

_FORGET = text(f"""
{_EXPECT_NOTHING} WHERE ctid IN (
    SELECT ctid FROM telemetry_feeds WHERE trouble = 'silent' AND received_at < now() - :keep
    FOR UPDATE SKIP LOCKED);
DELETE FROM telemetry_summaries
WHERE start < now() - :keep OR network_id NOT IN (SELECT id FROM networks);
DELETE FROM telemetry_readings WHERE network_id NOT IN (SELECT id FROM networks);
DELETE FROM telemetry_ignored WHERE at < now() - interval '1 day' OR ctid IN (
    SELECT place FROM (
        SELECT ctid AS place, row_number() OVER (PARTITION BY network_id ORDER BY at DESC) AS rank
        FROM telemetry_ignored
    ) ranked WHERE rank > 1000)
""")


def add(
    session: Session, network_id: int, samples: Iterable[tuple[str, Sample]], at: datetime
) -> int:
    """Store readings that arrived at this time, each with its station. Return how many were new."""
    items = [
        {"station_id": key, "observed_at": s.at, "erp_kw": s.erp_kw, "rf_on": s.rf_on}
        for key, s in samples
    ]
    values = {"network_id": network_id, "items": _json(items), "at": at}
    return int(session.execute(_ADD, values | {"due_at": at + WITHOUT_NEWS}).scalar_one())


def lock_due_feeds(session: Session, network_id: int, at: datetime) -> Sequence[Row[Any]]:
    """The rows of the feeds that have a fresh reading, or whose time for another look has come."""
    return session.execute(_DUE, {"network_id": network_id, "at": at}).all()


def mark_seen(session: Session, network_id: int, feeds: Sequence[Mapping[str, Any]]) -> None:
    """Store each feed's `due_at`, `trouble` and `trouble_since`, by its `station_id`."""
    session.execute(_MARK_SEEN, {"network_id": network_id, "feeds": _json(feeds)})


def expect_nothing(session: Session, network_id: int, station_id: str) -> None:
    """A feed has been ended on purpose, so it is not silent. Its next reading starts it again."""
    statement = text(f"{_EXPECT_NOTHING} WHERE network_id = :network_id AND station_id = :key")
    session.execute(statement, {"network_id": network_id, "key": station_id})


def newest(
    session: Session, network_id: int, station_ids: Sequence[str], at: datetime, most: int
) -> dict[str, list[Sample]]:
    """Each station's last `most` readings up to a time, the oldest first."""
    found: dict[str, list[Sample]] = {key: [] for key in station_ids}
    if found:
        values = {"network_id": network_id, "ids": list(found), "at": at, "most": most}
        for key, *sample in session.execute(_NEWEST, values):
            found[key].append(Sample(*sample))
    return found


def series(
    session: Session, network_id: int, station_id: str, since: datetime, span: timedelta
) -> Sequence[Row[Any]]:
    """One station's raw and thinned readings, summed up in one row for each span of time."""
    which = {"network_id": network_id, "station_id": station_id, "since": since}
    return session.execute(_SERIES, which | {"span_s": span.total_seconds()}).all()


def thin(session: Session, keep_raw: timedelta = KEEP_RAW) -> bool:
    """Replace some stations' old readings by summaries. Return whether there were any."""
    until = session.execute(text("SELECT now()")).scalar_one() - keep_raw
    span_s = SUMMARY_SPAN.total_seconds()
    until = datetime.fromtimestamp(until.timestamp() // span_s * span_s, until.tzinfo)
    values = {"until": until, "span_s": span_s, "most": STATIONS_THINNED_AT_ONCE}
    return bool(session.connection().execute(_THIN, values).rowcount)


def forget(session: Session) -> None:
    """Forget old summaries, warnings and silences, and whatever a removed network has left."""
    session.execute(_FORGET, {"keep": KEEP_SUMMARIES})


def _json(value: object) -> str:
    return pydantic_core.to_json(value).decode()
