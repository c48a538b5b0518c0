import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from forecaster.backtesting.report import Evidence, Modes, draw_fan, summary_table, write_report
from forecaster.backtesting.report.cases import REFERENCES, gather
from forecaster.backtesting.report.scoring import score
from forecaster.core import sun
from forecaster.core.calendar import day_start
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.history import History, Series
from forecaster.core.horizon import DAILY, HOURLY
from forecaster.core.site import Site
from forecaster.features.truth import observed
from tests.support.browser import lay_out
from tests.support.forecast_tables import table, weather
from tests.support.weather import replacing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MARKUP = '<img src=x> & "$a^$"'
SITE = Site(f"farm {MARKUP}", 40.05, -88.37, 230, "America/Chicago")
FIRST = parse_time("2019-02-01")
ISSUES = FIRST + 100 * DAY + 5 * HOUR * np.arange(300)


@pytest.fixture(scope="module")
def evidence():
    """A forecast that knows the climate and nothing else, beside a member that half knows the outcome."""
    history, forecasts = weather(SITE, FIRST, 240), table(SITE, ISSUES)
    mean, outcome = forecasts["mean"].to_numpy(), observed(history, forecasts, 2**40)
    members = {
        "sharp": (mean + outcome) / 2,
        "high": mean * 1.5,
        MARKUP: np.where(forecasts["issued"] < ISSUES[60], mean, np.nan),
        "absent": np.full(len(mean), np.nan),
    }
    choice = {"horizon": "hourly", "leads": "1h", "inputs": MARKUP, "member": MARKUP, "reason": MARKUP}
    modes = Modes(np.random.default_rng(0).normal(size=(4, 32, 2)), ["ghi", MARKUP], int(ISSUES[0]))
    return Evidence(history, forecasts, members, modes, [choice | {"weight": np.float32(1), "loss": np.nan}], [MARKUP])


