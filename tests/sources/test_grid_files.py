"""Model files as a source: runs as parts, the shared cache and the child process."""

import os
import signal
import time
from dataclasses import replace

import pytest

from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources.gridded import child
from forecaster.store import extracts
from tests.support.providers import DELHI, by_lead, message, read, source

RUN = parse_time("2025-01-30")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def parts(folder, tmp_path):
    def listed(seen=(), site=DELHI):
        return list(source(tmp_path / "cache", site, kind="grib", path=folder).parts(0, marks(seen)))

    return listed


def marks(parts):
    return {part.name: part.fingerprint for part in parts}


def arrive(folder, run, step):
    path = folder / f"{step}-{run}.grib2"
    path.write_bytes(message("ghi", run, (0, step), lambda north, _: north * step * HOUR, over="accum"))
    return path


def test_a_run_is_one_part_and_only_new_files_are_decoded(folder, parts, decoded):
    for run, step in ((RUN, 1), (RUN, 3), (RUN + DAY, 1)):
        arrive(folder, run, step)
    (folder / "1.grib2.idx").write_text("1:0:d=2025013000:DSWRF:surface:")
    before = parts()
    assert [part.name for part in before] == ["run 2025-01-30T00:00:00Z", "run 2025-01-31T00:00:00Z"]
    assert marks(parts(before)) == marks(before)
    late = arrive(folder, RUN, 2)
    first, second = parts(before)
    assert (first.fingerprint != before[0].fingerprint, second.fingerprint) == (True, before[1].fingerprint)
    assert by_lead(read([first])) == {(0, 1): 29, (1, 2): 29, (2, 3): 29}
    assert decoded[3:] == [late]


def test_clearing_old_files_away_does_not_read_a_run_again(folder, parts, decoded):
    first, _ = (arrive(folder, RUN, step) for step in (1, 2))
    before = parts()
    first.unlink()
    assert marks(parts(before)) == marks(before)


def test_a_bad_file_is_a_part_of_its_own_and_is_decoded_once(folder, parts, decoded):
    arrive(folder, RUN, 1)
    (folder / "page.grib2").write_text("<html>Not found</html>")
    (folder / "empty.grib2").touch()
    parts()
    *bad, good = parts()
    for part in bad:
        with pytest.raises(InputError, match=rf"{part.name}: is not a whole GRIB file"):
            read([part])
    assert (len(bad), len(decoded), by_lead(read([good]))) == (2, 3, {(0, 1): 29})


def test_sites_share_one_decoding_and_each_gets_its_own_point(folder, parts, decoded):
    north, far = replace(DELHI, latitude=30), replace(DELHI, latitude=50)
    assert parts(site=north) == parts(site=far) == []
    arrive(folder, RUN, 1)
    assert [by_lead(read(parts(site=site))) for site in (DELHI, north)] == [{(0, 1): 29}, {(0, 1): 30}]
    with pytest.raises(InputError, match="outside the grid"):
        read(parts(site=far))
    assert len(decoded) == 1


def test_extracts_last_as_long_as_their_files(folder, parts, decoded, tmp_path, monkeypatch):
    gone, _ = (arrive(folder, RUN, step) for step in (1, 2))
    parts()
    gone.unlink()
    later = time.time() + extracts.KEPT + 2 * DAY
    monkeypatch.setattr(extracts.time, "time", lambda: later)
    arrive(folder, RUN, 3)
    parts()
    kept = source(tmp_path / "cache", kind="grib", path=folder)._extracts.known()
    assert (len(kept), len(decoded)) == (2, 3)


def test_a_damaged_cache_is_made_again(folder, parts, decoded, tmp_path):
    arrive(folder, RUN, 1)
    parts()
    next((tmp_path / "cache").glob("*.sqlite")).write_bytes(b"rubbish" * 1000)
    with pytest.raises(ForecasterError, match="was damaged"):
        parts()
    assert by_lead(read(parts())) == {(0, 1): 29}


@pytest.mark.parametrize(("death", "lasting"), [(signal.SIGSEGV, True), (signal.SIGKILL, False)])
def test_a_decoder_that_dies_costs_one_file(folder, parts, decoded, monkeypatch, death, lasting):
    paths, run = [arrive(folder, RUN, step) for step in (1, 2, 3)], child._run

    def dying(decoder, batch, *rest):
        survived = batch[: batch.index(paths[1])] if paths[1] in batch else batch
        return run(decoder, survived, *rest)[0], -death

    monkeypatch.setattr(child, "_run", dying)
    bad, good = parts()
    with pytest.raises(ForecasterError, match=paths[1].name) as error:
        read([bad])
    assert isinstance(error.value, InputError) == lasting
    assert by_lead(read([good])) == {(0, 1): 29, (1, 3): 29}


def test_a_real_child_decodes_and_is_ended_when_a_file_never_does(folder, monkeypatch):
    # Nothing writes to the pipe, so reading it hangs as a lost network drive would.
    os.mkfifo(folder / "stuck")
    monkeypatch.setattr(child, "SECONDS_PER_FILE", 5)
    [good], [stuck] = child.decode("grib", [arrive(folder, RUN, 1), folder / "stuck"], [(29, 77)])
    assert good["fields"][0][:2] == ["ghi", 29 * HOUR]
    assert "takes over 5 s" in stuck["error"]
