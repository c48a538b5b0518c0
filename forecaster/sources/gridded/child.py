"""Decode files in a process of their own, so that a C library's crash, hang or leak costs one file and no more."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources import files
from forecaster.sources.gridded.fields import Columns, Extract, Place

Decoder = Literal["grib", "netcdf", "ndbc"]

SECONDS_PER_FILE = 600
_FILES_PER_PROCESS = 200
"""Both bound what a decoder that hangs or leaks can cost. Judgements, not tuned."""
_AT_ONCE = threading.BoundedSemaphore(max(2, os.cpu_count() or 1))
_READY = "ready"
_FILES_FAULT = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGALRM)


def decode(
    decoder: Decoder, paths: Sequence[Path], places: Sequence[Place | None], columns: Columns | None = None
) -> Iterator[list[Extract]]:
    """Yield, for each file in turn, its extract at each place."""
    done = 0
    while done < len(paths):
        batch = paths[done : done + _FILES_PER_PROCESS]
        results, status = _run(decoder, batch, places, columns or {})
        if len(results) < len(batch):
            results.append([_ended(status)] * len(places))
        yield from results
        done += len(results)


def _ended(status: int) -> Extract:
    if -status not in _FILES_FAULT:
        return {"error": f"its decoder was stopped (status {status}), perhaps for want of memory", "passing": True}
    what = f"takes over {SECONDS_PER_FILE} s to decode" if -status == signal.SIGALRM else "crashes its decoder"
    return {"error": f"is damaged, and {what}: copy it again"}


def _run(
    decoder: Decoder, paths: Sequence[Path], places: Sequence[Place | None], columns: Columns
) -> tuple[list[list[Extract]], int]:
    with _AT_ONCE, tempfile.TemporaryDirectory(prefix="forecaster-") as scratch:
        request = [decoder, [str(path) for path in paths], places, columns, SECONDS_PER_FILE, scratch]
        ended = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=json.dumps(request).encode(),
            capture_output=True,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            check=False,
        )
    # What follows the last line end is a result that was cut short.
    lines = ended.stdout.decode().split("\n")[:-1]
    if _READY not in lines:
        cause = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {ended.returncode}"
        raise ForecasterError(f"the {decoder} decoder cannot start: {cause}")
    return [json.loads(line) for line in lines[lines.index(_READY) + 1 :]], ended.returncode


def _unpacked(path: Path, scratch: Path) -> Iterator[Path]:
    files.check_size(path, path.stat().st_size)
    if not files.is_packed(path):
        yield path
        return
    for _, stream in files.members(path):
        with (scratch / "unpacked").open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield scratch / "unpacked"


def _decode_file(
    read: Callable[..., list[Extract]], path: Path, places: list[Place | None], scratch: Path
) -> list[Extract]:
    try:
        with files.explained(path):
            members = [read(member, places) for member in _unpacked(path, scratch)]
        return [_joined([member[index] for member in members]) for index in range(len(places))]
    except ForecasterError as error:
        failure: Extract = {"error": str(error).removeprefix(f"{path}: "), "passing": not isinstance(error, InputError)}
    except Exception as error:
        # The libraries raise errors of every kind for a damaged file.
        failure = {"error": f"cannot be decoded ({type(error).__name__}: {error})"}
        failure["passing"] = isinstance(error, MemoryError)
    return [failure] * len(places)


def _joined(members: list[Extract]) -> Extract:
    errors = [member["error"] for member in members if "error" in member]
    left_out = [text for member in members for text in member.get("left_out", [])]
    if len(errors) == len(members):
        return {"error": errors[0] if errors else "is an empty archive", "left_out": left_out}
    fields = [field for member in members for field in member.get("fields", [])]
    problems = errors + [text for member in members for text in member.get("problems", [])]
    return {"fields": fields, "problems": problems, "left_out": left_out}


def _serve() -> None:
    decoder, paths, places, columns, seconds, scratch = json.load(sys.stdin)
    # The alarm ends the process even while a library holds it, and even if its parent has gone.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(SECONDS_PER_FILE)
    # Libraries print their complaints, which must not get among the results.
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    read = partial(importlib.import_module(f"forecaster.sources.gridded.{decoder}_decoder").decode, columns=columns)
    print(_READY, file=results, flush=True)
    for path in paths:
        signal.alarm(seconds)
        extracts = _decode_file(read, Path(path), [place and tuple(place) for place in places], Path(scratch))
        print(json.dumps(extracts), file=results, flush=True)


if __name__ == "__main__":
    _serve()
