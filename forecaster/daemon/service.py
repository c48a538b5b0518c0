"""The running daemon: its signals, its health and what it tells systemd."""

import io
import os
import queue
import signal
import sqlite3
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NoReturn, TextIO

import structlog

from forecaster.config import Config
from forecaster.core.clock import Clock
from forecaster.core.errors import ConfigError, ForecasterError
from forecaster.daemon import lock
from forecaster.daemon.notify import Notifier

CLOCK_JUMP = 5
STOP_GRACE = 3

log = structlog.get_logger()


def run(load: Callable[[], Config], clock: Clock = time.time) -> NoReturn:
    """Run until SIGTERM or SIGINT, then end the process. `load` reads the settings, at the start and on SIGHUP."""
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.put(received))
    sys.stderr = ForgivingStream(sys.stderr)
    config = _checked(load())
    with lock.hold(config.state_dir):
        with ExitStack() as parts:
            _Daemon(config, load, clock, parts).serve(signals)
        _leave()


def _checked(config: Config) -> Config:
    if config.influxdb:
        try:
            config.influxdb.token()
        except ConfigError as error:
            raise ConfigError(f"influxdb: {error}") from None
    return config


def _leave() -> NoReturn:
    """Give running jobs a moment, then abandon them: the store rolls back whatever they had not committed."""
    deadline = time.monotonic() + STOP_GRACE
    others = [thread for thread in threading.enumerate() if thread is not threading.current_thread()]
    for thread in others:
        thread.join(max(0.0, deadline - time.monotonic()))
    log.info("stopped")
    # An ordinary exit would wait for those jobs, and take seconds to unload torch.
    os._exit(0)


class _Daemon:
    def __init__(self, config: Config, load: Callable[[], Config], clock: Clock, parts: ExitStack) -> None:
        # These take seconds to import, by when signals are caught and a second daemon has been refused.
        from forecaster.daemon.jobs import Jobs
        from forecaster.daemon.schedule import Schedule
        from forecaster.web.server import Server

        self.load = load
        self.notifier = Notifier()
        self.jobs = parts.enter_context(Jobs(config, clock))
        self.server = parts.enter_context(Server(config, clock, self.jobs))
        self.schedule = Schedule(self.jobs)
        self.schedule.start()
        parts.callback(self.schedule.stop)
        self.refusal: str | None = None
        self._note_settings()

    def _note_settings(self) -> None:
        from forecaster.store import daemon_settings
        from forecaster.store.database import Store

        try:
            with Store(self.jobs.config.state_dir) as store:
                daemon_settings.note(store, self.jobs.config, self.refusal)
        except (ForecasterError, OSError, sqlite3.Error) as error:
            log.error("the settings in force cannot be recorded", why=str(error))

    def serve(self, signals: queue.SimpleQueue[int]) -> None:
        log.info("started", sites=len(self.jobs.config.sites), url=self.server.url, pid=os.getpid())
        self.notifier.ready()
        offset, told = time.time() - time.monotonic(), ""
        while True:
            jump = time.time() - time.monotonic() - offset
            if abs(jump) > CLOCK_JUMP:
                offset += jump
                log.warning("the clock jumped", seconds=round(jump))
                self.schedule.wake()
            stuck = self.jobs.stuck()
            if not stuck:
                self.notifier.feed_watchdog()
            if (status := self._status(stuck)) != told:
                told = status
                self.notifier.status(status)
                if stuck:
                    log.error("jobs are stuck", jobs=stuck)
            with suppress(queue.Empty):
                if signals.get(timeout=min(1.0, self.notifier.watchdog / 3 or 1.0)) != signal.SIGHUP:
                    self.notifier.stopping()
                    return
                self._reload()

    def _status(self, stuck: list[str]) -> str:
        sites = len(self.jobs.config.sites)
        failing = sorted({outcome.job for outcome in self.jobs.latest_outcomes() if outcome.error})
        notes = [
            f"Forecasting for {sites} site{'s' * (sites > 1)}",
            stuck and f"stuck: {', '.join(stuck)}",
            failing and f"failing: {', '.join(failing)}",
            self.refusal and f"new settings refused: {self.refusal}",
        ]
        return "; ".join(note for note in notes if note)

    def _reload(self) -> None:
        self.notifier.reloading()
        try:
            config = _checked(self.load())
            if config.state_dir.resolve() != self.jobs.config.state_dir.resolve():
                raise ConfigError("state_dir: cannot change while the daemon runs: restart it")
            self.server.reconfigure(config)
        except (ForecasterError, OSError) as error:
            self.refusal = str(error)
            self._note_settings()
            log.error("the new settings are refused; the old ones stay in force", why=self.refusal)
        else:
            self.refusal = None
            self.jobs.reconfigure(config)
            self._note_settings()
            self.schedule.reloaded()
            log.info("settings reloaded", sites=len(config.sites), url=self.server.url)
        self.server.reloaded = self.refusal is None
        self.notifier.ready()


class ForgivingStream(io.TextIOBase):
    """A log that cannot be written, on a full disk or to a reader that has gone, must not stop the forecasts."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
            self._stream.flush()
        return len(text)

    def isatty(self) -> bool:
        return self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno()
