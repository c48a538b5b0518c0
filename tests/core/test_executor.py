import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from forecaster.core.errors import ForecasterError
from forecaster.core.executors import open_executor
from tests.support.fleet import ROOT, dask_cluster, linger, process_id, square, wait_until


def test_a_lone_task_runs_in_this_process_and_several_do_not():
    with open_executor(None, 2) as executor:
        assert list(executor.map(process_id, [])) == []
        assert list(executor.map(process_id, [0])) == [os.getpid()]
        assert os.getpid() not in executor.map(process_id, range(3))


def survives_a_killed_worker(executor, folder):
    tasks = [(number, folder / "killed" if number == 3 else None) for number in range(9)]
    assert list(executor.map(square, tasks)) == [number**2 for number in range(9)]
    assert (folder / "killed").exists()
    bad, good = executor.outcomes(square, [(-1, None), (2, None)])
    with pytest.raises(ValueError, match="-1"):
        bad()
    assert good() == 4


def test_local_workers(tmp_path):
    with open_executor(None, 2) as executor:
        survives_a_killed_worker(executor, tmp_path)
        deadly, good = executor.outcomes(square, [(1, tmp_path / "never" / "made"), (3, None)])
        with pytest.raises(ForecasterError, match="died twice"):
            deadly()
        assert good() == 9


def test_dask_workers(tmp_path):
    with dask_cluster(tmp_path) as (cluster, workers), open_executor(cluster.scheduler_address) as executor:
        survives_a_killed_worker(executor, tmp_path)
        wait_until(lambda: [worker.poll() for worker in workers].count(-9) == 1)


def test_an_absent_scheduler_is_named(monkeypatch):
    cluster = pytest.importorskip("forecaster.core.executors.cluster")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(ForecasterError, match=r"no Dask scheduler answers at tcp://127\.0\.0\.1"):
            open_executor(f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")


def test_tasks_are_drawn_only_a_little_ahead():
    tasks = ((number, None) for number in range(100))
    with open_executor(None, 2) as executor:
        assert next(executor.map(square, tasks)) == 0
    assert next(tasks)[0] <= 5


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_closing_abandons_running_tasks(tmp_path):
    with open_executor(None, 2) as executor:
        list(executor.outcomes(linger, [tmp_path / "a", tmp_path / "b"]))
        wait_until((tmp_path / "a").exists)
    assert has_ended((tmp_path / "a").read_text())


def test_workers_end_with_a_killed_parent(tmp_path):
    script = """
import pathlib, sys
from forecaster.core.executors import open_executor
from tests.support.fleet import linger
list(open_executor(None, 2).map(linger, map(pathlib.Path, sys.argv[1:])))
"""
    markers = [tmp_path / "a", tmp_path / "b"]
    with subprocess.Popen([sys.executable, "-c", script, *markers], cwd=ROOT, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: all(marker.exists() for marker in markers))
            assert not any(has_ended(marker.read_text()) for marker in markers)
        finally:
            parent.kill()
    wait_until(lambda: all(has_ended(marker.read_text()) for marker in markers))
