"""Train a site's ensemble.

The measured days fall in three parts. Members are fitted on the first and judged on the second, which gives the
weights and the calibration; the chosen ones are then fitted again on both. The newest days are the hold-out.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError
from forecaster.core.executors import Executor
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.core.progress import Progress, part, silent
from forecaster.core.target import GHI
from forecaster.decomposition.settings import MemdSettings
from forecaster.ensemble.calibration import allowance, allowance_for_few_cases, fit_corrections
from forecaster.ensemble.choice import choose
from forecaster.ensemble.drafting import horizons_of, predict
from forecaster.ensemble.groups import bins_of, bins_where
from forecaster.ensemble.model import UNNAMED, Model, with_pretrained
from forecaster.features.examples import MOST_ISSUES, examples, training_issue_times
from forecaster.features.modes import ModeCache, sample_windows
from forecaster.features.spec import FeatureSpec, choose_inputs
from forecaster.features.table import Examples
from forecaster.models.registry import PRETRAINED, REFERENCES
from forecaster.training.fitter import MemberFitter
from forecaster.training.split import Split

_RETUNE_AFTER = 365 * DAY
_MOST_ISSUES = {"quick": 7_000, "standard": MOST_ISSUES, "full": MOST_ISSUES}
"""Successive hours say much the same, so a quick retrain loses little by skipping some."""
_LOCAL_AT_A_PLANT = 0.5
"""The pretrained model has seen no plant, yet beat the local members at two of five in docs/plant.md before their test
periods. So each side starts with half."""
_WIDENING_IF_PRETRAINED = 0.3
"""Members that have seen other sites' seasons need only this share of the allowance for a short record; a judgement."""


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
    """Return a model of the history's target for every horizon, from what was available by `until`.

    It raises `NotEnoughData` with under `LEAST_DAYS` measured days. The `previous` model lends only its tuned
    decomposition. `work_dir` keeps decompositions, and unfinished work, for the next time.
    Tuning trials run on the `executor`, or else in this process.
    """
    if settings.alone == "nwp" and not history.nwp:
        raise InputError(f"{history.site.name} has no weather model, so the member nwp cannot run alone: add a source")
    history = history.as_of(until)
    fitter = MemberFitter(settings, effort, work_dir, executor)
    until = fitter.resume(until)
    split = Split.of(history, until)
    model = Model(history.site, UNNAMED, effort, split.first, split.holdout, split.validation_days, alone=fitter.alone)
    model.target = history.target.variable
    model.spec = choose_inputs(replace(history, nwp={name: history.nwp[name] for name in split.nwp}), split.holdout)
    model.spec = replace(model.spec, pretrained=fitter.starts_pretrained)
    if PRETRAINED in fitter.recipes:
        model.members = with_pretrained(settings.pretrained)
    if settings.memd != "off" and fitter.needs_modes:
        progress("tuning the decomposition", 0.0)
        memd, model.memd_tuned = _decomposition(history, model.spec, split, settings, effort, previous)
        model.spec = replace(model.spec, memd=memd)

    progress("building features", 0.05)
    cache = ModeCache(work_dir / "modes.cache" if work_dir else None)
    issue_times = training_issue_times(history, split.first, split.holdout, _MOST_ISSUES[effort])
    by_horizon = examples(history, model.spec, issue_times, horizons_of(history), until, cache)
    cache.save()

    by_horizon = {
        horizon: rows.take(rows.features.periods.end <= split.holdout) for horizon, rows in by_horizon.items()
    }
    fitter.horizons = list(by_horizon)
    stages = ((_parts(rows, split)[0], rows) for rows in by_horizon.values())
    fitter.fit_required(stages, part(progress, 0.2, 0.2))
    done, whole = 0.2, sum(horizon.learning.work for horizon in by_horizon)
    for horizon, rows in by_horizon.items():
        share = 0.8 * horizon.learning.work / whole
        _train_horizon(model, horizon, rows, split, fitter, part(progress, done, done + share))
        done += share
    model.corrections = model.corrections + _allowance(model, split.fitted_days) + allowance_for_few_cases()
    model.dropped = fitter.finish()
    return model


def _allowance(model: Model, days: int) -> Floats:
    return allowance(days) * (_WIDENING_IF_PRETRAINED if model.spec.pretrained else 1.0)


def _decomposition(
    history: History,
    spec: FeatureSpec,
    split: Split,
    settings: TrainingSettings,
    effort: Effort,
    previous: Model | None,
) -> tuple[MemdSettings, int | None]:
    """Return the settings of the decomposition, and when they were tuned."""
    if settings.memd == "fixed":
        return MemdSettings(), None
    tuned_lately = previous and previous.memd_tuned and split.holdout - previous.memd_tuned < _RETUNE_AFTER
    if previous and previous.spec.memd and tuned_lately and effort != "full":
        return previous.spec.memd, previous.memd_tuned
    from forecaster.decomposition.tuning import tune

    return tune(sample_windows(history, spec, split.first, split.validation), settings.seed), split.holdout


def _parts(rows: Examples, split: Split) -> tuple[Examples, Examples]:
    """Return the rows to fit on and those to judge on. A finer logger may have come later than the rest."""
    periods, boundary = rows.features.periods, split.validation
    if rows.features.horizon.divides and len(rows):
        days = np.unique(periods.issued // DAY) * DAY
        boundary = max(boundary, int(days[len(days) * 3 // 5]))
    return rows.take(periods.end <= boundary), rows.take(periods.issued >= boundary)


def _train_horizon(
    model: Model, horizon: Horizon, rows: Examples, split: Split, fitter: MemberFitter, progress: Progress
) -> None:
    if not len(rows):
        return
    periods, (early, later) = rows.features.periods, _parts(rows, split)
    if horizon.divides:
        shorter = _allowance(model, min(rows.days, split.fitted_days)) - _allowance(model, split.fitted_days)
        model.corrections = model.corrections + shorter * bins_where(lambda group: group.horizon == horizon)
    chosen = {*REFERENCES, PRETRAINED, model.alone}
    if len(early) and len(later):
        candidates = fitter.fit_candidates(early, part(progress, 0, 0.4))
        modelled = rows.take(~np.isnan(periods.nwp)).days
        if not model.spec.nwp and modelled:
            # Too short a record to divide. Its reference has few parameters, so it may be judged where it is fitted.
            candidates |= fitter.refit({"nwp": candidates["nwp"]}, rows, silent)
            model.corrections = model.corrections + _allowance(model, modelled) * bins_where(
                lambda group: group.nwp and group.horizon == horizon
            )
        predictions = {name: member.predict(later.features) for name, member in candidates.items()}
        alone = model.alone if model.alone in candidates else None
        least_local = 0.0 if model.target == GHI.variable else _LOCAL_AT_A_PLANT
        choices = choose(later, predictions, alone, bool(model.spec.nwp), least_local)
        model.choices = {**model.choices, **choices}
        chosen |= {name for choice in choices.values() for name in choice.weights}

        drafted = predict(replace(model, members={horizon.name: candidates}), later.features)
        bins = bins_of(drafted.group, drafted.quantiles)
        model.corrections = model.corrections + fit_corrections(later, drafted.quantiles, bins)
    else:
        candidates = dict(model.members[horizon.name])
    kept = {name: member for name, member in candidates.items() if name in chosen}
    model.members = {**model.members, horizon.name: fitter.refit(kept, rows, part(progress, 0.4, 1))}
