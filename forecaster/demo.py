"""Replay a week of real data through the daemon's own jobs, on a fast clock."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from forecaster.backtesting.replay import last_modes
from forecaster.backtesting.report import Evidence, draw_fan
from forecaster.backtesting.run import write_results
from forecaster.config import Config
from forecaster.core.calendar import to_datetimes, to_seconds
from forecaster.core.clock import DAY, HOUR, hour_mark, parse_time
from forecaster.core.errors import ForecasterError
from forecaster.core.progress import Progress
from forecaster.daemon.jobs import Jobs
from forecaster.ingest.history import load_history
from forecaster.lifecycle.champion import Champions
from forecaster.store import forecasts
from forecaster.store.database import Store

ABOUT = (
    "The demo's data is for Golden, Colorado, 2011-13, from NREL's NSRDB as pvanalytics ships it. It is derived from "
    "satellite pictures, not measured by a pyranometer, and its temperatures are cut off at 0 °C."
)
LAST_ISSUE = parse_time("2013-05-22T15:00Z")
_DATA = "data/system_50_ac_power_2_full_DST_psm3.parquet"
_LATEST_LAST_ISSUE = parse_time("2013-12-20")
_REPLAYED = 7 * DAY
_YEAR_DAYS = 365.2422


@dataclass(frozen=True)
class Outcome:
    latest: pd.DataFrame
    scores: dict[str, Any]
    now: int
    """Where the fast clock stopped."""


def settings(folder: Path, listen: str, influxdb: dict[str, Any] | None) -> Config:
    site = {
        "name": "golden",
        "latitude": 39.74,
        "longitude": -105.18,
        "elevation": 1800,
        "timezone": "America/Denver",
        "sources": [{"kind": "table", "path": "golden.csv", "label": "instant"}],
        "plant": {"dc_kw": 6000, "ac_kw": 5000, "mount": "single_axis"},
    }
    document = {"http": {"listen": listen}, "influxdb": influxdb, "retrain": {"effort": "quick"}, "sites": [site]}
    return Config.model_validate(document, context={"folder": folder})


def days_to_present(now: float) -> int:
    """Return the whole years, in days, by which the data must move to reach the present with the same sun."""
    return round(-((_LATEST_LAST_ISSUE - now) / DAY // _YEAR_DAYS) * _YEAR_DAYS)


def run(config: Config, out: Path, last_issue: int, moved_days: int, progress: Progress) -> Outcome:
    site = config.sites[0]
    logger = _Logger(config.state_dir.parent / "golden.csv", moved_days)
    hours = range(hour_mark(last_issue) - _REPLAYED, hour_mark(last_issue) + 1, HOUR)
    now = hours[0] + config.schedule.issue_after
    with Jobs(config, lambda: now) as jobs:
        progress("reading two years of history", 0.0)
        logger.write_until(now)
        jobs.ingest()
        progress("training, which the first time includes compiling the decomposition", 0.05)
        jobs.retrain()
        jobs.wait_for_training()
        for place, hour in enumerate(hours):
            progress("replaying a week, hour by hour", 0.5 + 0.45 * place / len(hours))
            now = hour + config.schedule.issue_after
            logger.write_until(now)
            if not (issued := jobs.cycle()):
                raise ForecasterError("the demo could not issue a forecast: the log above says why")
            jobs.verify()
            jobs.deliver()
        # The clock stands still, so what happened next is read for the scores but stays hidden from the page.
        progress("scoring", 0.95)
        logger.write_until(now + 8 * DAY)
        jobs.ingest()
    with Store(config.state_dir) as store:
        table, history = forecasts.load(store, site.name), load_history(store, site)
        model = Champions().get(store, site)
    notes = [ABOUT, *([f"Its dates are moved on by {moved_days} days, to the present."] if moved_days else [])]
    modes, choices = (last_modes(model, history, hours[-1]), model.describe()["choices"]) if model else (None, [])
    scores = write_results(out, iter([Evidence(history, table, {}, modes, choices, notes)]), [site])
    latest = issued[site.name].forecasts
    draw_fan(out / "forecast.png", history, latest)
    return Outcome(latest, scores[site.name], now)


class _Logger:
    """Appends rows to a file as their time comes, as a farm's data logger does."""

    def __init__(self, file: Path, moved_days: int) -> None:
        package = find_spec("pvanalytics")
        assert package and package.origin
        rows = pd.read_parquet(Path(package.origin).parent / _DATA, columns=["index", "ghi", "temp_air"])
        self._times = to_seconds(rows["index"]) + moved_days * DAY
        self._rows = rows[["ghi", "temp_air"]].set_axis(to_datetimes(self._times).rename("time"))
        self._file, self._written = file, 0

    def write_until(self, now: int) -> None:
        due = int(self._times.searchsorted(now, "right"))
        self._rows.iloc[self._written : due].to_csv(self._file, mode="a", header=not self._written)
        self._written = due
