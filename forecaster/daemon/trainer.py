"""The training process. It reads its orders from standard input, and ends when that closes, as with its parent."""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from forecaster.core.logs import configure_logging


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.killpg(os.getpid(), signal.SIGKILL)


def main() -> None:
    os.nice(10)
    with suppress(OSError):  # If memory runs out, Linux is to kill this process and not the daemon.
        Path("/proc/self/oom_score_adj").write_text("1000")
    configure_logging()
    config, request_ids, now = pickle.load(sys.stdin.buffer)
    started = time.monotonic()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from forecaster.lifecycle.retrain import run_requests

    run_requests(config, request_ids, now, lambda: now + time.monotonic() - started)


if __name__ == "__main__":
    main()
