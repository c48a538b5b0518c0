"""Run `forecaster` with a system clock that jumps to the time in a file whenever that changes, and a fast tick."""

import datetime
import sys
import threading
import time
from pathlib import Path

from apscheduler.executors import base as executors
from apscheduler.schedulers import base as schedulers

file = Path(sys.argv.pop(1))
setting = file.read_text()
offset = float(setting) - time.monotonic()


def follow():
    global offset, setting
    while True:
        time.sleep(0.05)
        if (text := file.read_text()) != setting:
            setting, offset = text, float(text) - time.monotonic()


class FalseDatetime(datetime.datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime.datetime.fromtimestamp(time.time(), tz)


time.time = lambda: time.monotonic() + offset
threading.Thread(target=follow, daemon=True).start()

from forecaster.cli import main  # noqa: E402
from forecaster.daemon import schedule  # noqa: E402

executors.datetime = schedulers.datetime = schedule.datetime = FalseDatetime
schedule.TICK = 0.3
main()
