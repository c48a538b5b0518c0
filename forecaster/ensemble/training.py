"""Train a site's ensemble.

The measured days fall in three parts. Members are fitted on the first and judged on the second, which gives the
weights and the calibration; the chosen ones are then fitted again on both. The newest days are left for the trial.
"""

from dataclasses import dataclass, replace
from pathlib import Path

from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.clock import DAY, iso
from forecaster.core.errors import InputError
from forecaster.core.executor import Executor
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.core.progress import Progress, part, silent
from forecaster.decomposition.settings import MemdSettings
from forecaster.ensemble.calibration import allowance, fit_corrections
from forecaster.ensemble.choice import choose
from forecaster.ensemble.forecasting import horizons_of, predict
from forecaster.ensemble.groups import cells_of
from forecaster.ensemble.model import UNNAMED, Model
from forecaster.ensemble.trial import LEAST_DAYS, measured_days
from forecaster.ensemble.workshop import Workshop
from forecaster.features.examples import examples, training_moments
from forecaster.features.modes import ModeCache, sample_windows
from forecaster.features.spec import FeatureSpec, choose_inputs
from forecaster.features.table import Examples
from forecaster.models.registry import REFERENCES

_TRIAL_DAYS = 14
_TRIAL_DAYS_DAILY_ONLY = 45
_VALIDATION_DAYS = 365
_RETUNE_AFTER = 365 * DAY
_SHARE_OF_TIME = {"hourly": 0.8, "daily": 0.15, "monthly": 0.05}


class NotEnoughData(InputError):
    pass


@dataclass(frozen=True)
class _Split:
    first: int
    validation: int
    trial: int
    validation_days: int

    @classmethod
    def of(cls, history: History, until: int) -> "_Split":
        days = measured_days(history, until)
        if len(days) < LEAST_DAYS:
            raise NotEnoughData(
                f"{history.site.name}: training needs {LEAST_DAYS} days of measured radiation before {iso(until)} and "
                f"has {len(days)}: add older files to a source, or run `forecaster backfill`"
            )
        fitted = len(days) - min(_TRIAL_DAYS_DAILY_ONLY if history.daily_only else _TRIAL_DAYS, len(days) // 8)
        # A long record can spare more than a year, which the monthly horizon needs to tell members apart.
        judged = max(min(_VALIDATION_DAYS, fitted // 3), fitted // 5)
        return cls(int(days[0]), int(days[fitted - judged]), int(days[fitted]), judged)


def train(
    history: History,
    until: int,
    settings: TrainingSettings,
    effort: Effort,
    *,
    previous: Model | None = None,
    work_dir: Path | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> Model:
    """Train on what was known by `until`. `work_dir` keeps decompositions, and unfinished work, for the next time.

    Tuning trials run on the `executor`, or else in this process.
    """
    workshop = Workshop(settings, effort, work_dir, executor)
    until = workshop.resume(until)
    split = _Split.of(history, until)
    model = Model(history.site, UNNAMED, effort, split.first, split.trial, split.validation_days, alone=workshop.alone)
    model.spec = choose_inputs(history, split.trial)
    if settings.memd != "off":
        progress("tuning the decomposition", 0.0)
        memd, model.memd_tuned = _decomposition(history, model.spec, split, settings, effort, previous)
        model.spec = replace(model.spec, memd=memd)

    progress("building features", 0.05)
    cache = ModeCache(work_dir / "modes.cache" if work_dir else None)
    moments = training_moments(history, split.first, split.trial)
    by_horizon = examples(history, model.spec, moments, horizons_of(history), until, cache)
    cache.save()

    by_horizon = {horizon: rows.take(rows.features.periods.end <= split.trial) for horizon, rows in by_horizon.items()}
    stages = ((rows.take(rows.features.periods.end <= split.validation), rows) for rows in by_horizon.values())
    workshop.secure(stages, part(progress, 0.2, 0.2))
    done, whole = 0.2, sum(_SHARE_OF_TIME[horizon.name] for horizon in by_horizon)
    for horizon, rows in by_horizon.items():
        share = 0.8 * _SHARE_OF_TIME[horizon.name] / whole
        _train_horizon(model, horizon, rows, split, workshop, part(progress, done, done + share))
        done += share
    model.corrections = model.corrections + allowance(len(measured_days(history, split.trial)))
    model.dropped = workshop.finish()
    return model


def _decomposition(
    history: History,
    spec: FeatureSpec,
    split: _Split,
    settings: TrainingSettings,
    effort: Effort,
    previous: Model | None,
) -> tuple[MemdSettings, int | None]:
    """Return the settings of the decomposition, and when they were tuned."""
    if settings.memd == "fixed":
        return MemdSettings(), None
    tuned_lately = previous and previous.memd_tuned and split.trial - previous.memd_tuned < _RETUNE_AFTER
    if previous and previous.spec.memd and tuned_lately and effort != "full":
        return previous.spec.memd, previous.memd_tuned
    from forecaster.decomposition.tuning import tune

    return tune(sample_windows(history, spec, split.first, split.validation), settings.seed), split.trial


def _train_horizon(
    model: Model, horizon: Horizon, rows: Examples, split: _Split, workshop: Workshop, progress: Progress
) -> None:
    periods = rows.features.periods
    early, later = rows.take(periods.end <= split.validation), rows.take(periods.issued >= split.validation)
    if not len(rows):
        return
    chosen = {*REFERENCES, model.alone}
    if len(early) and len(later):
        candidates = workshop.audition(early, part(progress, 0, 0.4))
        predictions = {name: member.predict(later.features) for name, member in candidates.items()}
        choices = choose(later, predictions, model.alone if model.alone in candidates else None)
        model.choices = {**model.choices, **choices}
        chosen |= {name for choice in choices.values() for name in choice.weights}

        drafted = predict(replace(model, members={horizon.name: candidates}), later.features)
        cells = cells_of(drafted.group, drafted.quantiles)
        model.corrections = model.corrections + fit_corrections(later, drafted.quantiles, cells)
    else:
        candidates = dict(model.members[horizon.name])
    kept = {name: member for name, member in candidates.items() if name in chosen}
    model.members = {**model.members, horizon.name: workshop.refit(kept, rows, part(progress, 0.4, 1))}
