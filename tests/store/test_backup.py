import shutil
import threading

import pytest

from forecaster.core.errors import ForecasterError, InputError
from forecaster.store import registry
from forecaster.store.backup import back_up
from forecaster.store.database import Store
from tests.support.versions import FILES, add_version


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state") as opened:
        add_version(opened)
        yield opened


def test_a_copy_taken_during_writes_is_consistent(store, tmp_path):
    stop = threading.Event()

    def write():
        with Store(store.state_dir) as writer:
            while not stop.wait(0.005):
                with writer.transaction():
                    version = add_version(writer).version
                    writer.db.execute("INSERT OR REPLACE INTO calibration VALUES ('farm', ?)", (version,))
                registry.prune(writer, "farm", 3)

    writing = threading.Thread(target=write)
    writing.start()
    try:
        results = [back_up(store.state_dir, tmp_path / str(number)) for number in range(8)]
    finally:
        stop.set()
        writing.join()
    for number, result in enumerate(results):
        with Store(tmp_path / str(number)) as copy:
            entries = registry.versions(copy, "farm")
            assert not result.faults
            assert len(entries) == result.models > 0
            assert all(registry.read(copy, entry)[1] == FILES for entry in entries)
            assert copy.db.execute("SELECT state FROM calibration").fetchall() in ([], [(entries[0].version,)])


def test_a_damaged_model_is_reported_and_does_not_stop_the_backup(store, tmp_path):
    shutil.rmtree(registry.folder(store, add_version(store)))
    result = back_up(store.state_dir, tmp_path / "copy")
    assert result.models == 2
    assert "20230615-1200-2" in result.faults[0]


def test_a_failed_backup_leaves_nothing_that_looks_like_one(store, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(shutil, "copytree", full)
    with pytest.raises(ForecasterError, match="No space left"):
        back_up(store.state_dir, tmp_path / "copy")
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


@pytest.mark.parametrize(
    ("state", "target", "cause"),
    [("state", ".", "already exists"), ("state", "state/copy", "inside"), ("none", "copy", "no store")],
)
def test_bad_places_are_refused(store, tmp_path, state, target, cause):
    with pytest.raises(InputError, match=cause):
        back_up(tmp_path / state, tmp_path / target)
