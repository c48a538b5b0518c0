"""The executor for this machine's own cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import chain, islice
from multiprocessing.connection import Connection

from forecaster.core.errors import ForecasterError
from forecaster.core.executors.base import Executor, Result, Task

_ATTEMPTS = 2


class LocalExecutor(Executor):
    """Each worker is a pool of its own, because a death breaks a whole pool and hides whose task caused it."""

    shares_disk = True

    def __init__(self, workers: int | None = None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.workers = workers or max(1, cores // 2)
        self._cores_each = max(1, cores // self.workers)
        self._ahead = 2 * self.workers
        self._threads = ThreadPoolExecutor(self.workers)
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._held_end = self._context.Pipe(duplex=False)
        self._closed = False

    def outcomes(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Callable[[], Result]]:
        rest = iter(tasks)
        first = list(islice(rest, 2)) if self.workers > 1 else []
        if len(first) < 2:
            return (partial(function, task) for task in chain(first, rest))
        return super().outcomes(function, chain(first, rest))

    def _start(self, work: Callable[[], Result]) -> Callable[[], Result]:
        return self._threads.submit(self._run, work).result

    def _run(self, work: Callable[[], Result]) -> Result:
        slot = threading.get_ident()
        for _ in range(_ATTEMPTS):
            if self._closed:
                break
            if slot not in self._pools:
                self._pools[slot] = ProcessPoolExecutor(
                    1, self._context, _prepare_worker, (self._lifeline, self._cores_each)
                )
            try:
                return self._pools[slot].submit(work).result()
            except BrokenProcessPool:
                self._pools.pop(slot).shutdown()
        raise ForecasterError("a worker process died twice on the same task: if memory ran out, lower `fleet.workers`")

    def close(self) -> None:
        self._closed = True
        self._held_end.close()
        self._threads.shutdown(cancel_futures=True)
        for pool in self._pools.values():
            pool.shutdown()
        self._lifeline.close()


def _prepare_worker(lifeline: Connection, cores: int) -> None:
    from forecaster.core.logs import configure_logging

    def end_with_parent() -> None:
        # Nothing is ever sent: the pipe closes when the parent is done, or killed.
        lifeline.poll(None)
        os._exit(0)

    # Left alone, the libraries of every worker would each start a thread for every core.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ.setdefault(variable, str(cores))
    configure_logging()
    threading.Thread(target=end_with_parent, daemon=True).start()
