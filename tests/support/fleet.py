"""Tasks for executors, and a real Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from tests.support.needs import unavailable

ROOT = Path(__file__).parents[2]


def square(task):
    """Square a number; one that comes with a file kills its worker, until that file exists."""
    number, marker = task
    if marker and not marker.exists():
        if marker.parent.exists():
            marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if number < 0:
        raise ValueError(number)
    return number * number


def process_id(_):
    return os.getpid()


def linger(marker):
    marker.with_suffix(".new").write_text(str(os.getpid()))
    marker.with_suffix(".new").rename(marker)
    time.sleep(600)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            pytest.fail("waited in vain")
        time.sleep(0.05)
    return found


_WORKER = """
import asyncio, sys
from distributed import Worker
async def work():
    options = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", nthreads=1, memory_limit=0)
    async with Worker(sys.argv[1], name=sys.argv[2], local_directory=".", **options) as worker:
        await worker.finished()
asyncio.run(work())
"""


@contextmanager
def dask_cluster(folder, workers=2):
    """Yield the cluster and its workers' processes. No nanny restarts one that is killed."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        unavailable("Dask is not installed")
    with ExitStack() as stack:
        cluster = stack.enter_context(LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"))
        processes = []
        for number in range(workers):
            command = [sys.executable, "-c", _WORKER, cluster.scheduler_address, str(number)]
            processes.append(subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT)}))
            stack.callback(processes[-1].wait)
            stack.callback(processes[-1].kill)
        with Client(cluster, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=180)
        yield cluster, processes
