import os
import time

import pytest

from forecaster.core.errors import ForecasterError
from forecaster.sources import download
from forecaster.sources.download import Absent, Patience, Refused, Unavailable, fetch
from tests.support.replay import FAULTS, Answer, closed_url, serving

BODY = b"0123456789"


@pytest.fixture
def url(replay):
    replay.files["/file"] = BODY
    return f"{replay.url}/file"


@pytest.fixture
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(download.time, "sleep", slept.append)
    return slept


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried_and_a_lasting_one_is_never_data(replay, url, fault):
    replay.faults["/file"] += [FAULTS[fault]] * 2
    assert fetch(url) == BODY
    replay.always = FAULTS[fault]
    with pytest.raises(Unavailable, match=url):
        fetch(url)
    assert len(replay.requests) == 6


def test_a_missing_file_is_asked_for_once(replay):
    with pytest.raises(Absent):
        fetch(f"{replay.url}/nothing")
    assert len(replay.requests) == 1


def test_retries_back_off_and_wait_as_long_as_asked(replay, url, monkeypatch, pauses):
    monkeypatch.setattr(download, "PATIENCE", Patience())
    replay.faults["/file"] += [Answer(500), Answer(429, headers=[("Retry-After", "7")])]
    assert fetch(url) == BODY
    assert (0.5 <= pauses[0] <= 1.5, pauses[1]) == (True, 7)


def test_clients_that_are_refused_together_come_back_apart(replay, url, monkeypatch, pauses):
    monkeypatch.setattr(download, "PATIENCE", Patience())
    for _ in range(5):
        replay.faults["/file"].append(FAULTS["slow down"])
        fetch(url)
    assert len(set(pauses)) == 5


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (Answer(429, b'{"error":true,"reason":"Daily API request limit exceeded."}'), "throttled: Daily API request"),
        (FAULTS["slow down"], "HTTP 503: Please reduce your request rate"),
        (Answer(502, b"<html>Bad gateway</html>"), "HTTP 502$"),
    ],
)
def test_the_reason_for_a_refusal_is_kept(replay, url, answer, reason):
    replay.always = answer
    with pytest.raises(Unavailable, match=reason):
        fetch(url)


def test_a_long_wait_is_kept_without_holding_ingest_up(replay, url, pauses):
    replay.faults["/file"].append(Answer(429, headers=[("Retry-After", "900")]))
    for _ in range(2):
        with pytest.raises(Unavailable, match="throttled"):
            fetch(url)
    assert (len(replay.requests), pauses) == (1, [])


def test_requests_to_a_host_are_spaced(pauses, monkeypatch):
    monkeypatch.setattr(download.time, "monotonic", lambda: 100)
    host = download._Host()
    for _ in range(3):
        host.wait_turn(0.5)
    assert pauses == [0, 0.5, 1]


def test_a_failing_host_is_left_alone_for_a_while(replay, url, monkeypatch):
    replay.always = Answer(500)
    for _ in range(50):
        with pytest.raises(Unavailable, match="HTTP 500"):
            fetch(url)
    assert len(replay.requests) == 6
    replay.always = None
    later = time.monotonic() + download.PATIENCE.rest
    monkeypatch.setattr(download.time, "monotonic", lambda: later)
    assert fetch(url) == BODY


def test_one_broken_file_does_not_shut_out_the_others(replay, url):
    replay.files["/broken"] = Answer(500)
    for _ in range(3):
        with pytest.raises(Unavailable):
            fetch(f"{replay.url}/broken")
        assert fetch(url) == BODY


@pytest.mark.parametrize("stall", ["silent", "drip headers", "drip body"])
def test_a_download_cannot_hang(replay, url, monkeypatch, stall):
    monkeypatch.setattr(download, "PATIENCE", Patience(silence=600, deadline=0.2))
    replay.always = stall
    with pytest.raises(Unavailable, match="not finished after"):
        fetch(url)


def test_silence_is_retried(replay, url, monkeypatch):
    monkeypatch.setattr(download, "PATIENCE", Patience(silence=0.05, backoff=(0, 0)))
    replay.always = "silent"
    with pytest.raises(Unavailable, match="Timeout"):
        fetch(url)


def test_a_closed_port_is_named(hasty):
    with pytest.raises(Unavailable, match=r"127\.0\.0\.1.*ConnectError"):
        fetch(closed_url())


@pytest.mark.parametrize("fault", [None, "cut unmarked"])
def test_an_answer_over_the_limit_is_refused_at_once(replay, url, fault):
    replay.always = fault
    with pytest.raises(Unavailable, match="over the limit"):
        fetch(url, limit=3)
    assert len(replay.requests) == 1


def test_byte_ranges(replay, url):
    assert fetch(url, span=(2, 5)) == b"234"
    assert fetch(url, span=(7, None)) == b"789"
    replay.always = Answer(200, BODY)
    with pytest.raises(Unavailable, match="ignores byte ranges"):
        fetch(url, span=(2, 5))


def test_redirects_are_followed_on_the_same_server_only(replay, url):
    replay.files["/old"] = Answer(302, headers=[("Location", "/file")])
    assert fetch(f"{replay.url}/old") == BODY
    with serving() as other:
        replay.always = Answer(302, headers=[("Location", f"{other.url}/notice")])
        with pytest.raises(Unavailable, match="throttled"):
            fetch(url)
        replay.always = Answer(301, headers=[("Location", f"{other.url}/file")])
        with pytest.raises(Refused, match=f"moved to {other.url}: change `url`"):
            fetch(url)
        assert not other.requests


def test_a_secret_that_the_server_repeats_is_hidden(replay, url):
    replay.always = Answer(400, b"key hunter2 is not valid")
    with pytest.raises(Refused, match=r"key \*\*\* is not valid") as refusal:
        fetch(url, params={"apikey": "hunter2"}, secret="hunter2")
    assert "hunter2" not in str(refusal.value)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    download.save(tmp_path / "file", b"old")

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(ForecasterError, match="No space left"):
        download.save(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(("size", "age", "kept"), [(25, 9999, "ab"), (9999, 2500, "abc")])
def test_the_cache_loses_its_oldest_files(tmp_path, size, age, kept):
    for older, name in enumerate("abcd"):
        (tmp_path / name).write_bytes(BODY)
        os.utime(tmp_path / name, (time.time() - 1000 * older,) * 2)
    download.trim(tmp_path, size, age)
    assert "".join(sorted(path.name for path in tmp_path.iterdir())) == kept