@pytest.fixture(scope="module")
def written(evidence, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return folder, write_report(folder, evidence)


def test_the_file_is_strict_json_and_what_was_returned(written):
    folder, scores = written
    assert json.loads((folder / "scores.json").read_text(), parse_constant=pytest.fail) == scores
    assert (scores["format"], scores["issues"], scores["choices"][0]["loss"]) == (1, 300, None)


def test_hourly_scores_are_those_of_daylight_hours(evidence, written):
    rows = evidence.forecasts.query("horizon == 'hourly' and 2 <= lead <= 6")
    rows = rows[sun.at_instants(SITE, rows["start"].to_numpy() + HOUR // 2).cos_zenith > np.cos(np.radians(85))]
    ghi = evidence.history.hourly["ghi"]
    error = rows["mean"].to_numpy() - pd.Series(ghi.value, ghi.start)[rows["start"]].to_numpy()
    group = written[1]["horizons"]["hourly"]["groups"]["2-6h"]
    assert group["n"] == len(rows)
    assert (group["bias"], group["rmse"]) == pytest.approx((error.mean(), np.sqrt(np.mean(error**2))), rel=1e-4)
    assert {name: season["n"] > 0 for name, season in group["seasons"].items()} == {"Mar-May": True, "Jun-Aug": True}


def test_a_climatological_forecast_is_calibrated_and_has_no_skill(written):
    groups = written[1]["horizons"]["hourly"]["groups"]
    assert (groups["25-48h"]["picp_90"], groups["25-48h"]["picp_50"]) == pytest.approx((0.9, 0.5), abs=0.05)
    assert (groups["25-48h"]["crps_skill"], groups["25-48h"]["skill_cliper"]) == pytest.approx((0, 0), abs=0.03)
    assert groups["1h"]["skill_cliper"] < -0.3
    assert groups["25-48h"]["skill_persistence"] > 0.2


def test_members_are_compared_on_their_own_rows(written):
    group = written[1]["horizons"]["hourly"]["groups"]["7-24h"]
    sharp, high, partial = (group["members"][name] for name in ("sharp", "high", MARKUP))
    assert sharp["rmse"] == pytest.approx(group["rmse"] / 2, rel=1e-4)
    assert sharp["dm_statistic"] > 3 and high["dm_statistic"] < -3
    assert sharp["gpi"] > group["gpi"] > high["gpi"]
    assert partial["n"] < group["n"] / 4
    assert (partial["issued_rmse"], partial["dm_p_value"], partial["gpi"]) == (partial["rmse"], 1, None)
    assert "absent" not in group["members"]


@pytest.mark.parametrize("horizon", [HOURLY, DAILY])
@pytest.mark.parametrize(("delay", "straddling"), [(0, 0), (3 * HOUR, 0), (0, HOUR // 2)])
def test_references_use_only_what_had_arrived(horizon, delay, straddling):
    issued = FIRST + 40 * DAY + 19 * HOUR
    history, forecasts = weather(SITE, FIRST, 50, delay), table(SITE, issued)
    ghi = replace(history.hourly["ghi"], available_at=history.hourly["ghi"].available_at + straddling)

    def references(changed):
        altered = replacing(history, hourly={"ghi": replace(ghi, value=np.where(changed, ghi.value / 2, ghi.value))})
        return gather(Evidence(altered, forecasts), horizon).rows[list(REFERENCES)].to_numpy()

    np.testing.assert_array_equal(references(ghi.available_at > issued), references(False))
    newest = ghi.available_at == issued - straddling if horizon is HOURLY else ghi.available_at > issued - DAY
    assert (references(newest)[:, 0] < references(False)[:, 0]).all()


def test_a_day_whose_sun_has_set_is_not_scored(evidence):
    forecasts = table(SITE, ISSUES[0], ["daily"])
    forecasts.loc[0, "cell"] = -1
    assert gather(Evidence(evidence.history, forecasts), DAILY).rows["step"].tolist() == [2, 3, 4, 5, 6, 7]


def test_a_daily_only_site(tmp_path):
    edges = day_start(FIRST // DAY + np.arange(201), SITE.timezone)
    ghi = 0.5 * sun.over(SITE, edges[:-1], edges[1:]).ghi_clear
    history = History(SITE, {"daily": {"ghi": Series(edges[:-1], ghi, edges[1:])}}, daily_only=True)
    forecasts = table(SITE, edges[100:130] + HOUR, ["daily", "monthly"])
    horizons = write_report(tmp_path, Evidence(history, forecasts))["horizons"]
    assert list(horizons) == ["daily", "monthly"]
    for group in (horizons["daily"]["groups"]["tomorrow"], horizons["monthly"]["groups"]["2-3mo"]):
        assert group["relative_bias"] == pytest.approx(0.2, abs=0.001)
        assert group["references"]["cliper"]["rmse"] < 0.01


@pytest.mark.parametrize(("days", "hindsight"), [(1, True), (31, False)])
def test_a_reference_is_not_fitted_on_one_freak_day(days, hindsight):
    history, first = weather(SITE, FIRST, days + 42), FIRST + days * DAY
    ghi = history.hourly["ghi"]
    history = replacing(
        history, hourly={"ghi": replace(ghi, value=ghi.value / np.where(ghi.start < FIRST + DAY, 9, 1))}
    )
    evidence = Evidence(history, table(SITE, first + 5 * HOUR * np.arange(190), ["hourly"]))
    scores = score(evidence, {"hourly": gather(evidence, HOURLY)})
    # The forecast knows only the climate, so it has no skill.
    group = scores["horizons"]["hourly"]["groups"]["25-48h"]
    assert max(group["skill_cliper"], group["crps_skill"]) < 0.05
    assert ("in hindsight" in summary_table(scores)) == hindsight


def test_one_issue_on_a_site_s_first_day_has_scores_but_no_skill(tmp_path):
    scores = write_report(tmp_path, Evidence(weather(SITE, FIRST, 3), table(SITE, FIRST, method="fallback-clear-sky")))
    group = scores["horizons"]["hourly"]["groups"]["7-24h"]
    assert group["rmse"] > 0
    assert (group["skill_cliper"], group["crps_skill"], group["references"]) == (None, None, {})
    assert "fallback forecast" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("history", "rows"),
    [(History(SITE), 58), (History(SITE), 0), (weather(replace(SITE, latitude=89.0), FIRST - 60 * DAY, 70), 55)],
    ids=["no measurements", "no forecasts", "polar night"],
)
def test_nothing_to_score(tmp_path, history, rows):
    scores = write_report(tmp_path, Evidence(history, table(history.site, FIRST).head(rows)))
    assert sum(horizon["rows"] for horizon in scores["horizons"].values()) == rows
    assert summary_table(scores).startswith("Nothing could be scored")
    assert "nan" not in (tmp_path / "report.html").read_text().replace("dominant", "")


def test_the_summary_has_a_line_for_each_group(written):
    lines = summary_table(written[1]).splitlines()
    group = written[1]["horizons"]["hourly"]["groups"]["1h"]
    assert len(lines) == 1 + 9 + 1
    assert lines[1].split()[2:6] == ["1h", str(group["n"]), f"{group['rmse']:.0f}", f"{group['skill_cliper']:.1%}"]


def test_in_a_browser_it_fits_fetches_nothing_and_shows_names_as_text(written):
    pages = lay_out(written[0] / "report.html", [360, 1300])
    assert "issued is better" in pages[1]["text"]
    assert not [text for text in pages[1]["clipped"] if "Verdict" in text]
    for page in pages:
        assert page["title"] == f"Backtest of {SITE.name}"
        assert page["text"].count(MARKUP) >= 4
        assert not {"img", "script"} & set(page["tags"])
        assert (page["overflow"], page["fetched"]) == (0, [])
        assert len(page["charts"]) > 20 and all(width > 150 and height > 40 for width, height in page["charts"])


def test_the_fan_is_a_picture_of_one_issue(evidence, tmp_path):
    draw_fan(tmp_path / "fan.png", evidence.history, evidence.forecasts[evidence.forecasts["issued"] == ISSUES[3]])
    red, _, blue, _ = imread(tmp_path / "fan.png").transpose(2, 0, 1)
    assert np.mean(red - blue > 0.1) > 0.05
    with pytest.raises(ValueError, match="one issue"):
        draw_fan(tmp_path / "fan.png", evidence.history, evidence.forecasts)
