"""Replay days of real data through the daemon's own jobs, on a fast clock, and backtest the year before."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from forecaster.backtesting.report import draw_fan
from forecaster.backtesting.run import Plan, backtest, write_results
from forecaster.config import Config
from forecaster.core.calendar import to_seconds
from forecaster.core.clock import DAY, HOUR, hour_mark, parse_time
from forecaster.core.errors import ForecasterError
from forecaster.core.progress import Progress, part
from forecaster.daemon.jobs import Jobs

ABOUT = (
    "The demo's data is for Golden, Colorado, 2011-13, as pvanalytics ships it. The meter is real: that of NREL's "
    "3.4 kW SERF East array. The radiation is NREL's NSRDB, which is derived from satellite pictures and not measured "
    "by a pyranometer. Its temperatures are cut off at 0 °C."
)
LAST_ISSUE = parse_time("2013-05-22T15:00Z")
_ZONE = "America/Denver"
_LATEST_LAST_ISSUE = parse_time("2013-12-20")
_REPLAYED = 3 * DAY
_SCORED, _SCORED_HOURS = 365 * DAY, range(0, 24, 4)
_YEAR_DAYS = 365.2422


@dataclass(frozen=True)
class Outcome:
    latest: pd.DataFrame
    scores: dict[str, Any]
    power_scores: dict[str, Any]
    now: int
    """Where the fast clock stopped."""


def settings(folder: Path, listen: str, influxdb: dict[str, Any] | None) -> Config:
    site = {
        "name": "golden",
        "latitude": 39.74,
        "longitude": -105.18,
        "elevation": 1800,
        "timezone": _ZONE,
        "sources": [
            {"kind": "table", "path": "golden.csv", "label": "instant"},
            {"kind": "table", "name": "meter", "path": "meter.csv", "label": "instant"},
        ],
        # docs/accuracy.md says where these are from.
        "plant": {"dc_kw": 3.46, "ac_kw": 3.4, "tilt": 45, "azimuth": 158},
    }
    document = {"http": {"listen": listen}, "influxdb": influxdb, "retrain": {"effort": "quick"}, "sites": [site]}
    return Config.model_validate(document, context={"folder": folder})


def days_to_present(now: float) -> int:
    """Return the whole years, in days, by which the data must move to reach the present with the same sun."""
    return round(-((_LATEST_LAST_ISSUE - now) / DAY // _YEAR_DAYS) * _YEAR_DAYS)


def run(config: Config, out: Path, last_issue: int, moved_days: int, progress: Progress) -> Outcome:
    site, last_hour = config.sites[0], hour_mark(last_issue)
    tables = {"golden.csv": shipped_weather(), "meter.csv": shipped_meter().to_frame()}
    logger = _Logger({config.state_dir.parent / name: rows for name, rows in tables.items()}, moved_days)
    latest = _live(config, logger, range(last_hour - _REPLAYED, last_hour + 1, HOUR), part(progress, 0, 0.55))

    # The backtest reads what happened next into a copy of the store, so the page does not see it.
    logger.write_until(last_hour + 8 * DAY)
    plan = Plan(last_hour - _SCORED, last_hour, issue_hours=_SCORED_HOURS)
    [radiation] = backtest(config, [site], plan, part(progress, 0.55, 0.9))
    assert radiation.power
    progress("scoring", 0.9)
    notes = [ABOUT, *([f"Its dates are moved on by {moved_days} days, to the present."] if moved_days else [])]
    radiation, power = (replace(each, notes=[*notes, *each.notes]) for each in (radiation, radiation.power))
    scores = write_results(out, iter([replace(radiation, power=power)]), [site])
    draw_fan(out / "forecast.png", radiation.history, latest)
    return Outcome(latest, scores[site.name], scores[f"{site.name}, power"], last_hour + config.schedule.issue_after)


def _live(config: Config, logger: "_Logger", hours: range, progress: Progress) -> pd.DataFrame:
    """Train, and then issue at each hour, as the daemon does. Return the last forecast."""
    now = hours[0] + config.schedule.issue_after
    with Jobs(config, lambda: now) as jobs:
        progress("reading two years of history", 0.0)
        logger.write_until(now)
        jobs.ingest()
        progress("training", 0.15)
        jobs.retrain()
        jobs.wait_for_training()
        for place, hour in enumerate(hours):
            progress("replaying the last days, hour by hour", 0.6 + 0.4 * place / len(hours))
            now = hour + config.schedule.issue_after
            logger.write_until(now)
            if not (issued := jobs.cycle()):
                raise ForecasterError("the demo could not issue a forecast: the log above says why")
            jobs.verify()
            jobs.deliver()
    return issued[config.sites[0].name].forecasts


def _shipped(name: str) -> pd.DataFrame:
    package = find_spec("pvanalytics")
    assert package and package.origin
    return pd.read_parquet(Path(package.origin).parent / "data" / f"system_50_ac_power_2_full_DST{name}.parquet")


def shipped_weather() -> pd.DataFrame:
    return _shipped("_psm3").set_index("index")[["ghi", "temp_air"]].tz_convert("UTC").rename_axis("time")


def shipped_meter() -> pd.Series:
    """Return kW. The stamps claim UTC-7 all year, but the logger's clock follows daylight saving."""
    rows = _shipped("")
    wall = pd.DatetimeIndex(rows["measured_on"]).tz_localize(None)
    times = wall.tz_localize(_ZONE, ambiguous="NaT", nonexistent="NaT").tz_convert("UTC")
    return pd.Series(rows["ac_power_2"].to_numpy(float) / 1000, times, name="ac_power")[times.notna()]


class _Logger:
    """Appends rows to files as their time comes, as a farm's data logger does."""

    def __init__(self, tables: Mapping[Path, pd.DataFrame], moved_days: int) -> None:
        self._unwritten = {
            file: rows.set_axis(rows.index + pd.Timedelta(days=moved_days)).rename_axis("time")
            for file, rows in tables.items()
        }

    def write_until(self, now: int) -> None:
        for file, rows in self._unwritten.items():
            due = int(to_seconds(rows.index).searchsorted(now, "right"))
            rows.iloc[:due].to_csv(file, mode="a", header=not file.exists())
            self._unwritten[file] = rows.iloc[due:]
