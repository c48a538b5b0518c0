"""Which members an effort trains, and the fitting of each."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import structlog

from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.errors import ConfigError, ForecasterError
from forecaster.core.executors import Executor
from forecaster.core.horizon import HORIZONS, Horizon, horizons_at
from forecaster.core.progress import Progress, part
from forecaster.core.step import HOURS
from forecaster.features.table import Examples
from forecaster.models.base import Member, Options, OutOfTime
from forecaster.models.registry import FINE_TUNED, PRETRAINED, REFERENCES, member_class
from forecaster.training.checkpoint import Checkpoint, digest, fingerprint
from forecaster.training.recipes import Design, check_recipes, recipe_for
from forecaster.training.tuning import search

_STANDARD = (PRETRAINED, FINE_TUNED, "memd-network", "boosted-trees", "mos")
# The cheapest first, so that the time they leave goes to the dearest.
_PUBLISHED = ("dnn", "dbn", "svr-goa", "cnn-svr", "saelstm", "resnet-gru-lstm")
_ROSTER = {"quick": (PRETRAINED, FINE_TUNED), "standard": _STANDARD, "full": (*_STANDARD, "network", *_PUBLISHED)}
_WORK = {"quick": 0.3, "standard": 1.0, "full": 1.0}
_CANDIDATE_WORK = 0.5
_LEAST_DAYS_TO_FIT = 10
"""Of one horizon's first part. With fewer days, or months, only the reference forecasts are fitted."""

_FITTING_TIME = 0.92
"""The share of the budget in which members are fitted. The rest is for blending, the hold-out and saving."""
_SEARCH_TIME = 0.55
_CANDIDATE_TIME = 0.6
"""Shares of what is left of a horizon's time: for all searches to come, and for any one candidate's fit."""


