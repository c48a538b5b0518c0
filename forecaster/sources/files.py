"""Find files, and read them within limits, whatever they are packed or encoded in."""

import bz2
import codecs
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources.base import Part, Rows

MAX_BYTES = 4 << 30
"""Of a file, and of what it unpacks to."""
MAX_BYTES_IN_MEMORY = 256 << 20
"""Of a format that is read whole."""
MAX_COLUMNS = 2000

_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP = b"PK\x03\x04"
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock", "~")


def find_files(path: Path) -> list[Path]:
    """Return, by name, the file, the files in and below the folder, or those that the glob matches."""
    if path.is_file():
        return [path]
    if path.is_dir():
        folder, pattern = path, "**/*"
    else:
        # Only what does not exist is a pattern, so a folder may have brackets in its name.
        folder = next(parent for parent in path.parents if parent.is_dir())
        pattern = str(path.relative_to(folder))
    try:
        files = sorted(f for f in folder.glob(pattern) if f.is_file() and not is_litter(f.relative_to(folder)))
    except ValueError as error:
        raise InputError(f"{path}: not a usable glob: {error}") from None
    if not files and not path.is_dir():
        raise InputError(f"{path}: no such file or folder, and no file matches it: check `path`")
    return files


def is_litter(path: Path) -> bool:
    """Tell what an operating system, an editor or an unfinished transfer leaves beside the data."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts)
    return hidden or path.name.endswith(_UNFINISHED) or path.name.lower() in ("thumbs.db", "desktop.ini")


def fingerprint(path: Path) -> str:
    try:
        status = path.stat()
    except FileNotFoundError:
        return "gone"
    return f"{status.st_size}:{status.st_mtime_ns}"


def file_parts(path: Path, read: Callable[[Path], Iterable[Rows]]) -> Iterator[Part]:
    """List one part for each file of a file, folder or glob."""
    for file in find_files(path):
        yield Part(str(file), fingerprint(file), partial(_guarded, read, file))


def _guarded(read: Callable[[Path], Iterable[Rows]], file: Path) -> Iterator[Rows]:
    with explained(file):
        check_size(file, file.stat().st_size)
        yield from read(file)


@contextmanager
def explained(path: Path | str) -> Iterator[None]:
    """Tell a damaged file, which stays so until it changes, from one that cannot be had just now."""
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged or cut short ({error}): copy it again") from None
    except OSError as error:
        if error.errno is None:
            raise InputError(f"{path}: is damaged ({error}): copy it again") from None
        raise ForecasterError(f"{path}: cannot be read: {error.strerror}") from None


def check_size(name: Path | str, size: int, limit: int = MAX_BYTES, what: str = "is") -> None:
    if size > limit:
        raise InputError(f"{name}: {what} more than the limit of {limit >> 20:,} MiB: split it into smaller files")


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8).startswith((_ZIP, *_UNPACKERS))


def members(path: Path, limit: int = MAX_BYTES) -> Iterator[tuple[str, IO[bytes]]]:
    """Open in turn each file in a zip, the content of a gzip, bzip2 or xz file, or else the file itself.

    Each comes with a name for messages, and can be rewound. Read it under `explained`.
    """
    check_size(path, path.stat().st_size, limit)
    with path.open("rb") as file:
        magic = file.read(8)
    if magic.startswith(_ZIP):
        yield from _zip_members(path, limit)
        return
    unpack = next((unpack for start, unpack in _UNPACKERS.items() if magic.startswith(start)), None)
    with unpack(path) if unpack else path.open("rb") as stream:
        if unpack:
            # The size that such a file states cannot be trusted, and no row may be taken from one that is cut short.
            while stream.read(1 << 20):
                check_size(path, stream.tell(), limit, "unpacks to")
        stream.seek(0)
        yield str(path), stream


def _zip_members(path: Path, limit: int) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir() and not is_litter(Path(entry.filename))]
        check_size(path, sum(entry.file_size for entry in entries), limit, "unpacks to")
        for entry in sorted(entries, key=lambda entry: entry.filename):
            try:
                stream = archive.open(entry)
            except RuntimeError as error:
                raise InputError(f"{path}: cannot be unpacked ({error}): unpack it by hand") from None
            with stream:
                yield f"{path}: {entry.filename}", stream


def read_bytes(path: Path, limit: int = MAX_BYTES_IN_MEMORY) -> bytes:
    """Return the unpacked content of a file, or of a zip that holds one."""
    with explained(path):
        contents = [stream.read() for _, stream in members(path, limit)]
    if len(contents) != 1:
        raise InputError(f"{path}: holds {len(contents)} files where one is expected: unpack it")
    return contents[0]


def read_text(path: Path, limit: int = MAX_BYTES_IN_MEMORY) -> str:
    return decode(read_bytes(path, limit))


def head(path: Path, size: int = 4096) -> str:
    """Return the start of a file as text, to recognise it by; empty if it is damaged."""
    try:
        with path.open("rb") as file:
            data = file.read(size)
        if data.startswith(_ZIP):
            data = next((stream.read(size) for _, stream in _zip_members(path, MAX_BYTES)), b"")
        elif unpack := next((unpack for start, unpack in _UNPACKERS.items() if data.startswith(start)), None):
            with unpack(path) as stream:
                data = stream.read(size)
    except (*_DAMAGE, OSError, InputError):
        return ""
    return decode(data)


def detect_encoding(start: bytes) -> tuple[str, int]:
    """Return the encoding that the start of a file shows, and the length of its byte-order mark."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be"):
        if start.startswith(mark := "\ufeff".encode(encoding)):
            return encoding, len(mark)
    even, odd, half = start[0:400:2].count(0), start[1:400:2].count(0), len(start[:400]) / 2
    if max(even, odd) > 0.7 * half and min(even, odd) < 0.1 * half:
        return "utf-16-le" if odd > even else "utf-16-be", 0
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252", 0
    return "utf-8", 0


def decode(data: bytes) -> str:
    """Return text with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows' Western code page."""
    encoding, mark = detect_encoding(data)
    return data[mark:].decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
