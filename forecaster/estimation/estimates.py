"""Estimate the radiation of days or months from their own weather. This is no forecast, and nothing stores it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecaster.config.members import check_member
from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError
from forecaster.core.forecast import LEVELS, QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.core.progress import Progress, part, silent
from forecaster.core.target import GHI
from forecaster.estimation.same_period import Weather, from_radiation, weather, without
from forecaster.features.table import Examples
from forecaster.models import distribution
from forecaster.models.base import Member
from forecaster.models.registry import REFERENCES
from forecaster.training.fitter import MemberFitter

METHOD_PREFIX = "estimate-"
_LEAST_DAYS, _LEAST_PERIODS = 60, 24
"""To learn from: a member here has only the weather, so it needs more than a forecast's does."""
_LEAST_SHARE = 0.1
"""A variable, or its absence, is learnt from only if this share of the training periods have it."""
_CALIBRATION_SHARE = 0.25
_MOST_CALIBRATED = 1500

Span = tuple[int | None, int | None]
"""From a time to before another; None leaves an end open. A period belongs to the span that holds its middle."""


@dataclass(frozen=True)
class Question:
    horizon: Horizon
    member: str
    span: Span = (None, None)
    """With both ends open, the periods that have no measurement."""
    training: Span = (None, None)
    without: Collection[str] = ()
    effort: Effort = "standard"


@dataclass(frozen=True)
class Estimates:
    table: pd.DataFrame
    """`start` and `end`, and the `mean` and the quantiles in the horizon's unit."""
    method: str
    predictors: list[str]
    left_out: list[str]
    """Variables that are radiation, or were worked out from it."""
    trained_on: int
    unanswered: int
    """Periods in the record that were asked for and have no predictor."""


def estimate(
    history: History, question: Question, settings: TrainingSettings, progress: Progress = silent
) -> Estimates:
    fitter = MemberFitter(settings.model_copy(update={"alone": _usable(question.member)}), question.effort, None)
    known, left_out = predictors_of(history, question.horizon, question.without)
    if not known.predictors:
        raise InputError(f"{history.site.name}: has nothing but radiation to estimate from: add a source of weather")
    method, asked = METHOD_PREFIX + question.member, _within(known, question.span)
    if question.span == (None, None):
        asked = np.isnan(known.measured)
        if known.missing(np.flatnonzero(asked))[:, :-1].all():
            return Estimates(pd.DataFrame(columns=["start", "end", "mean", *QUANTILES]), method, [], left_out, 0, 0)
    learnt = ~asked & ~np.isnan(known.measured) & (known.scale > 0) & _within(known, question.training)
    known = _informative(known, asked, learnt, history.site.name)
    answerable = ~known.missing(np.arange(len(asked)))[:, :-1].all(axis=1)
    wanted, rows = np.flatnonzero(asked & answerable), np.flatnonzero(learnt & answerable)
    patterns, pattern = np.unique(known.missing(wanted), axis=0, return_inverse=True)

    # The newest periods show how wide intervals must be; then the member learns from them too.
    cut = len(rows) - min(round(_CALIBRATION_SHARE * len(rows)), _MOST_CALIBRATED)
    early = _rehearsed(known, rows[:cut], patterns, settings.seed)
    judged = fitter.refit(fitter.fit_alone(early, part(progress, 0, 0.2)), early, part(progress, 0.2, 0.5))
    final = fitter.refit(judged, _rehearsed(known, rows, patterns, settings.seed), part(progress, 0.5, 1))
    index = final[question.member].predict(known.features(wanted, known.missing(wanted)))
    for number, hidden in enumerate(patterns):
        later = known.examples(rows[cut:], np.tile(hidden, (len(rows) - cut, 1)))
        index[pattern == number] = distribution.shifted(
            index[pattern == number], _widening(judged[question.member], later)
        )

    values = np.minimum(index * known.scale[wanted, None], known.ceiling[wanted, None]) * GHI.per_watt(question.horizon)
    columns = dict(
        zip(("mean", *QUANTILES), np.column_stack([distribution.mean(values), values]).round(3).T, strict=True)
    )
    table = pd.DataFrame({"start": known.edges[wanted], "end": known.edges[wanted + 1], **columns})
    in_record = np.arange(len(asked))[slice(*np.flatnonzero(answerable)[[0, -1]])]
    unanswered = int((asked & ~answerable)[in_record].sum())
    return Estimates(table, method, list(known.predictors), left_out, len(rows), unanswered)


