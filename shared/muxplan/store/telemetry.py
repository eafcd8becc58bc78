"""Transmitters' readings in bulk: storing, reading back and thinning."""

from collections import defaultdict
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
    unit: str = ""
    is_polled: bool = False


_SAMPLE = "observed_at, erp_kw, rf_on, unit, is_polled"
# Readings are stored under their station's lasting key, which a rename leaves as it is.
_KEY = "coalesce((SELECT key FROM stations s WHERE s.network_id = {0} AND s.id = {1}), {1})"

# Rows are taken in key order, so that two batches that overlap cannot deadlock.
_ADD = text(f"""
WITH given AS (
    SELECT *, {_KEY.format(":network_id", "station_id")} AS key
    FROM json_populate_recordset(NULL::telemetry_readings, :items)
), stored AS (
    INSERT INTO telemetry_readings (network_id, station_id, {_SAMPLE})
    SELECT :network_id, key, {_SAMPLE} FROM given ORDER BY key COLLATE "C", observed_at, unit
    ON CONFLICT DO NOTHING
    RETURNING station_id AS key, observed_at
), feeds AS (
    INSERT INTO telemetry_feeds AS old (network_id, station_id, unjudged_from, received_at, due_at)
    SELECT :network_id, station_id, min(observed_at), :at, :due_at
    FROM stored JOIN (SELECT DISTINCT key, station_id FROM given) ids USING (key)
    GROUP BY station_id ORDER BY station_id COLLATE "C"
    ON CONFLICT (network_id, station_id) DO UPDATE SET
        unjudged_from = least(old.unjudged_from, excluded.unjudged_from),
        received_at = excluded.received_at,
        due_at = least(old.due_at, excluded.due_at)
)
SELECT count(*) FROM stored
""")

_DUE = text("""
SELECT * FROM telemetry_feeds
WHERE network_id = :network_id AND (unjudged_from IS NOT NULL OR due_at <= :at)
ORDER BY station_id COLLATE "C" FOR UPDATE
""")

_MARKS = "words, without_rf_at, due_at, trouble, trouble_since, disagreement, on_air_units"
_MARKS += ", changeover, changed_over_at, alarms"
_MARK_SEEN = text(f"""
UPDATE telemetry_feeds f SET unjudged_from = NULL,
    ({_MARKS}) = ({", ".join(f"new.{name}" for name in _MARKS.split(", "))})
FROM json_populate_recordset(NULL::telemetry_feeds, :feeds) new
WHERE f.network_id = :network_id AND f.station_id = new.station_id
""")

_UNJUDGED = text(f"""
SELECT f.station_id, {_SAMPLE}
FROM json_to_recordset(:feeds) AS f (station_id text, since timestamptz, least_kw float8), LATERAL (
    SELECT *, has_rf IS DISTINCT FROM lag(has_rf) OVER run
              OR has_rf IS DISTINCT FROM lead(has_rf) OVER run AS is_edge
    FROM (
        SELECT {_SAMPLE}, rf_on IS NOT FALSE AND coalesce(erp_kw > least_kw, true) AS has_rf
        FROM telemetry_readings
        WHERE network_id = :network_id AND observed_at BETWEEN since AND :at
          AND station_id = {_KEY.format(":network_id", "f.station_id")}
    ) readings WINDOW run AS (PARTITION BY unit, is_polled ORDER BY observed_at)
) r WHERE is_edge ORDER BY observed_at
""")

_NEWEST = text(f"""
SELECT wanted.station_id, r.* FROM unnest(:ids) AS wanted (station_id), LATERAL (
    SELECT {_SAMPLE} FROM telemetry_readings
    WHERE network_id = :network_id AND observed_at <= :at
      AND station_id = {_KEY.format(":network_id", "wanted.station_id")}
    ORDER BY observed_at DESC LIMIT :most
) r ORDER BY r.observed_at
""")

# A unit at rest is left out while another has RF, or a standby would look like an outage.
_OF_THE_STATION = """(
    SELECT * FROM (
        SELECT *, bool_or(rf_on IS NOT FALSE AND erp_kw IS DISTINCT FROM 0) OVER (
            PARTITION BY network_id, station_id, floor(date_part('epoch', observed_at) / 60)
        ) AS is_fed FROM {}
    ) readings WHERE unit = '' OR NOT is_fed OR (rf_on IS NOT FALSE AND erp_kw IS DISTINCT FROM 0)
) of_the_station"""

_SUMMED_UP = """
count(*) AS readings, count(*) FILTER (WHERE NOT rf_on OR erp_kw = 0) AS without_rf,
min(erp_kw) AS low_kw, percentile_disc(0.5) WITHIN GROUP (ORDER BY erp_kw) AS median_kw,
max(erp_kw) AS high_kw
"""

