import pytest

from forecaster.store import requests
from forecaster.store.database import Store


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path) as opened:
        yield opened


def test_a_repeated_request_joins_the_waiting_one_and_commands_go_first(store):
    first, second = (requests.submit(store, site, "schedule", "quick", 0) for site in "ab")
    assert requests.submit(store, "b", "command", "quick", 5) == second
    assert [request.id for request in requests.queued(store)] == [second, first]


def test_a_site_has_one_trainer_at_a_time(store):
    quick, full = (requests.submit(store, "a", "command", effort, 0) for effort in ("quick", "full"))
    with requests.claim(store, quick):
        assert requests.claim(store, quick) is None
        assert requests.claim(store, full) is None
        requests.recover(store, 1)
        assert requests.get(store, quick).state == "running"
        requests.finish(store, quick, 2, "rejected", "worse")
    assert requests.claim(store, quick) is None
    requests.claim(store, full).close()
    assert requests.get(store, full).state == "running"


def test_an_abandoned_request_is_retried_but_not_for_ever(store):
    request = requests.submit(store, "a", "command", "quick", 0)
    for state in ("queued", "queued", "failed"):
        requests.claim(store, request).close()
        requests.recover(store, 1)
        assert requests.get(store, request).state == state


def test_a_verdict_stands(store):
    request = requests.submit(store, "a", "command", "quick", 0)
    requests.finish(store, request, 1, "promoted", "better", "v1")
    before = requests.get(store, request)
    requests.finish(store, request, 2, "failed", "killed")
    requests.report(store, request, "late", 0.5)
    assert requests.get(store, request) == before
