"""The connection to Postgres: transactions, migrations and notifications."""

import selectors
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import psycopg2
import pydantic_core
from sqlalchemy import create_engine, exc, func, make_url, select, text
from sqlalchemy.orm import Session

from muxplan.errors import InputError
from muxplan.store.errors import Overloaded, Unavailable, WritesRefused

if TYPE_CHECKING:
    from alembic.config import Config

POOL_SIZE = 10
WAIT_S = 5  # for a connection, and for a row that another transaction holds
# A process that freezes in a transaction must not keep a network locked.
IDLE_IN_TRANSACTION_S = 20
# Linux would wait up to two hours for a server that has vanished. The URL may say otherwise.
_NETWORK_LIMITS = {
    "connect_timeout": WAIT_S,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,  # ms
}
# These are set in each transaction, since a pooler neither accepts nor keeps a session's.
_TRANSACTION_SETTINGS = {
    "lock_timeout": f"{WAIT_S}s",
    "idle_in_transaction_session_timeout": f"{IDLE_IN_TRANSACTION_S}s",
    "timezone": "UTC",
    "jit": "off",
}
_CLOCK = select(func.clock_timestamp())
_MIGRATION_LOCK = 0x6D7578
_TRY_AGAIN = {"55P03", "40P01", "53300"}  # lock timeout, deadlock, too many connections
DISK_FULL = "the database's disk is full"
_WRITES_REFUSED = {"53100": DISK_FULL, "25006": "the database is read-only"}
# Small writes still fit on a full disk, so one that succeeds does not show that there is room.
REFUSAL_REMEMBERED_S = 30
POOLED_POLL_S = 0.5


class Database:
    """One for each process. Any thread may use it."""

    def __init__(self, url: str) -> None:
        try:
            address = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise InputError("the database URL is not postgresql://user:password@host/db") from None
        if address.get_backend_name() not in ("postgres", "postgresql"):
            raise InputError("the database URL must start with postgresql://")
        limits = {key: value for key, value in _NETWORK_LIMITS.items() if key not in address.query}
        self.engine = create_engine(
            address.set(drivername="postgresql+psycopg2"),
            pool_size=POOL_SIZE,
            max_overflow=0,
            pool_timeout=WAIT_S,
            hide_parameters=True,
            json_serializer=lambda value: pydantic_core.to_json(value).decode(),
            json_deserializer=pydantic_core.from_json,
            connect_args=limits | {"client_encoding": "utf8"},
        )
        own_options = str(address.query.get("options", "")).lower()
        self._set_up = "".join(
            f"SET LOCAL {name} = '{value}';"
            for name, value in _TRANSACTION_SETTINGS.items()
            if f"{name}=" not in own_options
        )
        self._refusal: tuple[float, str] | None = None  # when a write was last refused, and why

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """Commits if the block ends well, and otherwise stores nothing."""
        try:
            with Session(self.engine, expire_on_commit=False) as session:
                self._begin(session)
                yield session
                session.commit()
        except exc.TimeoutError as error:
            raise Overloaded("every database connection is busy; try again") from error
        except exc.DBAPIError as error:
            code = getattr(error.orig, "pgcode", "")
            if code in _TRY_AGAIN:
                raise Overloaded("the database is busy; try again") from error
            if code in _WRITES_REFUSED:
                self._refusal = time.monotonic(), _WRITES_REFUSED[code]
                raise WritesRefused(_WRITES_REFUSED[code]) from error
            if error.connection_invalidated or isinstance(error, exc.OperationalError):
                cause = str(error.orig).strip().partition("\n")[0]
                raise Unavailable(f"the database is unavailable: {cause}") from error
            raise

    def _begin(self, session: Session) -> None:
        """The set-up also finds out whether the connection has died in the pool."""
        statement = self._set_up or "SELECT 1"
        try:
            session.connection().exec_driver_sql(statement)
        except exc.DBAPIError as error:
            if not error.connection_invalidated:
                raise
            session.rollback()  # all the pool's connections are now opened anew
            session.connection().exec_driver_sql(statement)

    def migrate(self) -> None:
        """Bring the schema up to date. Several processes may ask at once."""
        from alembic import command

        with self.transaction() as session:
            session.execute(text("SET LOCAL lock_timeout = 0"))
            session.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config = alembic_config()
            config.attributes["connection"] = session.connection()
            command.upgrade(config, "head")

    def is_ready(self) -> bool:
        """Postgres answers, and its schema is this release's."""
        try:
            with self.transaction() as session:
                return bool(session.scalar(text("SELECT * FROM alembic_version")) == _head())
        except (Unavailable, Overloaded, exc.ProgrammingError):
            return False

    def refused_writes(self) -> str | None:
        """Why Postgres has lately refused to store something, if it has."""
        at, cause = self._refusal or (0, None)
        return cause if time.monotonic() < at + REFUSAL_REMEMBERED_S else None

    @contextmanager
    def listener(self, channel: str) -> Iterator["Listener"]:
        listener = Listener(self, channel)
        try:
            yield listener
        finally:
            listener.close()

    def close(self) -> None:
        self.engine.dispose()


class Listener:
    """Waits for a NOTIFY. One can be lost, so whoever listens must poll as well."""

    def __init__(self, db: Database, channel: str) -> None:
        self._db, self._channel = db, channel
        self._connection: Any = None
        self._is_pooled = False

    def wait(self, timeout_s: float) -> bool:
        """Return whether there may be news. Behind a pooler, that is so after a short pause."""
        if self._is_pooled:
            time.sleep(min(timeout_s, POOLED_POLL_S))
            return True
        try:
            if self._connection is None:
                self._connect()
                return True  # something may have happened while nobody listened
            with selectors.DefaultSelector() as selector:
                selector.register(self._connection, selectors.EVENT_READ)
                if selector.select(timeout_s):
                    self._connection.poll()
            woken = bool(self._connection.notifies)
            self._connection.notifies.clear()
        except (psycopg2.Error, exc.SQLAlchemyError, OSError, ValueError):
            self.close()
            time.sleep(min(timeout_s, 1))
            return False
        return woken

    def _connect(self) -> None:
        pooled = self._db.engine.raw_connection()
        self._connection = pooled.driver_connection
        pooled.detach()
        self._connection.autocommit = True
        cursor = self._connection.cursor()
        cursor.execute("SELECT pg_backend_pid()")
        # A pooler makes up a process id. It would hand our notifications to its other clients.
        self._is_pooled = cursor.fetchone()[0] != self._connection.get_backend_pid()
        if self._is_pooled:
            self.close()
        else:
            cursor.execute(f'LISTEN "{self._channel}"')

    def close(self) -> None:
        if self._connection is not None:
            with suppress(psycopg2.Error):
                self._connection.close()
        self._connection = None


def now(session: Session) -> datetime:
    """The one clock that all services share. SQL's now() stands still in a transaction."""
    # Past the session, which would first write its half-changed rows, and later write them again.
    moment: datetime = session.connection().execute(_CLOCK).scalar_one()
    return moment


def alembic_config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", "muxplan_migrations:.")
    return config


@cache
def _head() -> str:
    """A migration's file starts with its revision. Asking Alembic would load it in each service."""
    names = (file.name for file in (files("muxplan_migrations") / "versions").iterdir())
    return max(name.partition("_")[0] for name in names if name[0].isdigit())
