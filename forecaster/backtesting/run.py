"""A backtest from settings to files."""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from forecaster.backtesting.replay import Replay, replay
from forecaster.backtesting.report import Evidence, write_report
from forecaster.config import Config, SiteSettings
from forecaster.config.fields import parse_duration
from forecaster.config.members import check_member
from forecaster.config.settings import places_of
from forecaster.config.training import Effort
from forecaster.core.arrays import Times
from forecaster.core.clock import DAY, HOUR, iso
from forecaster.core.errors import InputError
from forecaster.core.executors import open_executor
from forecaster.core.forecast import write_csv
from forecaster.core.history import History
from forecaster.core.progress import Progress, part, silent
from forecaster.core.step import HOURS, Step
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.store.backup import copy_database
from forecaster.store.database import FILE_NAME, Store
from forecaster.store.paths import models_folder


@dataclass(frozen=True)
class Plan:
    since: int
    until: int
    effort: Effort | None = None
    """Default: the settings' own."""
    retrain_every: int | None = None
    issue_hours: Collection[int] | None = None
    member: str | None = None

    def issue_times(self, resolution: Step = HOURS) -> Times:
        if self.issue_hours is not None and not all(hour in range(24) for hour in self.issue_hours):
            raise InputError("issue hours are UTC hours, from 0 to 23")
        if self.retrain_every is not None and self.retrain_every < HOUR:
            raise InputError("retraining more often than once an hour is not possible: use a longer time, or never")
        times = np.arange(-(-self.since // resolution.seconds) * resolution.seconds, self.until, resolution.seconds)
        if self.issue_hours is not None:
            times = times[np.isin(times % DAY / HOUR, list(self.issue_hours))]
        if not len(times):
            raise InputError(f"no issue falls from {iso(self.since)} to before {iso(self.until)}: widen the period")
        return times


def backtest(
    config: Config, sites: Sequence[SiteSettings], plan: Plan, progress: Progress = silent
) -> Iterator[Evidence]:
    """Yield each site's forecasts. Nothing under `state_dir` is changed."""
    issued, training = {site.name: plan.issue_times(site.step) for site in sites}, config.training
    if plan.member is not None:
        try:
            training = training.model_copy(update={"alone": check_member(plan.member)})
        except ValueError as error:
            raise InputError(str(error)) from None
    effort = plan.effort or config.retrain.effort

    def task(site: SiteSettings, shown: Progress = silent) -> Replay:
        return Replay(read_history(config, site, shown), issued[site.name], training, effort, plan.retrain_every)

    if len(sites) == 1 and config.fleet.scheduler is None:
        yield replay(task(sites[0], part(progress, 0, 0.05)), part(progress, 0.05, 1))
        return
    with open_executor(config.fleet.scheduler, config.fleet.workers) as executor:
        if len(sites) == 1 and effort == "full":
            yield replay(task(sites[0], part(progress, 0, 0.05)), part(progress, 0.05, 1), executor)
            return
        progress("backtesting", 0.0)
        for done, evidence in enumerate(executor.map(replay, map(task, sites)), 1):
            progress("backtesting", done / len(sites))
            yield evidence


def read_history(config: Config, site: SiteSettings, progress: Progress = silent) -> History:
    """Read the sources into a copy of the store, which holds what was backfilled or has since left them."""
    with TemporaryDirectory(prefix="forecaster-") as folder:
        if (config.state_dir / FILE_NAME).exists():
            copy_database(config.state_dir / FILE_NAME, Path(folder) / FILE_NAME)
        with Store(Path(folder)) as store:
            places = places_of([site])
            for done, place in enumerate(places):
                shown = part(progress, done / len(places), (done + 1) / len(places))
                report = ingest(store, place, int(time.time()), shown)
                if any(failure.bad_input for failure in report.failures):
                    raise InputError(report.failure)
            return load_history(store, site, issue_after=config.schedule.issue_after)


def write_results(folder: Path, results: Iterator[Evidence], several: bool) -> dict[str, Any]:
    """Write `forecasts.csv`, and each site's report: beside it, or for several sites in a folder each."""
    folder.mkdir(parents=True, exist_ok=True)
    scores: dict[str, Any] = {}
    unfinished = folder / "forecasts.csv.part"
    try:
        with unfinished.open("w", encoding="utf-8", newline="") as file:
            for evidence in results:
                name = evidence.history.site.name
                write_csv(evidence.forecasts, file, header=not scores)
                own = folder / models_folder(folder, name).name if several else folder
                own.mkdir(exist_ok=True)
                scores[name] = write_report(own, evidence)
        unfinished.replace(folder / "forecasts.csv")
    finally:
        unfinished.unlink(missing_ok=True)
    return scores


def interval(text: str) -> int | None:
    """Read how often to retrain."""
    try:
        return None if text == "never" else parse_duration(text)
    except ValueError:
        raise InputError(f"cannot retrain every {text!r}: write never, or a time like 30d") from None
