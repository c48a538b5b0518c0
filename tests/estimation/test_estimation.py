import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from forecaster.cli import app
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.errors import InputError
from forecaster.core.forecast import QUANTILES
from forecaster.core.history import Runs
from forecaster.core.horizon import DAILY, MONTHLY
from forecaster.core.target import GHI
from forecaster.estimation.estimates import Question, estimate
from forecaster.estimation.explanation import explain
from forecaster.estimation.same_period import from_radiation, weather
from tests.support.members import START, daily_history, daily_weather, hourly_history, measured
from tests.support.weather import replacing

SETTINGS = TrainingSettings(device="cpu", recipes=[{"member": "network", "settings": {"copies": 2}}])
GAP = slice(700, 1100)
ASKED = Question(DAILY, "network", (START + GAP.start * DAY, START + GAP.stop * DAY))


def scores(table, truth):
    truth = truth * GHI.per_watt(DAILY)
    return np.sqrt(np.mean((table["mean"] - truth) ** 2)), np.mean((table.q05 <= truth) & (truth <= table.q95))


def test_days_without_a_measurement_are_estimated_with_honest_intervals_even_when_a_predictor_is_gone_too():
    start, values = daily_weather(2400)
    truth = values["ghi"][GAP].copy()
    values["ghi"][GAP], values["relative_humidity"][900:1102] = np.nan, np.nan
    for series in values.values():
        series[2000:2003] = np.nan
    found = estimate(daily_history(start, values), Question(DAILY, "network"), SETTINGS)
    assert found.table["start"].tolist() == start[GAP].tolist()
    assert found.unanswered == 3
    (error, covered), (blind_error, blind_covered) = (scores(found.table[p], truth[p]) for p in np.s_[:200, 200:])
    assert error < 1.0 < blind_error
    assert 0.82 < covered < 0.97
    assert 0.82 < blind_covered < 0.97


def test_neither_the_periods_radiation_nor_anything_made_from_it_counts(hasty):
    start, values = daily_weather(1300)
    plain = estimate(daily_history(start, values), ASKED, SETTINGS)
    values["ghi"][GAP] /= 2
    values |= {"evapotranspiration_short_crop": values["ghi"] / 50, "dni": values["ghi"] * 2}
    changed = estimate(daily_history(start, values), ASKED, SETTINGS)
    pd.testing.assert_frame_equal(changed.table, plain.table)
    assert changed.left_out == ["evapotranspiration_short_crop", "dni"]
    assert changed.trained_on == 900

    narrower = replace(ASKED, training=(START + 100 * DAY, START + 600 * DAY), without=["wind_speed"])
    found = estimate(daily_history(start, values), narrower, SETTINGS)
    assert (found.trained_on, found.predictors) == (500, ["relative_humidity", "temp_air"])


@pytest.mark.parametrize("name", ["ETo_mm", "evaporation_synthetic", "PAR", "net_radiation", "uv_index", "poa_global"])
def test_variables_that_come_from_radiation_are_known_by_name(name):
    assert from_radiation(name)


@pytest.mark.parametrize("name", ["evaporation", "wet_bulb", "partial_pressure", "cloud_cover", "swell_height"])
def test_other_variables_are_not_taken_for_radiation(name):
    assert not from_radiation(name)


def test_months_are_estimated_from_a_monthly_predictor():
    start, values = daily_weather(5844)
    months = weather(daily_history(start, values), MONTHLY)
    cloud = measured(months.edges[:-1], 1 - months.measured / months.clear, 31 * DAY)
    history = replacing(daily_history(start, {"ghi": values["ghi"]}), monthly={"cloud_fraction": cloud})
    table = estimate(history, Question(MONTHLY, "gaussian-process", (months.edges[-25], None)), SETTINGS).table
    assert table["start"].tolist() == months.edges[-25:-1].tolist()
    usual = months.clear[-24:] * np.mean(months.measured / months.clear)
    assert scores(table, months.measured[-24:])[0] < 0.5 * GHI.per_watt(DAILY) * np.std(usual - months.measured[-24:])


