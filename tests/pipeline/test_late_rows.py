"""The newest rows: used if they are due, waited for, and named if they keep missing the issue."""

import pytest

import forecaster
from forecaster.core.clock import DAY, HOUR, MINUTE, iso
from forecaster.daemon.jobs import Jobs
from forecaster.ingest.late import worth_waiting
from tests.support.operated import NOW, Operated


def overcast(folder, delay="0s", arrived=True):
    farm = Operated(folder)
    farm.rows.loc[NOW, "ghi"] = 60
    farm.write(farm.rows if arrived else farm.rows[:-1])
    farm.settings["schedule"] = {"issue_after": "25m"}
    farm.source["delay"] = delay
    return farm


@pytest.mark.parametrize(("delay", "used"), [("1m", True), ("25m", True), ("26m", False)])
def test_a_row_counts_if_it_is_due_when_the_issue_is_made_live_and_in_a_backtest(tmp_path, delay, used):
    expected = overcast(tmp_path / "prompt", arrived=used).issue()["mean"][0]
    farm = overcast(tmp_path / "late", delay)
    replayed = forecaster.backtest(farm.config, iso(NOW), iso(NOW + 1))["mean"][0]
    assert farm.issue()["mean"][0] == replayed == expected
    assert (expected < 350) == used
    assert ['set `issue_after = "26m"`' in problem for problem in farm.problems("settings")] == [True] * (not used)


def test_a_row_that_ends_after_the_issue_time_never_counts(tmp_path):
    farm, without = overcast(tmp_path / "with", "1m"), overcast(tmp_path / "without", "1m")
    for each, rows in ((farm, farm.rows), (without, farm.rows[:-1])):
        each.write(rows.rename(index=lambda end: end + 10 * MINUTE))
    assert farm.issue().equals(without.issue())


@pytest.mark.parametrize(("comes", "issued_at"), [(7, 7), (30, 10)])
def test_the_daemon_waits_for_a_due_row_but_not_for_long(tmp_path, comes, issued_at):
    farm, minute = Operated(tmp_path), 4
    farm.rows.loc[NOW, "ghi"] = 60
    issues = {}
    with Jobs(farm.config, lambda: NOW + minute * MINUTE) as daemon:
        while not issues:
            minute += 1
            farm.write(farm.rows if minute >= comes else farm.rows[:-1])
            issues = daemon.cycle(patient=True)
    assert (minute, issues["farm"].forecasts["mean"][0] < 350) == (issued_at, comes == issued_at)


@pytest.mark.parametrize(
    ("newest", "mark", "period", "waits"),
    [
        (0, 0, HOUR, False),
        (-10, 0, HOUR, False),
        (-30, 0, HOUR, True),
        (-300, 0, HOUR, False),
        (-630, -600, HOUR, False),
        (-20, -15, 15 * MINUTE, True),
        (-15, -15, 15 * MINUTE, False),
    ],
    ids=["there", "nearly", "late", "down", "night", "late for a quarter", "there for a quarter"],
)
def test_what_is_worth_waiting_for(tmp_path, newest, mark, period, waits):
    farm = Operated(tmp_path, days=2)
    farm.write(farm.rows.reindex(range(NOW - DAY, NOW + newest * MINUTE + 1, 5 * MINUTE)).interpolate())
    farm.ingest()
    config, mark = farm.config, NOW + mark * MINUTE
    with farm.store() as store:
        assert worth_waiting(store, config, config.sites[0], mark, period, mark + 5 * MINUTE) == waits


def test_a_source_that_keeps_missing_the_issue_is_named_with_the_setting(tmp_path):
    farm = Operated(tmp_path, days=3)
    for count, hour in enumerate(range(NOW - DAY, NOW - DAY + 6 * HOUR, HOUR), 1):
        farm.write(farm.rows.loc[: hour - HOUR])
        farm.issue(hour)
        assert len(farm.problems("settings")) == (count == 6)
    assert "6 of the last 12 daylight issues: raise `schedule.issue_after`" in farm.shown("settings")
