"""The executor for an existing Dask cluster."""

import threading
import warnings
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from forecaster.core.errors import ForecasterError
from forecaster.core.executors.base import Executor, Result

CONNECT_SECONDS = 30

# Random seeds and thread counts belong to the process, so tasks in threads side by side would not be repeatable.
_one_at_a_time = threading.Lock()


class DaskExecutor(Executor):
    shares_disk = False

    def __init__(self, scheduler: str, workers: int | None) -> None:
        self._address = scheduler
        try:
            self._client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise ForecasterError(f"no Dask scheduler answers at {scheduler}: check `fleet.scheduler`") from error
        try:
            self._client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError:
            self.close()
            raise ForecasterError(f"the Dask cluster at {scheduler} has no workers: start some") from None
        self._ahead = workers or 2 * max(1, len(self._client.nthreads()))

    def _start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        # Data travels inside the task: data scattered beforehand would be lost with the worker that held it.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(partial(_run, work, metadata.version("forecaster")), pure=False)
        return partial(self._result, future)

    def _result(self, future: Future) -> Any:
        try:
            return future.result()
        except KilledWorker:
            raise ForecasterError("a task killed every Dask worker that tried it: check their memory limit") from None
        except FutureCancelledError:
            raise ForecasterError(f"the Dask scheduler at {self._address} went away") from None

    def close(self) -> None:
        self._client.close()


def _run(work: Callable[[], Result], version: str) -> Result:
    if (here := metadata.version("forecaster")) != version:
        raise ForecasterError(f"a Dask worker has forecaster {here}, not {version}: install the same one everywhere")
    with _one_at_a_time:
        return work()
