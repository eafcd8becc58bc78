"""Where Postgres's programs are: installed on the machine, or fetched once from conda-forge."""

import asyncio
import os
import re
import shutil
import stat
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from muxplan.runtime import cache_dir
from muxplan_services.embedded.processes import StartError, take_lock

OLDEST_MAJOR = 14
FETCHED_MAJOR = 18
USUAL_PLACES = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
)
# For root, whose own cache folder is often out of the reach of the user that runs the server.
SYSTEM_CACHE = Path("/var/cache/muxplan")


@dataclass(frozen=True)
class Binaries:
    major: int
    folder: Path


def binaries(major: int | None = None) -> Binaries:
    """The programs of that major version, or of the newest one that is installed."""
    suitable = [found for found in installed() if major in (None, found.major)]
    return max(suitable, key=lambda b: b.major) if suitable else fetched(major or FETCHED_MAJOR)


def installed() -> list[Binaries]:
    folders = {folder for pattern in USUAL_PLACES for folder in Path("/").glob(pattern)}
    if on_path := shutil.which("initdb"):
        folders.add(Path(on_path).resolve().parent)
    found = (Binaries(_major(folder), folder) for folder in sorted(folders) if _usable(folder))
    return [each for each in found if each.major >= OLDEST_MAJOR]


def open_to_all(folder: Path) -> bool:
    """Whether any user may pass through this folder and every one above it."""
    folder = folder.resolve()
    existing = (each for each in (folder, *folder.parents) if each.exists())
    return all(each.stat().st_mode & stat.S_IXOTH for each in existing)


def fetched(major: int) -> Binaries:
    home = cache_dir() if os.geteuid() != 0 or open_to_all(cache_dir()) else SYSTEM_CACHE
    prefix = home / f"postgresql-{major}"
    finished = prefix / "installed"
    if finished.exists() and _usable(prefix / "bin"):
        return Binaries(major, prefix / "bin")  # even if the cache is read-only
    mask = os.umask(0o022)
    try:
        home.mkdir(parents=True, exist_ok=True)
        lock = take_lock(home / "postgresql.lock", wait_s=600)
        if lock is None:
            raise StartError(f"another process is still installing Postgres in {home}")
        with lock:
            if not (finished.exists() and _usable(prefix / "bin")):
                print(f"Installing Postgres {major} from conda-forge, once", file=sys.stderr)
                _install(major, prefix)
                finished.touch()
    finally:
        os.umask(mask)
    return Binaries(major, prefix / "bin")


def _install(major: int, prefix: Path) -> None:
    import rattler

    downloads = prefix.with_name("downloads")

    async def solve_and_install() -> None:
        records = await rattler.solve(
            ["conda-forge"],
            [f"postgresql {major}.*"],
            gateway=rattler.Gateway(cache_dir=downloads),
            virtual_packages=rattler.VirtualPackage.detect(),
        )
        await rattler.install(records, prefix, cache_dir=downloads, show_progress=False)

    shutil.rmtree(prefix, ignore_errors=True)
    try:
        asyncio.run(solve_and_install())
    except Exception as error:  # rattler's errors share no base class
        raise StartError(
            f"Postgres {major} is not installed and could not be fetched from conda-forge "
            f"({error}). Install it, or set MUXPLAN_DATABASE_URL to a server of your own."
        ) from None
    finally:
        shutil.rmtree(downloads, ignore_errors=True)


def _usable(folder: Path) -> bool:
    complete = all((folder / name).exists() for name in ("postgres", "initdb", "pg_dump"))
    return complete and (os.geteuid() != 0 or open_to_all(folder))


def _major(folder: Path) -> int:
    said = subprocess.run([folder / "postgres", "--version"], capture_output=True, text=True)
    number = re.search(r"\d+", said.stdout)
    return int(number[0]) if number else 0
