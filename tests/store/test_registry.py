import random
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from forecaster.core.errors import ForecasterError
from forecaster.store import registry, requests
from forecaster.store.database import Store
from tests.support.versions import FILES, NOW, add_version, manifest


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "state") as opened:
        yield opened


def test_a_version_reads_back_as_written(store):
    entry = add_version(store, scores={"loss": 1.5})
    assert entry.version == "20230615-1200"
    assert registry.read(store, entry) == (manifest(scores={"loss": 1.5}), FILES)
    assert registry.decisions(store, "farm", entry.version)[0].figures == {"loss": 1.5}


def test_figures_are_stored_as_strict_json(store):
    entry = add_version(store)
    registry.decide(store, "farm", entry.version, NOW, "retired", "", {"a": np.float32(2), "b": np.nan})
    assert registry.decisions(store, "farm", entry.version)[-1].figures == {"a": 2.0, "b": None}


def test_the_champion_is_the_last_promoted_whatever_the_clock_said(store):
    add_version(store, NOW + 10**6)
    later = add_version(store, NOW)
    add_version(store, NOW + 60, "rejected")
    assert registry.champion(store, "farm") == later


@pytest.mark.parametrize("name", ["model/hourly/weights.bin", "manifest.json"])
@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-1] + b" ")])
def test_damage_is_found_and_named(store, name, damage):
    entry = add_version(store)
    damage(registry.folder(store, entry) / name)
    with pytest.raises(ForecasterError, match=name.removeprefix("model/")):
        registry.read(store, entry)


def test_a_newer_format_is_refused(store):
    with pytest.raises(ForecasterError, match="format 2, from a newer forecaster"):
        registry.read(store, add_version(store, format_version=2))


def test_site_names_are_not_paths(store):
    names = ["a/../../../b", "Farm", "farm", "農場", "農地", "x" * 64]
    folders = {registry.folder(store, add_version(store, site=name)).resolve() for name in names}
    assert len({str(folder).lower() for folder in folders}) == len(names)
    assert {folder.parents[1] for folder in folders} == {store.state_dir / "models"}


def test_pruning_spares_the_champion_and_its_reserve_and_never_frees_a_name(store):
    entries = [add_version(store, standing=standing) for standing in ["promoted"] * 3 + ["rejected"] * 4]
    registry.prune(store, "farm", 3)
    assert registry.versions(store, "farm") == [entries[6], entries[2], entries[1]]
    assert [registry.folder(store, entry).exists() for entry in entries] == [0, 1, 1, 0, 0, 0, 1]
    assert add_version(store).version == "20230615-1200-8"


def test_no_older_model_takes_the_place_of_one_set_aside(store):
    add_version(store)
    registry.demote(store, add_version(store), NOW, "lost", {})
    assert [entry.standing for entry in registry.versions(store, "farm")] == ["set aside", "retired"]


PROMOTING = """
import pathlib, sys
from forecaster.store import registry, requests
from forecaster.store.database import Store
from tests.support.versions import NOW, add_version
store = Store(pathlib.Path(sys.argv[1]))
while True:
    requests.recover(store, NOW)
    request = requests.submit(store, "farm", "command", "quick", NOW)
    with requests.claim(store, request), store.transaction():
        requests.finish(store, request, NOW, "promoted", "", add_version(store).version)
    print(flush=True)
    registry.prune(store, "farm", 2)
"""


def test_a_kill_at_any_moment_leaves_whole_versions_and_one_verdict_each(store):
    moments = random.Random(0)
    for _ in range(6):
        command = [sys.executable, "-c", PROMOTING, store.state_dir]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as child:
            assert child.stdout.readline()
            time.sleep(moments.uniform(0, 0.05))
            child.kill()
        for entry in registry.versions(store, "farm"):
            assert registry.read(store, entry)[1] == FILES
        verdicts = [request.version for request in requests.recent(store, "farm") if request.version]
        assert verdicts[0] == registry.champion(store, "farm").version
        assert len(verdicts) == len(set(verdicts))
    registry.prune(store, "farm", 2)
    assert len(list(store.state_dir.glob("models/*/*"))) == 2
