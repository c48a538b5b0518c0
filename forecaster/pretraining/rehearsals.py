"""One site's examples for pretraining. Each rehearsal is a stretch of its history, as some other farm might have it."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from forecaster.core import sun
from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History, Runs, Series
from forecaster.core.horizon import Horizon, steps
from forecaster.core.step import DAYS, HOURS, PROVISIONAL, QUARTERS
from forecaster.ensemble.drafting import horizons_of
from forecaster.features.examples import examples, training_issue_times
from forecaster.features.past import LOOKBACK
from forecaster.features.spec import FeatureSpec
from forecaster.features.timeline import NEVER, Timeline
from forecaster.features.truth import lit_days
from forecaster.models.pretrained.weights import matrix
from forecaster.pretraining import weather_models
from forecaster.pretraining.siting import Siting

# The shares and spans below are judgements: every kind of farm is met often, and the usual one most.
_ISSUES_EACH, _DAYS_EACH, _DAYS_IF_NEW = 250, 120, 30
_OUTCOME_AFTER = 100 * DAY
_LOCAL = re.compile(r"season_.*|(.*:(final_)?)?(temp_air|temp_dew|pressure|wind_speed)(_mean_24h)?")
"""Inputs that would tell a few sites and their seasons apart, and mean something else anywhere else."""


@dataclass(frozen=True)
class Rows:
    """Examples of one horizon, with no more than training reads."""

    names: list[str]
    inputs: Floats
    """(row, input), in half precision."""
    outcome: Floats
    scale: Floats
    start: Times
    step: Ints

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        names = list(dict.fromkeys(name for part in parts for name in part.names))
        inputs, first = np.full((sum(len(part.step) for part in parts), len(names)), np.nan, np.float16), 0
        for part in parts:
            inputs[first : first + len(part.step), [names.index(name) for name in part.names]] = part.inputs
            first += len(part.step)
        rest = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("outcome", "scale", "start", "step")
        )
        return cls(names, inputs, *rest)


@dataclass(frozen=True)
class Rehearsals:
    history: History
    until: int
    issues: int
    seed: int


def rehearse(task: Rehearsals) -> dict[str, Rows]:
    """Return, by horizon, the examples of about so many issues. Nothing that came after `until` is used."""
    random, found = np.random.default_rng(task.seed), dict[Horizon, list[Rows]]()
    days = lit_days(task.history, HOURS, task.until)
    for _ in range(max(task.issues // _ISSUES_EACH, 1)):
        is_new = random.random() < 0.25
        length = (_DAYS_IF_NEW if is_new else _DAYS_EACH) * DAY
        since = max(int(random.choice(days)) - length // 2, int(days[0]))
        until = min(since + length, task.until)
        history = _cut(task.history, since - (0 if is_new else LOOKBACK), min(until + _OUTCOME_AFTER, task.until))
        history = _as_another_farm(history, since - (0 if is_new else 32 * DAY), until, random)
        times = training_issue_times(history, since, until)
        # A new farm's first days are the least like the rest.
        weight = 1 / (times.issued - since + 4 * DAY) if is_new else np.ones(len(times.issued))
        times = times.take(np.sort(np.argsort(random.exponential(size=len(weight)) / weight)[:_ISSUES_EACH]))
        if not len(times.issued):
            continue
        if random.random() < (0.08 if history.nwp else 0.02):
            times = replace(times, measured_until=0 * times.issued)
        for horizon, rows in examples(
            history, FeatureSpec.of_pretrained(), times, horizons_of(history), task.until
        ).items():
            names, periods = [name for name in rows.features.names if not _LOCAL.fullmatch(name)], rows.features.periods
            inputs = matrix(rows.features, names).clip(-6e4, 6e4).astype(np.float16)
            found.setdefault(horizon, []).append(
                Rows(names, inputs, rows.outcome, periods.scale, periods.start, periods.step)
            )
    return {horizon.name: Rows.join(parts) for horizon, parts in found.items()}


def _cut(history: History, since: int, until: int) -> History:
    def of_series(series: Series) -> Series:
        own = series.take(slice(*series.start.searchsorted([since, until])))
        return own.take(own.available_at <= until)

    def of_runs(runs: Runs) -> Runs:
        own = slice(*runs.run_time.searchsorted([since, until]))
        return Runs(runs.run_time[own], runs.start[own], {name: v[own] for name, v in runs.values.items()}, runs.delay)

    series = {
        step: {name: part for name, whole in own.items() if len((part := of_series(whole)).start)}
        for step, own in history.series.items()
    }
    nwp = {name: runs for name, whole in history.nwp.items() if len((runs := of_runs(whole)).start)}
    return History(history.site, series, nwp, neighbours=tuple(_cut(each, since, until) for each in history.neighbours))


def _as_another_farm(history: History, since: int, until: int, random: Generator) -> History:
    def sometimes(share: float) -> bool:
        return bool(random.random() < share)

    real = next(iter(history.nwp.values()), None)
    if real is not None and sometimes(0.9):
        runs: Runs | None = real if sometimes(0.35) else weather_models.altered(real, history.site, random)
    else:
        runs = weather_models.made_up(history, since, until, random) if sometimes(0.4) else None
    kept, neighbours = 0.0 if sometimes(0.25) else 0.9, history.neighbours if sometimes(0.45) else ()
    share = random.uniform(0.15, 1.5)
    series = {
        step: {name: each for name, each in own.items() if name == "ghi" or sometimes(kept)}
        for step, own in history.series.items()
    }
    if sometimes(0.45):
        siting = Siting.drawn(random)
        for step, own in series.items():
            if ghi := own.get("ghi"):
                sky = sun.over(history.site, ghi.start, ghi.start + steps()[step].seconds)
                own["ghi"] = replace(ghi, value=siting.reading(ghi.value, sky))
    if sometimes(0.1):
        series = {step: own for step, own in series.items() if step not in (QUARTERS.name, PROVISIONAL.name)}
    history = replace(
        history,
        series=series,
        nwp={"model": runs} if runs else {},
        neighbours=tuple(each for each in neighbours if sometimes(share)),
        resolution=QUARTERS if "ghi" in series.get(QUARTERS.name, ()) else HOURS,
    )
    return _by_the_day(history) if not runs and "ghi" in history.hourly and sometimes(0.04) else history


def _by_the_day(history: History) -> History:
    hours = history.hourly["ghi"].start
    timeline = Timeline(history, int(hours[0]), int(hours[-1]) + HOUR)
    days = timeline.measured(DAYS)
    series = Series(timeline.day_edges[:-1], days.value.astype(float), days.available_at)
    known = np.isfinite(days.value) & (days.available_at < NEVER)
    return History(history.site, {DAYS.name: {"ghi": series.take(known)}}, daily_only=True) if known.any() else history
