import pytest

from forecaster.core.clock import DAY, HOUR
from forecaster.core.verification import Drift
from forecaster.lifecycle.due import due, request_if_due
from forecaster.store import registry, requests, verification
from forecaster.store.database import Store
from tests.support.versions import NOW, add_version, farm_config


@pytest.fixture
def config(tmp_path):
    return farm_config(tmp_path)


@pytest.fixture
def store(config):
    with Store(config.state_dir) as opened:
        yield opened


def next_due(store, config, since):
    """Return after how many hours training is due, and why."""
    causes = ((hour, due(store, config, config.sites[0], since + hour * HOUR)) for hour in range(40 * 24))
    return next(((hour, cause) for hour, cause in causes if cause), None)


def attempt(store, now, outcome):
    requests.finish(store, requests.submit(store, "farm", "schedule", "quick", now), now, outcome, "")


@pytest.mark.parametrize(("data", "days"), [(1000, 30), (40, 20), (10, 7)])
def test_a_model_is_challenged_on_schedule_and_a_young_one_sooner(store, config, data, days):
    add_version(store, days=data)
    assert next_due(store, config, NOW) == (days * 24, "schedule")


@pytest.mark.parametrize(
    ("outcome", "hours"), [("failed", [1, 2, 4, 8, 16, 24]), ("rejected", [48, 96, 192, 384, 384])]
)
def test_retries_back_off(store, config, outcome, hours):
    add_version(store, NOW - 30 * DAY)
    now = NOW
    for wait in hours:
        attempt(store, now, outcome)
        assert next_due(store, config, now) == (wait, "schedule")
        now += wait * HOUR


def test_drift_waits_for_the_cooling_off(store, config):
    add_version(store)
    verification.save(store, "farm", NOW, [], [Drift("sensor", "ghi", NOW, 2.0, "", since=NOW)])
    assert next_due(store, config, NOW) == (14 * 24, "drift")
    attempt(store, NOW + 14 * DAY, "rejected")
    assert next_due(store, config, NOW + 14 * DAY) == (14 * 24, "drift")


def test_a_faulty_model_is_replaced_at_once_and_requested_once(store, config):
    registry.note_fault(store, add_version(store), "damaged")
    assert requests.get(store, request_if_due(store, config, config.sites[0], NOW)).cause == "model fault"
    assert request_if_due(store, config, config.sites[0], NOW + DAY) is None


def test_a_rollback_is_not_undone_by_the_schedule(store, config):
    add_version(store, NOW - 100 * DAY)
    registry.decide(store, "farm", add_version(store, NOW - 10 * DAY).version, NOW, "rolled back", "")
    assert next_due(store, config, NOW) == (30 * 24, "schedule")


def test_a_clock_that_once_ran_ahead_does_not_stop_training(store, config):
    add_version(store, NOW + 3000 * DAY)
    attempt(store, NOW + 3000 * DAY, "rejected")
    assert next_due(store, config, NOW) == (0, "schedule")


def test_automatic_training_can_be_turned_off(store, tmp_path):
    add_version(store)
    assert next_due(store, farm_config(tmp_path, "[retrain]\nautomatic = false"), NOW) is None
