"""Tell a file that has only grown from one that was changed, so that just its new end need be parsed."""

import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from forecaster.core.clock import MINUTE

QUIET = 5 * MINUTE
"""A file that has not changed for so long is finished, so its last line needs no line end. A judgement, not tuned."""
LARGE = 64 << 10
"""A smaller file is read whole. This and the overlaps are judgements of cost."""
_OVERLAPS = ((32 << 10, 400), (256 << 10, 100))
"""The bytes that are read again, for the step and the clock's state at the first new row, and the lines they need."""


class Position(NamedTuple):
    """The start of a line."""

    offset: int
    line: int


class Tail(NamedTuple):
    context: Position
    """Where to begin parsing."""
    again: int
    """The line from which rows are given again, since new ones may change their step."""
    new: int


@dataclass(frozen=True)
class State:
    fingerprint: str
    known: int = 0
    """How many bytes at the start are as they were when the file was last read."""


def is_fresh(path: Path) -> bool:
    # The clock that stamped the file is the wall's, whatever time the caller is working at.
    return abs(time.time() - path.stat().st_mtime) < QUIET


def examine(path: Path, seen: str | None, salt: str) -> State:
    """`seen` is the file's fingerprint when it was last read; one made with another `salt` vouches for nothing."""
    status = path.stat()
    growing = is_fresh(path) and not _ends_a_line(path, status.st_size)
    cheap = f"{status.st_size}:{status.st_mtime_ns}:{'growing' if growing else 'whole'}"
    if status.st_size <= LARGE:
        return State(cheap)
    if seen and seen.startswith(f"{cheap}:"):
        return State(seen)
    fields = (seen or "").split(":")
    size, checksum = (int(fields[0]), fields[3]) if len(fields) == 4 and int(fields[0]) <= status.st_size else (0, "")
    before = _checksum(path, 0, size, zlib.crc32(salt.encode()))
    fingerprint = f"{cheap}:{_checksum(path, size, status.st_size, before)}"
    return State(fingerprint, size if str(before) == checksum else 0)


def _ends_a_line(path: Path, size: int) -> bool:
    with path.open("rb") as file:
        file.seek(max(size - 4, 0))
        return file.read(4).rstrip(b"\0").endswith((b"\n", b"\r"))


def _checksum(path: Path, first: int, last: int, checksum: int) -> int:
    with path.open("rb") as file:
        file.seek(first)
        while data := file.read(min(1 << 20, last - file.tell())):
            checksum = zlib.crc32(data, checksum)
    return checksum


def find_tail(path: Path, known: int) -> Tail | None:
    with path.open("rb") as file:
        for size, least in _OVERLAPS:
            first = file.seek(max(known - size, 0))
            overlap = file.read(size)
            if first and (lines := overlap.count(b"\n")) >= least:
                file.seek(0)
                line = 1
                while data := file.read(min(1 << 20, first - file.tell())):
                    line += data.count(b"\n")
                return Tail(Position(first + overlap.index(b"\n") + 1, line + 1), line + lines // 2, line + lines)
    return None
