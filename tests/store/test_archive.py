import json
import random
import zipfile

import pytest

from forecaster.core.errors import InputError
from forecaster.store import archive
from forecaster.store.manifest import checksum
from tests.support.versions import FILES, manifest


def forged(path, files=FILES, listed=None, **fields):
    record = manifest().model_dump() | {"checksums": {name: checksum(data) for name, data in (listed or files).items()}}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
        zipped.writestr("manifest.json", json.dumps(record | fields))
        for name, data in files.items():
            zipped.writestr(f"model/{name}", data)
    return path


def test_round_trip_without_overwriting(tmp_path):
    archive.write(tmp_path / "m.zip", manifest(), FILES)
    with pytest.raises(InputError, match="already exists"):
        archive.write(tmp_path / "m.zip", manifest({}), {})
    assert archive.read(tmp_path / "m.zip") == (manifest(), FILES)


@pytest.mark.parametrize("name", ["../up", "/root", "a/../../up", "a\\..\\up", "a/", "", "a\n"])
def test_a_name_that_leaves_the_folder_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="not valid at 'checksums"):
        archive.read(forged(tmp_path / "m.zip", {name: b"x"}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"files": {"a": b"x", "a/b": b"y"}}, "does not list a model's files"),
        ({"files": {"a": b"x"}, "listed": {"a": b"y"}}, "a does not match its checksum"),
        ({"listed": {"gone": b""}}, "gone is missing"),
        ({"format_version": 7, "effort": "new"}, "newer forecaster"),
        ({"format_version": "one"}, "not a model's manifest"),
        ({"files": {"a": bytes(15000), "b": bytes(15000)}}, "b is larger than any model"),
    ],
)
def test_a_forged_archive_is_refused(tmp_path, monkeypatch, options, cause):
    monkeypatch.setattr(archive, "MOST_BYTES", 20000)
    with pytest.raises(InputError, match=cause):
        archive.read(forged(tmp_path / "m.zip", **options))


def test_a_damaged_archive_is_refused_or_read_right(tmp_path):
    path, chance, refused = tmp_path / "m.zip", random.Random(0), 0
    archive.write(path, manifest(), FILES)
    whole = path.read_bytes()
    for place in range(0, len(whole), 2):
        path.write_bytes(whole[:place] + bytes([chance.randrange(256)]) + (whole[place + 1 :] if place % 10 else b""))
        try:
            assert archive.read(path) == (manifest(), FILES)
        except InputError:
            refused += 1
    assert refused > len(whole) // 4