def predictors_of(history: History, horizon: Horizon, unwanted: Collection[str] = ()) -> tuple[Weather, list[str]]:
    """Return the site's weather, and the variables that it leaves out for coming from radiation."""
    measured = [name for name in dict.fromkeys([*history.hourly, *history.daily, *history.monthly]) if name != "ghi"]
    names = [*measured, *(f"{source}:{name}" for source, runs in history.nwp.items() for name in runs.values)]
    if unknown := [name for name in unwanted if name not in names]:
        raise InputError(f"--without: {history.site.name} has no predictor {unknown[0]!r}; it has {', '.join(names)}")
    return weather(without(history, unwanted), horizon), [name for name in measured if from_radiation(name)]


def _usable(member: str) -> str:
    if member in REFERENCES:
        raise InputError(
            f"--member: {member} reads no weather, so it cannot estimate: use one that learns, like saelstm"
        )
    try:
        return check_member(member)
    except ValueError as error:
        raise InputError(f"--member: {error}") from None


def _within(known: Weather, span: Span) -> Bools:
    since, until = span
    return (known.middle >= (-np.inf if since is None else since)) & (
        known.middle < (np.inf if until is None else until)
    )


def _informative(known: Weather, asked: Bools, learnt: Bools, site: str) -> Weather:
    """Keep the variables that some period asked for has, and enough of those learnt from."""
    step = known.horizon.step
    unit, least = f"{step.noun}s", max(_LEAST_DAYS * DAY // step.seconds, _LEAST_PERIODS)
    present = ~known.missing(np.arange(len(asked)))[:, :-1]
    useful = present[asked].any(axis=0)
    if not useful.any():
        raise InputError(f"{site}: none of the {unit} asked for has weather data: change --from and --until")
    counts = present[learnt].sum(axis=0)
    if counts[useful].max() < least:
        raise InputError(
            f"{site}: estimating needs {least} other {unit} with both radiation and the same weather variables, and "
            f"has {counts[useful].max()}: add older files to a source, or estimate a shorter period"
        )
    useful &= counts >= max(least, _LEAST_SHARE * counts[useful].max())
    return known.keeping([name for name, kept in zip(known.predictors, useful, strict=True) if kept])


def _rehearsed(known: Weather, rows: Ints, patterns: Bools, seed: int) -> Examples:
    """Repeat some periods with the gaps that those asked for have, so that the member learns to do without."""
    random, gaps = np.random.default_rng(seed), patterns[patterns.any(axis=1)]
    again = random.permutation(rows)[: round(len(rows) * min(1.0, 2 * _LEAST_SHARE * len(gaps)))]
    hidden = np.concatenate(
        [np.zeros((len(rows), patterns.shape[1]), bool), gaps[np.arange(len(again)) % max(len(gaps), 1)]]
    )
    every = np.concatenate([rows, again])
    order = np.argsort(every, kind="stable")
    return known.examples(every[order], hidden[order])


def _widening(member: Member, later: Examples) -> Floats:
    """Return the offsets of the normal scores that would have calibrated these periods, leaving the median alone."""
    scores = distribution.z_of(member.predict(later.features), later.outcome)
    low, high = np.quantile(scores, [0.05, 0.95], method="weibull")
    stretch = (high - low) / np.ptp(distribution.Z[[LEVELS.index(0.05), LEVELS.index(0.95)]])
    # A few periods can show that intervals are too narrow, but hardly that they are too wide.
    shrinkage = 1.0 if stretch > 1 else len(later) / (len(later) + 100)
    return shrinkage * (stretch - 1) * distribution.Z
