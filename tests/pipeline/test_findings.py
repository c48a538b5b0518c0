"""What is found wrong reaches `status`, the page and the metrics, until it is mended or acknowledged."""

import json

import pytest

from forecaster.core.clock import DAY, HOUR, iso
from forecaster.daemon import lock
from forecaster.ingest.history import load_history
from forecaster.store import daemon_settings, requests
from forecaster.training.split import NotEnoughData, Split
from tests.support.operated import NOW, Operated


@pytest.fixture
def farm(tmp_path):
    return Operated(tmp_path)


def test_data_an_hour_off_the_sun_is_a_problem_until_it_is_mended(farm):
    farm.source["label"] = "start"
    farm.ingest()
    farm.ingest(NOW + 2 * DAY)
    assert "behind the sun" in farm.shown("sun")
    farm.source["label"] = "end"
    farm.ingest()
    assert farm.problems("sun", "settings") == []


def test_an_acknowledged_finding_needs_nobody_until_it_has_ended_and_returns(tmp_path):
    farm = Operated(tmp_path, days=30)
    farm.write(farm.rows * 0.27)
    farm.ingest()
    assert "times that of a clear sky" in farm.shown("sun")
    farm.run("status", "--acknowledge", "settings")
    assert farm.problems("sun")
    assert "acknowledged: source table" in farm.run("status", "--acknowledge", "sun").stdout
    farm.write(farm.rows * 0.25)
    farm.ingest()
    assert (farm.problems("sun"), len(farm.status().acknowledged)) == ([], 1)
    farm.site["quality"] = {"exclude": [{"from": "2024-01-01"}]}
    farm.ingest()
    assert (farm.problems("sun"), farm.status().acknowledged) == ([], [])
    del farm.site["quality"]
    farm.ingest()
    assert farm.problems("sun")


def test_a_site_with_nothing_to_forecast_from_says_so_and_so_does_training(farm):
    farm.write(farm.rows.rename(columns={"ghi": "poa_global"}))
    farm.ingest()
    assert "no source gives ghi" in farm.shown("settings")
    with farm.store() as store, pytest.raises(NotEnoughData, match="no source gives usable ghi, only poa_global"):
        Split.of(load_history(store, farm.config.sites[0]), NOW)


@pytest.mark.parametrize(("backup", "hours", "named"), [(False, 0, True), (True, 0, False), (False, 240, False)])
def test_two_sensors_at_once_need_one_to_be_the_backup(farm, backup, hours, named):
    farm.write(farm.rows.rename(index=lambda end: end - hours * HOUR), "far.csv")
    farm.site["sources"].append(farm.source | {"name": "far", "path": "far.csv", "backup": backup})
    farm.ingest()
    assert ["table and far both give ghi" in problem for problem in farm.problems("settings")] == [True] * named


def test_an_exclusion_of_a_variable_that_nothing_gives_is_named(farm):
    farm.site["quality"] = {"exclude": [{"from": iso(NOW - DAY), "variables": ["GHI", "temp_air"]}]}
    farm.ingest()
    problem = farm.shown("settings")
    assert "names 'GHI'" in problem and "did you mean 'ghi'?" in problem


SLIPS = {
    "no source gives ghi": lambda farm: farm.write(farm.rows.rename(columns={"ghi": "poa_global"})),
    "both give ghi": lambda farm: farm.site["sources"].append(farm.source | {"name": "far"}),
    "did you mean 'ghi'?": lambda farm: farm.site.update(
        quality={"exclude": [{"from": iso(NOW), "variables": ["GHI"]}]}
    ),
    "`schedule.issue_after`": lambda farm: farm.source.update(delay="40m"),
}


@pytest.mark.parametrize("words", SLIPS)
def test_check_warns_of_a_slip_before_anything_is_stored(farm, words):
    SLIPS[words](farm)
    result = farm.run("check")
    assert (result.exit_code, (farm.folder / "state").exists()) == (0, False)
    farm.ingest()
    problem = farm.shown("settings")
    assert words in problem and f"warning farm: {problem}\n" in result.stdout


def test_check_lets_daily_totals_stand_behind_hours(farm):
    days = farm.rows[["ghi"]].groupby((farm.rows.index - 6 * HOUR) // DAY * DAY + 29 * HOUR).mean()
    farm.write(days, "days.csv")
    farm.site["sources"].append(farm.source | {"name": "days", "path": "days.csv"})
    output = farm.run("check").stdout
    assert "ok      farm/days" in output and "warning farm:" not in output


def test_a_refused_reload_is_shown_while_the_daemon_runs(farm):
    farm.ingest()
    with farm.store() as store:
        daemon_settings.note(store, farm.config, "latitude: is required")
    assert "latitude: is required" in farm.shown("settings")
    problems = json.loads(farm.run("status", "--json").stdout)["sites"][0]["problems"]
    assert "settings" not in [problem["topic"] for problem in problems]


def test_retrain_and_status_notice_a_daemon_with_older_settings(farm):
    with farm.store() as store, lock.hold(store.state_dir):
        daemon_settings.note(store, farm.config, None)
        farm.settings["training"]["members"] = ["network"]
        assert "reload it" in str(farm.run("retrain", "--no-wait").exception)
        assert "reload it" in farm.run("status").stdout
        assert requests.queued(store) == []
        daemon_settings.note(store, farm.config, None)
        assert farm.run("retrain", "--no-wait").stdout == "farm: queued\n"
