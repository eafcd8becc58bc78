"""A private Postgres in a folder: on loopback, behind a generated password."""

import os
import secrets
import shutil
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg2

from muxplan_services.embedded.postgres_binaries import binaries, open_to_all
from muxplan_services.embedded.processes import (
    LOOPBACK,
    Port,
    Process,
    StartError,
    last_lines,
    spawn,
    stop_all,
    take_lock,
    write_private,
)

NOBODY = 65534  # Postgres refuses to run as root
USER = DATABASE = "muxplan"
FAST_SHUTDOWN = signal.SIGINT
RECOVERY_LIMIT_S = 300


@contextmanager
def embedded_postgres(folder: Path, *, durable: bool = True) -> Iterator[str]:
    """Run the server that lives in this folder, made if need be, and yield its URL.

    With durable=False it does not wait for the disk, which suits tests alone.
    """
    server = Postgres(folder, durable=durable)
    process = server.start()
    try:
        server.wait_until_ready(process)
        yield server.url
    finally:
        stop_all([process], FAST_SHUTDOWN, grace_s=30)


class Postgres:
    """A server that can be started again and again, always at the same URL."""

    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        self._folder = folder.absolute()
        self._folder.mkdir(parents=True, exist_ok=True)
        majors = [int(found.parent.name) for found in self._folder.glob("[0-9][0-9]/PG_VERSION")]
        self._binaries = binaries(max(majors, default=None))
        self._data = self._folder / str(self._binaries.major)
        self._durable = durable
        self._port = Port.free()
        self.log = self._folder / "postgres.log"

    @property
    def url(self) -> str:
        address = f"{LOOPBACK}:{self._port.number}"
        return f"postgresql+psycopg2://{USER}:{self._password}@{address}/{DATABASE}"

    @property
    def _password(self) -> str:
        return (self._folder / "password").read_text()

    def start(self) -> Process:
        lock = take_lock(self._folder / "lock", wait_s=15)
        if lock is None:
            raise StartError(f"another Postgres is running in {self._folder}")
        with lock:
            if not (self._binaries.folder / "postgres").exists():  # the cache has been deleted
                self._binaries = binaries(self._binaries.major)
            if not self._data.exists():
                self._create()
            # Every process of a server inherits the lock. So none is left, and this file is stale.
            (self._data / "postmaster.pid").unlink(missing_ok=True)
            options = {
                "listen_addresses": LOOPBACK,
                "port": self._port.number,
                "unix_socket_directories": "",
                "max_connections": 200,
                "fsync": self._durable,
                "jit": False,
                "log_checkpoints": False,
                "log_min_error_statement": "panic",  # statements hold users' data
            }
            arguments = [f"--{name}={value}" for name, value in options.items()]
            return self._run("postgres", self._data, arguments, lock.fileno())

    def wait_until_ready(self, process: Process) -> None:
        deadline = time.monotonic() + RECOVERY_LIMIT_S
        while process.poll() is None and time.monotonic() < deadline:
            try:
                self._ensure_database()
            except psycopg2.OperationalError:
                time.sleep(0.05)
            else:
                return
        raise StartError(f"Postgres did not start:\n{last_lines(self.log)}")

    def _ensure_database(self) -> None:
        connection = psycopg2.connect(
            host=LOOPBACK,
            port=self._port.number,
            user=USER,
            password=self._password,
            dbname="postgres",
            sslmode="disable",
            connect_timeout=5,
        )
        try:
            connection.autocommit = True
            cursor = connection.cursor()
            cursor.execute("SELECT 1 FROM pg_database WHERE datname = %s", [DATABASE])
            if cursor.fetchone() is None:
                cursor.execute(f"CREATE DATABASE {DATABASE}")
        finally:
            connection.close()

    def _create(self) -> None:
        """Make the cluster under another name first, so that an interruption leaves no half."""
        draft = self._folder / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        write_private(self._folder / "password", secrets.token_hex(24))
        with tempfile.TemporaryFile("w+") as password:
            password.write(self._password)
            password.seek(0)
            if os.geteuid() == 0:
                os.chown(draft, NOBODY, NOBODY)
                os.fchown(password.fileno(), NOBODY, NOBODY)
            arguments = [f"--username={USER}", f"--pwfile=/dev/fd/{password.fileno()}"]
            arguments += ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]
            arguments += [] if self._durable else ["--no-sync"]
            if self._run("initdb", draft, arguments, password.fileno()).wait():
                raise StartError(f"Postgres could not make its folder:\n{last_lines(self.log)}")
        draft.rename(self._data)

    def _run(self, program: str, data: Path, arguments: list[str], inherited: int) -> Process:
        handle = os.open(data, os.O_RDONLY)
        as_nobody: dict[str, Any] = {}
        if os.geteuid() == 0:
            as_nobody = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
            if not open_to_all(data.parent):
                # An open handle leads into the folder without passing through those above it.
                data = Path(f"/proc/self/fd/{handle}")
        try:
            with self.log.open("ab") as log:
                return spawn(
                    [self._binaries.folder / program, "-D", data, *arguments],
                    if_orphaned=FAST_SHUTDOWN,
                    pass_fds=[handle, inherited],
                    cwd="/",
                    env={"PATH": os.defpath, "LC_ALL": "C", "TZ": "UTC"},
                    stdout=log,
                    stderr=log,
                    **as_nobody,
                )
        finally:
            os.close(handle)
