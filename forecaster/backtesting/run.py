"""A backtest from settings to files."""

import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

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
from forecaster.core.memory import release_freed_memory
from forecaster.core.progress import Progress, part, silent
from forecaster.core.step import HOURS, Step
from forecaster.ingest.history import load_history
from forecaster.ingest.read import ingest
from forecaster.plant.power import power_forecasts
from forecaster.plant.target import Power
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
        history, meter = read_history(config, site, shown), Power.of(site)
        if meter and meter.limits.fault:
            raise InputError(meter.limits.fault)
        metered = meter if meter and meter.variable in history.as_metered().hourly else None
        return Replay(history, issued[site.name], training, effort, plan.retrain_every, metered)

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


def write_results(folder: Path, results: Iterator[Evidence], sites: Sequence[SiteSettings]) -> dict[str, Any]:
    """Write `forecasts.csv`, `power.csv` if there is a plant, and each site's report: beside them, or for several
    sites in a folder each. A meter's report goes in `power` under that."""
    folder.mkdir(parents=True, exist_ok=True)
    scores: dict[str, Any] = {}
    by_name = {site.name: site for site in sites}
    with ExitStack() as stack:
        radiation = stack.enter_context(_csv_file(folder / "forecasts.csv"))
        power = stack.enter_context(_csv_file(folder / "power.csv")) if any(site.plant for site in sites) else None
        for evidence in results:
            site = by_name[evidence.history.site.name]
            write_csv(evidence.forecasts, radiation, header=not radiation.tell())
            if power and site.plant:
                table = evidence.power.forecasts if evidence.power else power_forecasts(site, evidence.forecasts)
                write_csv(table, power, header=not power.tell())
            release_freed_memory()
            own = folder / models_folder(folder, site.name).name if len(sites) > 1 else folder
            of_power = write_report(own / "power", evidence.power) if evidence.power else None
            scores[site.name] = write_report(own, evidence, of_power)
            if of_power:
                scores[f"{site.name}, power"] = of_power
    return scores


@contextmanager
def _csv_file(path: Path) -> Iterator[TextIO]:
    """The file gets its name only once it is whole."""
    unfinished = path.with_suffix(".csv.part")
    try:
        with unfinished.open("w", encoding="utf-8", newline="") as file:
            yield file
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def interval(text: str) -> int | None:
    """Read how often to retrain."""
    try:
        return None if text == "never" else parse_duration(text)
    except ValueError:
        raise InputError(f"cannot retrain every {text!r}: write never, or a time like 30d") from None