def test_hours_and_the_newest_model_run_make_a_days_predictors():
    history, hours = hourly_history(3), START + HOUR * np.arange(48)
    run_time, cover = np.repeat([START - DAY, START], [48, 24]), np.repeat([10.0, 70.0], [48, 24])
    runs = Runs(run_time, np.concatenate([hours, hours[24:]]), {"cloud_cover": cover}, 0)
    known = weather(replace(history, nwp={"gfs": runs}), DAILY).predictors
    humidity = history.hourly["relative_humidity"].value.reshape(3, 24)
    np.testing.assert_allclose(known["relative_humidity"]["relative_humidity"][:3], humidity.mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(known["relative_humidity"]["relative_humidity_range"][:3], np.ptp(humidity, axis=1))
    np.testing.assert_allclose(known["gfs:cloud_cover"]["gfs:cloud_cover"][:3], [10, 70, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"member": "persistence"}, "reads no weather"),
        ({"member": "cnn"}, "no member is called"),
        ({"span": (START + 20 * DAY, None)}, "needs 60 other days .* has 20"),
        ({"span": (0, DAY)}, "none of the days asked for"),
        ({"without": ["rain"]}, "has no predictor 'rain'"),
        ({"without": ["relative_humidity", "wind_speed", "temp_air"]}, "nothing but radiation"),
    ],
)
def test_what_cannot_be_estimated_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        estimate(daily_history(*daily_weather(1200)), replace(ASKED, **change), SETTINGS)


def test_explain_finds_what_tells_the_next_hour():
    found = explain(hourly_history(60), START + 60 * DAY, None, "univariate", 0)
    strongest = max(found.inputs, key=lambda each: each.main or 0)
    assert strongest.name in ("index_1h_ago", "relative_humidity", "clearness_1h_ago")
    assert found.r_squared > 0.4
    with pytest.raises(InputError, match="has no '1h': use one of today"):
        explain(daily_history(*daily_weather(90)), START + 90 * DAY, "1h", "univariate", 0)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command on a site whose pyranometer was away for ten days."""
    start, values = daily_weather(200)
    values["ghi"][150:160] = np.nan
    days = pd.to_datetime(start, unit="s").strftime("%Y-%m-%d")
    pd.DataFrame({"time": days, **values}).to_csv(tmp_path / "days.csv", index=False)
    (tmp_path / "forecaster.toml").write_text(
        '[[sites]]\nname = "plain"\nlatitude = 40.0\nlongitude = 0.0\nelevation = 100.0\ntimezone = "UTC"\n'
        '[[sites.sources]]\nkind = "table"\npath = "days.csv"\nlabel = "start"\n'
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("forecaster.core.logs.configure_logging", lambda: None)
    monkeypatch.setattr("forecaster.cli.common._logged_progress", lambda: lambda *_: None)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_command_labels_its_estimates_and_stores_nothing(command, hasty, tmp_path):
    table = pd.read_csv(io.StringIO(command("estimate", "--csv", "--member", "saelstm").stdout))
    assert list(table) == ["site", "horizon", "start", "end", "mean", *QUANTILES, "method"]
    assert (len(table), table["start"][0], set(table["method"])) == (10, "2021-05-31T00:00:00Z", {"estimate-saelstm"})
    text = command("estimate", "--from", "2021-02-01", "--until", "2021-02-03").stdout.splitlines()
    assert [line[:10] for line in text[2:]] == ["2021-02-01", "2021-02-02"]
    assert all("estimate" in line for line in text)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["days.csv", "forecaster.toml"]
    with pytest.raises(InputError, match="--from must be before --until"):
        command("estimate", "--from", "2021-02-01", "--until", "2021-01-01")


def test_the_command_explain_ranks_and_plots(command, tmp_path):
    shown = command("explain", "--leads", "estimate", "--selector", "stepwise", "--out", "plots/why.svg", "--csv")
    first = pd.read_csv(io.StringIO(shown.stdout)).iloc[0]
    assert (first["input"], first["chosen"]) == ("relative_humidity", True)
    assert 0.8 < first["main"] <= first["total"] <= 1
    assert "relative_humidity" in (tmp_path / "plots" / "why.svg").read_text()
