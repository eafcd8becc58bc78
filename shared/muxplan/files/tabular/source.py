"""A file's bytes, unpacked and decoded, within the limits of its kind."""

import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import chardet

from muxplan.errors import InputError
from muxplan.files.tabular.findings import Findings

MB = 1_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 200_000_000
MAX_DOCUMENT_BYTES = 250 * MB  # JSON and unpacked workbooks, which take far more room once parsed
MAX_LINE_BYTES = MB
SHAPEFILE_START = b"\x00\x00\x27\x0a"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
MAX_PACKING_RATIO = 100  # real tables pack by 5 to 50; deflate's own limit is about 1,030
# A table has few words to judge by, so the choice is kept to what spreadsheets and GIS write.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_CODE_PAGES = ["iso8859-2", "koi8-r", "cp850", "cp852", *(f"cp125{n}" for n in (0, 1, 3, 4, 5, 7))]
_SIGNS = re.compile(rb"[\xb0\xb5]|^\xa0|\xa0$")  # °, µ and a hard space show no language


@dataclass(frozen=True)
class Upload:
    """A file that somebody sent. Other files that its cells name are never opened."""

    name: str
    data: bytes


Source = Path | str | Upload


@dataclass(frozen=True)
class SizeLimit:
    """The most that is read: bytes, whether packed or unpacked, and rows."""

    bytes: int
    rows: int


SMALL = SizeLimit(100 * MB, 100_000)
MEDIUM = SizeLimit(250 * MB, 2_000_000)
LARGE = SizeLimit(1000 * MB, 20_000_000)


def name_of(source: Source) -> str:
    return source.name if isinstance(source, Upload) else str(source)


def beyond_limit(name: str, what: str, limit: int, unit: str = "") -> InputError:
    return InputError(f"{name}: {what} than the limit of {limit:,} {unit}".rstrip())


def load(source: Source, limit: int) -> bytes:
    """The content, taken out of gzip or of a zip that holds one file.

    A shapefile is several files, and comes back as a zip of them.
    """
    name = name_of(source)
    data = source.data if isinstance(source, Upload) else read_bytes(Path(source), limit)
    if len(data) > limit:
        raise beyond_limit(name, "the file is larger", limit // MB, "MB")
    if data.startswith(SHAPEFILE_START):
        data = _with_its_companions(source, limit)
    with archive_errors(name):
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(name, data, limit)
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(name, data, limit)
    if not data or data.isspace():
        raise InputError(f"{name}: the file is empty; save it again")
    return data


def encoding_of(data: bytes, findings: Findings) -> str:
    """chardet's choice. It is refused if chardet finds another spelling about as likely."""
    # Numbers and English headers would drown the few words that show a code page.
    found = () if b"\0" in data[:200] else re.findall(rb"[A-Za-z\x80-\xff]+", data[: 5 * MB])
    words = [word for word in dict.fromkeys(found) if not _SIGNS.sub(b"", word).isascii()]
    sample, choices = b" ".join(words) or data, _ENCODINGS + _CODE_PAGES * bool(words)
    best, *others = chardet.detect_all(sample, True, max_bytes=5 * MB, include_encodings=choices)
    encoding = (best["encoding"] or "ascii").replace("ascii", "utf-8")  # which may follow it
    margin = min(best["confidence"] / 2, 0.005 + 0.03 / max(1, len(words)))  # few prove little
    rivals = [e["encoding"] for e in others if e["confidence"] >= best["confidence"] - margin]
    for word in words[:1000]:
        pages = {word.decode(page, "replace"): page for page in [*rivals[::-1], encoding] if page}
        if len(pages) > 1:
            said = " or ".join(f"{text!r:.40} in {page}" for text, page in pages.items())
            findings.ask(
                f"a word may be {said}",
                "encoding = " + " or ".join(f'"{page}"' for page in pages.values()),
            )
            break
    return encoding


def as_utf8(data: bytes, stated: str | None, findings: Findings) -> bytes:
    """The text in UTF-8, without a byte-order mark or the Ctrl-Z that DOS ends a file with."""
    data = data.removesuffix(b"\x1a")
    findings.note(f"Encoding: {(encoding := stated or encoding_of(data, findings))}")
    try:
        data = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00").encode()
    except UnicodeError:
        fix = findings.setting('encoding = "cp1250" or the like')
        raise InputError(f"{findings.name}: damaged, or not {encoding} text; {fix}") from None
    if (at := data.find(b"\x00")) >= 0:
        place = findings.place(data.count(b"\n", 0, at) + 1)
        raise InputError(f"{place}: a NUL byte, so it is damaged or not text; save it again")
    return data


def read_bytes(path: Path, limit: int) -> bytes:
    """The file as it is on disk."""
    try:
        if path.stat().st_size > limit:
            raise beyond_limit(str(path), "the file is larger", limit // MB, "MB")
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(limit + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def _with_its_companions(source: Source, limit: int) -> bytes:
    if isinstance(source, Upload):
        raise InputError(f"{source.name}: a shapefile is several files; send a zip of them all")
    path = Path(source)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for part in sorted(path.parent.glob(f"{glob.escape(path.stem)}.???")):
            if part.suffix.lower() in SHAPEFILE_PARTS:
                archive.writestr(part.name, read_bytes(part, limit))
    return buffer.getvalue()


@contextmanager
def archive_errors(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{name}: the archive is damaged or cut short ({error}); copy it again"
        ) from None


def _check_unpacked(name: str, packed: int, unpacked: int, limit: int) -> None:
    if unpacked > limit:
        raise beyond_limit(name, "unpacked, the file is larger", limit // MB, "MB")
    if unpacked > max(20 * MB, packed * MAX_PACKING_RATIO):
        raise beyond_limit(name, "the file unpacks to more", MAX_PACKING_RATIO, "times its size")


def _gunzip(name: str, data: bytes, limit: int) -> bytes:
    # Measured before anything is kept, since the size that gzip states can be false.
    stream, size = io.BytesIO(data), 0
    with gzip.GzipFile(fileobj=stream) as file:
        while block := file.read(4 * MB):
            size += len(block)
            _check_unpacked(name, stream.tell(), size, limit)
    return gzip.decompress(data)


def names_in_zip(data: bytes, name: str) -> list[str]:
    """The members of what `load` returned, or nothing if that is not a zip."""
    if not data.startswith(b"PK\x03\x04"):
        return []
    with archive_errors(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return [member for member in archive.namelist() if not member.startswith("__MACOSX")]


def _unzip(name: str, data: bytes, limit: int) -> bytes:
    """The archive's only file, or the archive itself if it is a workbook or a shapefile.

    The stated sizes can be trusted, since the zipfile module never yields more.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir()
            and not member.filename.lower().startswith(("__macosx", ".", "readme."))
        ]
        size = sum(member.file_size for member in members)
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            _check_unpacked(name, len(data), size, min(limit, MAX_DOCUMENT_BYTES))
            return data
        if any(member.filename.lower().endswith(".shp") for member in members):
            _check_unpacked(name, len(data), size, limit)
            return data
        if len(members) != 1:
            raise InputError(f"{name}: an archive of {len(members)} files; unpack the table")
        _check_unpacked(name, len(data), size, limit)
        inner = archive.read(members[0])
    if inner.startswith(b"PK\x03\x04"):
        raise InputError(f"{name}: the archive holds another archive or a workbook; unpack it")
    return inner
