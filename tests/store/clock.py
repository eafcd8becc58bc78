"""Moves a test database's clock, which is the one that every service reads."""

from sqlalchemy import text


def set_clock_ahead(db, by):
    """From now on `now()` and `clock_timestamp()` are this timedelta ahead of the real time."""
    with db.transaction() as session:
        for name in ("now", "clock_timestamp"):
            moved = f"pg_catalog.{name}() + interval '{by.total_seconds()} seconds'"
            session.execute(
                text(
                    f"CREATE OR REPLACE FUNCTION public.{name}() RETURNS timestamptz "
                    f"LANGUAGE sql AS $$ SELECT {moved} $$"
                )
            )
        if session.scalar(text("SHOW search_path")) == "public, pg_catalog":
            return
        database = db.engine.url.database
        session.execute(text(f"ALTER DATABASE {database} SET search_path = public, pg_catalog"))
    db.engine.dispose()  # the search path is read when a connection opens
