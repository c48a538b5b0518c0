"""Work through the queue of retraining requests in child processes, so that training cannot harm forecasting."""

import os
import pickle
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import structlog

from forecaster.config import Config
from forecaster.core.clock import MINUTE, Clock
from forecaster.core.errors import ForecasterError
from forecaster.store import requests
from forecaster.store.database import Store
from forecaster.store.requests import Request

# -P: a folder named forecaster in the working directory is not to be taken for the package.
COMMAND = [sys.executable, "-P", "-m", "forecaster.daemon.trainer"]
_CLUSTER_BATCH = 32

log = structlog.get_logger()


class Training:
    def __init__(self, config: Callable[[], Config], clock: Clock) -> None:
        self._config, self._clock = config, clock
        self._supervisor: threading.Thread | None = None
        self.child: subprocess.Popen[bytes] | None = None
        self._closed = threading.Event()

    def start(self, store: Store) -> None:
        """Begin on the queue unless that is under way, and return at once."""
        if self._closed.is_set() or (self._supervisor and self._supervisor.is_alive()):
            return
        if self._next_batch(store):
            self._supervisor = threading.Thread(target=self._supervise, name="training", daemon=True)
            self._supervisor.start()

    def wait(self, seconds: float | None = None) -> None:
        if self._supervisor:
            self._supervisor.join(seconds)

    def close(self) -> None:
        """Kill the child. Its requests stay unfinished, and the next daemon takes them up."""
        self._closed.set()
        if child := self.child:
            _kill(child)
        self.wait(2)

    def _next_batch(self, store: Store) -> list[Request]:
        """Return no more than can train side by side, so that an operator's request never waits for a whole fleet."""
        requests.recover(store, int(self._clock()))
        taken = {request.site for request in requests.unfinished(store) if request.state == "running"}
        batch = []
        for request in requests.queued(store):
            if request.site not in taken:
                taken.add(request.site)
                batch.append(request)
        fleet = self._config().fleet
        return batch[: fleet.workers or (_CLUSTER_BATCH if fleet.scheduler else max(1, (os.cpu_count() or 1) // 2))]

    def _supervise(self) -> None:
        try:
            with Store(self._config().state_dir) as store:
                while not self._closed.is_set() and (batch := self._next_batch(store)):
                    if failure := self._train(store, batch):
                        self._record(store, batch, failure)
                    if all(requests.get(store, request.id).finished is None for request in batch):
                        return  # Whatever held them up is not to be met again at once.
        except (OSError, sqlite3.Error, ForecasterError) as error:
            log.error("training cannot go on; it is tried again in a minute", why=str(error))
            self._closed.wait(MINUTE)

    def _train(self, store: Store, batch: list[Request]) -> str | None:
        """Run a child to its end, and return what went wrong with it."""
        config = self._config()
        limit = config.schedule.training_deadline
        if any(request.effort == "full" for request in batch):
            limit = max(limit, 2 * config.training.time_budget)
        orders = pickle.dumps((config, [request.id for request in batch], int(self._clock())))
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        with subprocess.Popen(
            COMMAND, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=environment, process_group=0
        ) as child:
            self.child = child
            log.info("training started", sites=[request.site for request in batch], pid=child.pid)
            try:
                assert child.stdin
                with suppress(BrokenPipeError):
                    child.stdin.write(orders)
                in_time = self._watch(store, child, batch, limit)
            finally:
                _kill(child)
                self.child = None
        if self._closed.is_set() or child.returncode in (0, -signal.SIGTERM):
            return None
        if not in_time:
            return f"training was killed after {limit} s: if it was not hung, raise `schedule.training_deadline`"
        if child.returncode == -signal.SIGKILL:
            return "the training process was killed, most likely for want of memory"
        return f"the training process ended with status {child.returncode}: see the log"

    def _watch(self, store: Store, child: subprocess.Popen[bytes], batch: list[Request], limit: int) -> bool:
        """Return False if `limit` seconds pass in which no request is finished."""
        finished, since = 0, time.monotonic()
        while not self._closed.is_set() and time.monotonic() - since < limit:
            with suppress(subprocess.TimeoutExpired):
                child.wait(1)
                return True
            if (count := sum(requests.get(store, request.id).finished is not None for request in batch)) > finished:
                finished, since = count, time.monotonic()
        return False

    def _record(self, store: Store, batch: list[Request], failure: str) -> None:
        for request in batch:
            if lock := requests.claim(store, request.id):
                with lock:
                    log.error("training failed", site=request.site, why=failure)
                    requests.finish(store, request.id, int(self._clock()), "failed", failure)


def _kill(child: subprocess.Popen[bytes]) -> None:
    if child.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
