"""One daemon for each `state_dir`. The kernel drops the lock when its process ends, however that happens."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from forecaster.core.errors import ForecasterError

FILE_NAME = "daemon.lock"


def _take(file: IO[bytes], mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def running(state_dir: Path) -> bool:
    try:
        with (state_dir / FILE_NAME).open("rb") as file:
            return not _take(file, fcntl.LOCK_SH)
    except FileNotFoundError:
        return False


@contextmanager
def hold(state_dir: Path) -> Iterator[None]:
    state_dir.mkdir(parents=True, exist_ok=True)
    path = state_dir / FILE_NAME
    with path.open("ab", buffering=0) as file:
        # `running` holds the lock for an instant, so one refusal proves nothing.
        for _ in range(20):
            if _take(file, fcntl.LOCK_EX):
                break
            time.sleep(0.05)
        else:
            raise ForecasterError(
                f"a daemon is already running on {state_dir} (process {path.read_text().strip() or 'unknown'}): "
                "stop it, or give this one its own `state_dir`"
            )
        with suppress(OSError):  # The number is a courtesy, which a full disk must not turn into a failure.
            file.truncate(0)
            file.write(f"{os.getpid()}\n".encode())
        yield
