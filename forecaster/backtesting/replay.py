"""Issue over a stretch of history as the daemon would have, many issues at a time."""

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import structlog

from forecaster.backtesting.ledger import Ledger
from forecaster.backtesting.report import Evidence, Modes
from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.arrays import Floats, Times
from forecaster.core.calendar import local_day
from forecaster.core.clock import DAY, HOUR, hour_mark, iso
from forecaster.core.executors import Executor
from forecaster.core.history import History
from forecaster.core.memory import release_freed_memory
from forecaster.core.progress import Progress, part, silent
from forecaster.core.step import HOURS
from forecaster.core.target import Target
from forecaster.ensemble.calibration import Tracker
from forecaster.ensemble.drafting import draft
from forecaster.ensemble.forecasting import finish, member_means
from forecaster.ensemble.model import Model, with_pretrained
from forecaster.features.modes import decomposed_window
from forecaster.features.truth import measured_starts
from forecaster.lifecycle.holdout import judge
from forecaster.plant.agreement import Bounds, bounds
from forecaster.training.split import NotEnoughData
from forecaster.training.train import train

_DRAFTED_AT_ONCE = 1024
_TRAINING_SHARE = 0.75

log = structlog.get_logger()


@dataclass(frozen=True)
class Replay:
    """All that one site's backtest needs, so that it can run on another machine."""

    history: History
    issued: Times
    training: TrainingSettings
    effort: Effort
    retrain_every: int | None
    meter: Target | None = None
    """Power, if the site measures it."""


def replay(task: Replay, progress: Progress = silent, trials: Executor | None = None) -> Evidence:
    if task.meter is None:
        return _replay(task, progress, trials)
    # With no pyranometer no member of radiation's can be trained, which must not stop one that is to run alone here.
    training = task.training if task.history.measured(HOURS) else task.training.model_copy(update={"alone": None})
    radiation = _replay(replace(task, training=training), part(progress, 0, 0.5), trials)
    metered = replace(task, history=replace(task.history, target=task.meter))
    allowed = bounds(metered.history, radiation.forecasts)
    return replace(radiation, power=_replay(metered, part(progress, 0.5, 1), trials, allowed))


def _replay(task: Replay, progress: Progress, trials: Executor | None, allowed: Bounds | None = None) -> Evidence:
    issued, history = task.issued, task.history
    hours = issued[issued % HOUR == 0]
    run = Run(
        history,
        Model.pretrained(history.site, with_pretrained(task.training.pretrained)),
        hours[np.diff(local_day(hours, history.site.timezone), prepend=-(2**40)) > 0],
    )
    run.allowed = allowed
    spell = (issued - issued[0]) // task.retrain_every if task.retrain_every else np.zeros(len(issued))
    spells = np.split(issued, np.flatnonzero(np.diff(spell)) + 1)
    with TemporaryDirectory(prefix="forecaster-") as work:
        for place, times in enumerate(spells):
            share = part(progress, place / len(spells), (place + 1) / len(spells))
            run.retrain(task, int(times[0]), Path(work), trials, part(share, 0, _TRAINING_SHARE))
            run.issue(times, part(share, _TRAINING_SHARE, 1))
    return run.evidence()


@dataclass
class Run:
    """A site's model and calibration as they go through time, and what they have issued."""

    history: History
    model: Model
    opening_days: Times = field(default_factory=lambda: np.empty(0, np.int64))
    allowed: Bounds | None = None
    trained: bool = False
    tracker: Tracker = field(default_factory=Tracker)
    ledger: Ledger = field(default_factory=Ledger)
    means: list[tuple[int, dict[str, Floats]]] = field(default_factory=list)
    pending: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def retrain(self, task: Replay, now: int, work: Path, trials: Executor | None, progress: Progress) -> None:
        """The first model is used whatever the hold-out says, so that there is something to measure."""
        champion = self.model if self.trained else None
        try:
            challenger = train(
                self.history,
                now,
                task.training,
                task.effort,
                previous=champion,
                work_dir=work,
                executor=trials,
                progress=progress,
            )
        except NotEnoughData as error:
            if task.training.alone:
                raise
            log.warning("too little history to train on, so the pretrained model forecasts", detail=str(error))
            self.notes.append(f"{iso(now)}: too little history to train on, so the pretrained model forecast alone.")
            return
        challenger.version = iso(now).replace("-", "").replace(":", "")
        verdict = judge(challenger, champion, self.history, now)
        log.info("trained", site=self.history.site.name, at=iso(now), earned=verdict.promote, reason=verdict.reason)
        if not verdict.promote:
            outcome = "was not promoted" if champion else "is used here, but a daemon would not have promoted it"
            self.notes.append(f"The model of {iso(now)} {outcome}: {verdict.reason}.")
        if verdict.promote or not champion:
            self.model, self.trained = challenger, True

    def issue(self, issued: Times, progress: Progress = silent) -> None:
        self.tracker.follow(self.model.version)
        first_hourly = bisect_left(issued, True, key=lambda time: not self.history.as_of(time).daily_only)
        for first, last in pairwise(sorted({*range(0, len(issued), _DRAFTED_AT_ONCE), first_hourly, len(issued)})):
            progress("issuing", first / len(issued))
            times = issued[first:last]
            # A site that is measured by the day has nothing to issue between the hour marks.
            if first < first_hourly and not len(times := times[times % HOUR == 0]):
                continue
            drafts = draft(self.model, self.history, times, self.opening_days)
            day_starts = times[np.diff(times // DAY, prepend=-1) != 0]
            for since, until in pairwise([*day_starts.tolist(), int(times[-1]) + 1]):
                self._learn(since)
                of_day = {horizon: drafted.between(since, until) for horizon, drafted in drafts.items()}
                table = finish(self.model, self.history, of_day, self.tracker.corrections, self.allowed)
                members = member_means(of_day, self.history.target)
                self.means.append((len(table), {name: means[table.index] for name, means in members.items()}))
                self.ledger.add(table)
                self.pending.append(table[table["cell"] >= 0])
            release_freed_memory()

    def _learn(self, now: int) -> None:
        if self.pending and self.tracker.is_due(now):
            waiting = pd.concat(self.pending, ignore_index=True)
            settled = (waiting["end"] <= now).to_numpy(copy=True)
            settled[settled] = self.tracker.learn(waiting[settled], self.history, now, self.model.validation_days)
            self.pending = [waiting[~settled]]
        self.tracker.learnt = max(self.tracker.learnt, now)

    def forecasts(self) -> pd.DataFrame:
        return self.ledger.table()

    def evidence(self) -> Evidence:
        forecasts = self.forecasts()
        names = dict.fromkeys(name for _, means in self.means for name in means)
        members = {
            name: np.concatenate([means.get(name, np.full(rows, np.nan, np.float32)) for rows, means in self.means])
            for name in names
        }
        modes = last_modes(self.model, self.history, hour_mark(forecasts["issued"].max()))
        return Evidence(self.history, forecasts, members, modes, self.model.describe()["choices"], self.notes)


def last_modes(model: Model, history: History, until: int) -> Modes | None:
    """Decompose the newest window that has measurements."""
    starts = measured_starts(history, until)
    if model.spec.memd is None or not len(starts):
        return None
    issued = min(until, int(starts[-1]) // DAY * DAY + 2 * DAY)
    history = history.as_of(issued)
    stations = [f"neighbour {place + 1}" for place in range(0 if history.daily_only else model.spec.station_channels)]
    channels = ("clear-sky index", *model.spec.channels(not history.daily_only), *stations)
    return Modes(decomposed_window(history, model.spec, model.spec.memd, issued), channels, issued)
