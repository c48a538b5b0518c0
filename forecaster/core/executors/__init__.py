"""Run one function over many tasks: in local processes, or on a Dask cluster."""

from forecaster.core.errors import ForecasterError
from forecaster.core.executors.base import Executor
from forecaster.core.executors.local import LocalExecutor

__all__ = ["Executor", "LocalExecutor", "open_executor"]


def open_executor(scheduler: str | None = None, workers: int | None = None) -> Executor:
    """Use the Dask cluster at `scheduler`, or else local processes. A lone local task runs in this process."""
    if scheduler is None:
        return LocalExecutor(workers)
    try:
        from forecaster.core.executors.cluster import DaskExecutor
    except ImportError:
        raise ForecasterError('`fleet.scheduler` needs Dask: install it with pip install ".[dask]"') from None
    return DaskExecutor(scheduler, workers)
