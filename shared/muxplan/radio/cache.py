"""Results kept on disk by key. Any number of processes may share it, and any file may vanish."""

import hashlib
import os
import tempfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow

from muxplan.runtime import cache_dir

MAX_BYTES = 8 * 2**30


def key_of(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="backslashreplace")).hexdigest()


def path_of(key: str) -> Path:
    """Where to keep a file that another library writes. It is trimmed like the rest."""
    return _folder() / key


def load(key: str) -> memoryview | None:
    """Map the stored bytes into memory. Return None if they are missing or damaged."""
    path = _folder() / key
    try:
        # Python's own mmap holds a descriptor for each file, and a country has thousands.
        with pyarrow.memory_map(os.fsencode(path)) as file:
            content = memoryview(file.read_buffer()).cast("B").toreadonly()
    except OSError:
        return None
    if content[-4:] != _checksum(key, content[:-4]):
        return None
    with suppress(OSError):
        os.utime(path)  # so that trim() sees it as recently used
    return content[:-4]


def store(key: str, content: bytes) -> memoryview:
    """Keep the bytes if the disk allows it, and return them either way."""
    with suppress(OSError):
        _folder().mkdir(parents=True, exist_ok=True)
        descriptor, draft = tempfile.mkstemp(dir=_folder())
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.writelines([content, _checksum(key, content)])
            Path(draft).replace(_folder() / key)
        finally:
            Path(draft).unlink(missing_ok=True)
    return load(key) or memoryview(content)


def trim(max_bytes: int = MAX_BYTES, last: Sequence[str] = ()) -> None:
    """Delete what was used longest ago, and these keys last. Whoever has it mapped keeps it."""
    for key in last:
        with suppress(OSError):
            os.utime(path_of(key))
    files = []
    with suppress(OSError), os.scandir(_folder()) as entries:
        for entry in entries:
            with suppress(OSError):
                status = entry.stat()
                files.append((status.st_mtime_ns, status.st_size, entry.path))
    kept_bytes = 0
    for _, size, path in sorted(files, reverse=True):
        kept_bytes += size
        if kept_bytes > max_bytes:
            with suppress(OSError):
                Path(path).unlink()


def _folder() -> Path:
    return cache_dir() / "fields"


def _checksum(key: str, content: bytes | memoryview) -> bytes:
    return zlib.crc32(content, zlib.crc32(key.encode())).to_bytes(4)
