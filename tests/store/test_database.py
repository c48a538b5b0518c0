import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest

from forecaster.core.errors import ForecasterError
from forecaster.store import database
from forecaster.store.database import FILE_NAME, Store

PRESENT = database.SCHEMA_VERSION


def version_on_disk(folder):
    return sqlite3.connect(folder / FILE_NAME).execute("PRAGMA user_version").fetchone()[0]


@pytest.fixture
def old(tmp_path):
    with Store(tmp_path) as store:
        store.db.execute("INSERT INTO calibration VALUES ('farm', 'kept')")
    return tmp_path


def upgrade_with(monkeypatch, *statements):
    steps = {number: lambda db, sql=sql: db.execute(sql) for number, sql in enumerate(statements, PRESENT)}
    monkeypatch.setattr(database, "MIGRATIONS", steps)
    monkeypatch.setattr(database, "SCHEMA_VERSION", PRESENT + len(steps))


def test_every_older_version_has_a_migration():
    assert sorted(database.MIGRATIONS) == list(range(1, database.SCHEMA_VERSION))


def test_migrations_run_in_order_and_once(old, monkeypatch):
    upgrade_with(monkeypatch, "ALTER TABLE calibration ADD runs DEFAULT 0", "UPDATE calibration SET runs = runs + 1")
    for _ in range(2):
        with Store(old) as store:
            assert store.db.execute("SELECT state, runs FROM calibration").fetchall() == [("kept", 1)]
    assert version_on_disk(old) == PRESENT + 2


def test_a_failed_migration_leaves_the_old_version_whole(old, monkeypatch):
    with monkeypatch.context() as patch:
        upgrade_with(patch, "DROP TABLE calibration", "not a statement")
        with pytest.raises(sqlite3.Error):
            Store(old)
    with Store(old) as store:
        assert store.db.execute("SELECT state FROM calibration").fetchall() == [("kept",)]


def test_a_newer_store_is_refused_untouched(old):
    with Store(old) as store:
        store.db.execute("PRAGMA user_version = 99")
    before = (old / FILE_NAME).read_bytes()
    with pytest.raises(ForecasterError, match=r"newer forecaster \(format 99"):
        Store(old)
    assert (old / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize("damage", [lambda data: b"text" * 1000, lambda data: data[:5000]])
def test_a_damaged_store_is_named_with_the_cure(old, damage):
    (old / FILE_NAME).write_bytes(damage((old / FILE_NAME).read_bytes()))
    with pytest.raises(ForecasterError, match=r"forecaster\.db is damaged.*backup"), Store(old) as store:
        store.db.execute("SELECT * FROM calibration")


def test_another_programs_database_is_left_alone(tmp_path):
    sqlite3.connect(tmp_path / FILE_NAME).execute("CREATE TABLE theirs (x)")
    with pytest.raises(ForecasterError, match="another program's"):
        Store(tmp_path)
    assert version_on_disk(tmp_path) == 0


@pytest.mark.parametrize(("pragma", "cause"), [("max_page_count = 1", "disk is full"), ("query_only = 1", "written")])
def test_a_write_that_cannot_be_made_is_explained_and_undone(old, pragma, cause):
    with Store(old) as store:
        store.db.execute(f"PRAGMA {pragma}")
        with pytest.raises(ForecasterError, match=cause), store.transaction():
            store.db.execute("DELETE FROM calibration")
            store.db.execute("INSERT INTO calibration VALUES ('big', ?)", ("x" * 10**6,))
        assert store.db.execute("SELECT site FROM calibration").fetchall() == [("farm",)]


def test_a_state_dir_that_cannot_hold_a_store(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ForecasterError, match="check `state_dir`"):
        Store(tmp_path / "file")
    (tmp_path / FILE_NAME).mkdir()
    with pytest.raises(ForecasterError, match="cannot be opened"):
        Store(tmp_path)


def test_many_can_create_one_store_at_once(tmp_path):
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda _: Store(tmp_path).close(), range(8)))
    assert version_on_disk(tmp_path) == database.SCHEMA_VERSION


def test_an_old_sqlite_is_named_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(ForecasterError, match=r"SQLite 3\.34\.1, and the store needs 3\.35"):
        Store(tmp_path)
    assert not any(tmp_path.iterdir())