class MemberFitter:
    """Only `full` effort heeds the clock, and then never in fitting a member of the standard roster."""

    def __init__(
        self, settings: TrainingSettings, effort: Effort, work_dir: Path | None, executor: Executor | None = None
    ) -> None:
        self._end = time.time() + _FITTING_TIME * settings.time_budget if effort == "full" else math.inf
        self._horizon_end = self._end
        check_recipes(settings)
        self.settings, self.effort, self.alone = settings, effort, settings.alone
        names = (self.alone,) if self.alone else settings.members or _ROSTER[effort]
        self.recipes = {name: recipe_for(name, settings, effort) for name in (*REFERENCES, *names)}
        self.horizons = horizons_at(HOURS)
        """Those that share the time, in the order of their training."""
        self.dropped: dict[str, str] = {}
        self._crashes: dict[str, str] = {}
        self._certain = [name for name in self.recipes if name in (*REFERENCES, *_STANDARD, "network", self.alone)]
        self._checkpoint = Checkpoint(work_dir / "unfinished" if work_dir and effort == "full" else None)
        self._executor = executor
        self._designs: dict[tuple[str, str], Design] = {}
        self._fitted: dict[str, Member] = {}

    @property
    def needs_modes(self) -> bool:
        return any(member_class(name).needs_modes for name in self.recipes if name not in REFERENCES)

    @property
    def starts_pretrained(self) -> bool:
        return bool(self.recipes.keys() & {PRETRAINED, FINE_TUNED})

    def resume(self, until: int) -> int:
        """Return the time to train as of, which is earlier if an interrupted retrain can be gone on with."""
        return self._checkpoint.resume(until)

    def fit_required(self, horizons: Iterable[tuple[Examples, Examples]], progress: Progress) -> None:
        """Where time is budgeted, fit the standard members for every horizon before any other takes some.

        Each horizon comes as what `fit_candidates` and `refit` will be given.
        """
        if self.effort == "full" and len(self._certain) < len(self.recipes):
            names = [name for name in self._certain if name not in REFERENCES]
            for early, whole in horizons:
                if early.days >= _LEAST_DAYS_TO_FIT:
                    self.refit(self._fit_candidates(names, early, progress), whole, progress)

    def fit_candidates(self, examples: Examples, progress: Progress) -> dict[str, Member]:
        """Search for and fit every candidate, less thoroughly than the chosen ones will be fitted."""
        enough = examples.days >= _LEAST_DAYS_TO_FIT
        names = [name for name in self.recipes if enough or name in (*REFERENCES, PRETRAINED)]
        return self._fit_candidates(names, examples, progress)

    def refit(self, members: Mapping[str, Member], examples: Examples, progress: Progress) -> dict[str, Member]:
        """Fit the members anew. One that fails now stays as it was when it was judged."""
        horizon, fitted = examples.features.horizon.name, dict(members)
        for place, name in enumerate(members):
            progress(f"training {horizon} {name}", place / len(members))
            with self._surviving(name, horizon, "member kept as it was judged"):
                fitted[name] = self._fit(name, examples, 1.0, self._horizon_end)
        return fitted

    def fit_alone(self, examples: Examples, progress: Progress) -> dict[str, Member]:
        """Leave out the reference forecasts, for examples that they cannot read."""
        return self._fit_candidates([str(self.alone)], examples, progress)

    def finish(self) -> dict[str, str]:
        """Return why each member that was dropped was."""
        self._checkpoint.clear()
        return self.dropped

    def _fit_candidates(self, names: Sequence[str], examples: Examples, progress: Progress) -> dict[str, Member]:
        horizon, fitted = examples.features.horizon.name, {}
        suited = [name for name in self.recipes if name == self.alone or member_class(name).suits(examples.features)]
        names = [name for name in names if name in suited]
        self._horizon_end = _after(_share_of_rest(examples.features.horizon, self.horizons), self._end)
        for place, name in enumerate(names):
            shown = part(progress, place / len(names), (place + 1) / len(names))
            with self._surviving(name, horizon, "member dropped"):
                if name not in self._certain:
                    Options(deadline=self._horizon_end).check_time()
                if (horizon, name) not in self._designs:
                    deadline = _after(_SEARCH_TIME / (len(names) - place), self._horizon_end)
                    options = self._options(name, horizon, _CANDIDATE_WORK, deadline)
                    found = search(self.recipes[name], examples, options, self._checkpoint, self._executor, shown)
                    self._designs[horizon, name] = found
                shown(f"training {horizon} {name}", float(bool(self.recipes[name].tuner)))
                fitted[name] = self._fit(name, examples, _CANDIDATE_WORK, _after(_CANDIDATE_TIME, self._horizon_end))
        learners = [name for name in suited if name not in (*REFERENCES, PRETRAINED)]
        if learners and all(f"{horizon} {name}" in self._crashes for name in learners):
            causes = "; ".join(f"{name}: {self._crashes[f'{horizon} {name}']}" for name in learners)
            raise ForecasterError(f"every {horizon} member that learns has failed: {causes}")
        return fitted

    def _options(self, name: str, horizon: str, work: float, deadline: float) -> Options:
        seed = self.settings.seed + list(self.recipes).index(name)
        work *= _WORK[self.effort] * HORIZONS[horizon].learning.work
        return Options(seed, self.settings.device, work, deadline, self.settings.pretrained)

    def _fit(self, name: str, examples: Examples, work: float, deadline: float) -> Member:
        horizon = examples.features.horizon.name
        design = self._designs.get((horizon, name), self.recipes[name].design)
        options = self._options(name, horizon, work, math.inf if name in self._certain else deadline)
        if self.effort != "full" or name in (*REFERENCES, PRETRAINED):
            return design.fit(examples, options)
        key = digest(design, fingerprint(examples), options.seed, options.work)
        if key not in self._fitted:
            self._fitted[key] = self._checkpoint.member(key, member_class(name), partial(design.fit, examples, options))
        return self._fitted[key]

    @contextmanager
    def _surviving(self, name: str, horizon: str, outcome: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if name in (*REFERENCES, self.alone) or isinstance(error, ConfigError):
                raise
            if outcome == "member dropped":
                self.dropped[f"{horizon} {name}"] = str(error) or repr(error)
                if not isinstance(error, OutOfTime):
                    self._crashes[f"{horizon} {name}"] = repr(error)
            structlog.get_logger().warning(outcome, member=name, horizon=horizon, error=repr(error))


def _share_of_rest(horizon: Horizon, horizons: list[Horizon]) -> float:
    """Return a horizon's share of the time that is left for it and those after it."""
    work = [each.learning.work for each in horizons[horizons.index(horizon) :]]
    return work[0] / sum(work)


def _after(share: float, end: float) -> float:
    """Return when a share of the time from now to `end` will have passed."""
    now = time.time()
    return now + share * (end - now)
