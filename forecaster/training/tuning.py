"""Select a member's inputs and tune its settings, on nothing but the examples that it may be fitted on."""

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, zip_longest

import numpy as np
import structlog

from forecaster.core.errors import ConfigError
from forecaster.core.executors import Executor
from forecaster.core.progress import Progress, silent
from forecaster.features.table import Examples
from forecaster.models import distribution
from forecaster.models.base import Options, OutOfTime, draw, learnable
from forecaster.search.registry import create
from forecaster.search.space import Point
from forecaster.training.checkpoint import Checkpoint, digest, fingerprint
from forecaster.training.recipes import Design, Recipe, always_kept

_JUDGING_SHARE = 0.25
_MOST_FITTED_ROWS = 40_000
_MOST_JUDGED_ROWS = 2500
"""In each lead group."""
_SELECTION_ROWS = 1500
_LEAST_DAYS_TO_SEARCH = 24
"""With fewer days, or months, a search would only fit their noise."""
_TRIAL_WORK = 0.5

log = structlog.get_logger()


@dataclass(frozen=True)
class Trial:
    """One fit and its judging, with all that another machine needs for them."""

    design: Design
    fitted: Examples
    judged: Examples
    options: Options


def run_trial(trial: Trial) -> float | None:
    """Return the loss, each lead group counting alike; infinite if the fit failed, and None if time ran out."""
    try:
        trial.options.check_time()
        quantiles = trial.design.fit(trial.fitted, trial.options).predict(trial.judged.features)
    except OutOfTime:
        return None
    except ConfigError:
        raise
    except Exception as error:  # Some settings may be unworkable, which is for the search to learn.
        log.warning("a tuning trial failed", member=trial.design.name, error=repr(error))
        return math.inf
    losses, groups = distribution.loss(quantiles, trial.judged.outcome), trial.judged.features.lead_group
    loss = np.mean([losses[groups == group].mean() for group in np.unique(groups)])
    return float(loss) if np.isfinite(loss) else math.inf


def search(
    recipe: Recipe,
    examples: Examples,
    options: Options,
    checkpoint: Checkpoint,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Design:
    """Return the best design that was found by `options.deadline`."""
    design = recipe.design
    if not (recipe.selector or recipe.tuner) or examples.days < _LEAST_DAYS_TO_SEARCH:
        return design
    key = digest(recipe, fingerprint(examples), options.seed, options.work)
    if recipe.selector:
        progress(f"selecting the inputs of {examples.features.horizon.name} {design.name}", 0.0)
        select = partial(_select, recipe.selector, examples, options.seed, whole="keep" in design.settings)
        design = replace(design, selected=checkpoint.value(f"{key}-inputs", select))
    if recipe.tuner and recipe.space:
        tuning = _Tuning(design, *_split(examples, options.seed), options, checkpoint, key, executor)
        design = design.with_settings(checkpoint.value(f"{key}-best", partial(tuning.best, recipe, progress)))
    return design


def _select(selector: str, examples: Examples, seed: int, whole: bool) -> list[str]:
    """The next period depends on other inputs than later ones do, so the two choose apart and take turns."""
    from forecaster.training.selection.base import FEWEST_ROWS
    from forecaster.training.selection.registry import select

    names = [name for name in learnable(examples.features) if not always_kept(name)]
    first, choices = examples.features.lead_group == 0, []
    for rows in (examples.take(first), examples.take(~first)):
        if names and len(rows) >= FEWEST_ROWS:
            rows = rows.take(draw(rows.weight, _SELECTION_ROWS, seed))
            table = rows.features.only(names)
            found = select(selector, table.matrix(), rows.outcome, seed=seed)
            choices.append([table.names[column] for column in (found.ranking if whole else found.chosen)])
    return [name for name in dict.fromkeys(chain(*zip_longest(*choices))) if name] or names


def _split(examples: Examples, seed: int) -> tuple[Examples, Examples]:
    """Later issues judge what was learnt from periods that had ended before them."""
    periods = examples.features.periods
    cut = np.quantile(periods.issued, 1 - _JUDGING_SHARE)
    fitted, later = np.flatnonzero(periods.end <= cut), examples.take(periods.issued >= cut)
    fitted = np.sort(np.random.default_rng(seed).permutation(fitted)[:_MOST_FITTED_ROWS])
    groups = later.features.lead_group
    of_groups = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    judged = np.concatenate([rows[draw(later.weight[rows], _MOST_JUDGED_ROWS, seed)] for rows in of_groups])
    return _compact(examples.take(fitted)), _compact(later.take(np.sort(judged)))


def _compact(examples: Examples) -> Examples:
    """Leave out the issues and windows that no row uses, which would travel with every trial."""
    features = examples.features
    issues, issue = np.unique(features.issue, return_inverse=True)
    windows, window = np.unique(features.window, return_inverse=True)
    kept = replace(
        features, issue_inputs=features.issue_inputs[issues], issue=issue, modes=features.modes[windows], window=window
    )
    return Examples(kept, examples.outcome)


@dataclass(frozen=True)
class _Tuning:
    design: Design
    fitted: Examples
    judged: Examples
    options: Options
    checkpoint: Checkpoint
    key: str
    executor: Executor | None

    def best(self, recipe: Recipe, progress: Progress) -> Point:
        """The member's own settings are tried first, and stand unless a trial beats them."""
        name, horizon = self.design.name, self.fitted.features.horizon.name
        progress(f"tuning {horizon} {name}", 0.0)
        untuned = self._losses([{}])
        tried: list[tuple[float, Point]] = [(loss, {}) for loss in untuned]
        optimiser = create(str(recipe.tuner), recipe.space, seed=self.options.seed, evaluations=recipe.trials)
        in_time = bool(untuned)
        while in_time and (points := optimiser.ask()):
            losses = self._losses(points)
            optimiser.tell(losses)
            tried += zip(losses, points, strict=False)
            in_time = len(losses) == len(points)
            progress(f"tuning {horizon} {name}", len(tried) / (recipe.trials + 1))
        if not in_time:
            log.warning("the time budget cut a search short", member=name, horizon=horizon, trials=len(tried[1:]))
        if not tried:
            return {}
        loss, point = min(tried, key=lambda trial: trial[0])
        log.info("tuned", member=name, horizon=horizon, loss=round(loss, 5), untuned=round(untuned[0], 5))
        return point

    def _losses(self, points: list[Point]) -> list[float]:
        """Return the points' losses, or those of the first few if time ran out."""
        keys = [digest(self.key, point) for point in points]
        losses = [self.checkpoint.read(key) for key in keys]
        new = [place for place, loss in enumerate(losses) if loss is None]
        options = replace(self.options, work=self.options.work * _TRIAL_WORK)
        trials = (Trial(self.design.with_settings(points[place]), self.fitted, self.judged, options) for place in new)
        for place, loss in zip(new, (self.executor.map if self.executor else map)(run_trial, trials), strict=True):
            if loss is None:
                return losses[:place]
            self.checkpoint.write(keys[place], loss)
            losses[place] = loss
        return losses