# A late reading joins its summary, whose median stays as it was.
_THIN = text(f"""
WITH due AS (
    SELECT network_id, station_id FROM (
        SELECT network_id, coalesce(key, id) AS station_id FROM stations
    ) s, LATERAL (
        SELECT min(observed_at) AS oldest FROM telemetry_readings
        WHERE network_id = s.network_id AND station_id = s.station_id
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
FROM {_OF_THE_STATION.format("dropped")} GROUP BY 1, 2, 3
ON CONFLICT (network_id, station_id, start) DO UPDATE SET
    readings = old.readings + excluded.readings, without_rf = old.without_rf + excluded.without_rf,
    low_kw = least(old.low_kw, excluded.low_kw), high_kw = greatest(old.high_kw, excluded.high_kw),
    median_kw = coalesce(old.median_kw, excluded.median_kw)
""")

_SERIES = text(f"""
WITH own AS (
    SELECT * FROM telemetry_readings
    WHERE network_id = :network_id AND observed_at >= :since
      AND station_id = {_KEY.format(":network_id", ":station_id")}
), parts AS (
    SELECT min(observed_at) AS start, {_SUMMED_UP} FROM {_OF_THE_STATION.format("own")}
    GROUP BY floor(date_part('epoch', observed_at) / :span_s)
    UNION ALL
    SELECT start, readings, without_rf, low_kw, median_kw, high_kw FROM telemetry_summaries
    WHERE network_id = :network_id AND start >= :since
      AND station_id = {_KEY.format(":network_id", ":station_id")}
)
SELECT min(start) AS at, sum(readings) AS readings, sum(without_rf) AS without_rf,
       min(low_kw) AS low_kw, percentile_disc(0.5) WITHIN GROUP (ORDER BY median_kw) AS erp_kw,
       max(high_kw) AS high_kw
FROM parts GROUP BY floor(date_part('epoch', start) / :span_s) ORDER BY 1
""")

_EXPECT_NOTHING = "UPDATE telemetry_feeds SET received_at = NULL, due_at = NULL, trouble = NULL,"
_EXPECT_NOTHING += " trouble_since = NULL, words = '[]', on_air_units = '[]', disagreement = NULL"

_FORGET = text(f"""
{_EXPECT_NOTHING} WHERE ctid IN (
    SELECT ctid FROM telemetry_feeds WHERE trouble = 'silent' AND received_at < now() - :keep
    FOR UPDATE SKIP LOCKED);
DELETE FROM telemetry_summaries
WHERE start < now() - :keep OR network_id NOT IN (SELECT id FROM networks);
DELETE FROM telemetry_readings
WHERE observed_at < now() - :keep OR network_id NOT IN (SELECT id FROM networks);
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
        {"station_id": key, "observed_at": sample.at} | sample._asdict() for key, sample in samples
    ]
    values = {"network_id": network_id, "items": _json(items), "at": at}
    return int(session.execute(_ADD, values | {"due_at": at + WITHOUT_NEWS}).scalar_one())


def lock_due_feeds(session: Session, network_id: int, at: datetime) -> Sequence[Row[Any]]:
    """The rows of the feeds that have a fresh reading, or whose time for another look has come."""
    return session.execute(_DUE, {"network_id": network_id, "at": at}).all()


def mark_seen(session: Session, network_id: int, feeds: Sequence[Mapping[str, Any]]) -> None:
    """Store what the detector makes of each feed, by its `station_id`."""
    session.execute(_MARK_SEEN, {"network_id": network_id, "feeds": _json(feeds)})


def expect_nothing(session: Session, network_id: int, station_id: str) -> None:
    """A feed has been ended on purpose, so it is not silent. Its next reading starts it again."""
    statement = text(f"{_EXPECT_NOTHING} WHERE network_id = :network_id AND station_id = :key")
    session.execute(statement, {"network_id": network_id, "key": station_id})


def unjudged(
    session: Session, network_id: int, feeds: Sequence[Mapping[str, Any]], at: datetime
) -> dict[str, list[Sample]]:
    """The first and last reading of each run with or without RF, the oldest first.

    So a day's backlog costs little more than a second's. Each feed gives its `station_id`, the time
    `since` which it is to be read, and the `least_kw` that counts as RF.
    """
    values = {"network_id": network_id, "feeds": _json(feeds), "at": at}
    return _by_station(session.execute(_UNJUDGED, values))


def newest(
    session: Session, network_id: int, station_ids: Sequence[str], at: datetime, most: int
) -> dict[str, list[Sample]]:
    """Each station's last `most` readings up to a time, the oldest first."""
    values = {"network_id": network_id, "ids": list(station_ids), "at": at, "most": most}
    return _by_station(session.execute(_NEWEST, values) if station_ids else ())


def _by_station(rows: Iterable[Row[Any]]) -> dict[str, list[Sample]]:
    found: dict[str, list[Sample]] = defaultdict(list)
    for row in rows:
        found[row[0]].append(Sample._make(row[1:]))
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
