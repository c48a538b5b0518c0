"""From a model and history to the forecast table: `draft` for many issues at once, `finish` as calibration stands."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import FALLBACK_PREFIX, LEVELS, QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.core.step import Step
from forecaster.core.target import Target
from forecaster.ensemble.calibration import correct
from forecaster.ensemble.groups import Group, bins_of, groups_of
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes, build
from forecaster.features.modes import ModeCache
from forecaster.features.table import Features, Periods
from forecaster.models import distribution
from forecaster.models.registry import REFERENCES

_TWILIGHT = 0.25
"""The deviation, in mean W/m², that a period which has begun keeps even after sunset, for dusk and filled gaps."""


class MemberFault(ForecasterError):
    """One member cannot forecast, which need not stop the others."""

    def __init__(self, horizon: str, member: str, version: str, why: str) -> None:
        super().__init__(horizon, member, version, why)
        self.horizon, self.member = horizon, member

    def __str__(self) -> str:
        return "the {} member {} of model {} {}".format(*self.args)


@dataclass(frozen=True)
class Draft:
    """One horizon's blended clear-sky index, before calibration."""

    periods: Periods
    quantiles: Floats
    group: Ints
    reference: Floats
    """(row, level) of the best reference forecast."""
    members: Mapping[str, Floats]
    """Each member's mean, NaN where it was not asked."""

    def between(self, since: int, until: int) -> "Draft":
        rows = slice(*np.searchsorted(self.periods.issued, [since, until]))
        members = {name: means[rows] for name, means in self.members.items()}
        return Draft(self.periods.take(rows), self.quantiles[rows], self.group[rows], self.reference[rows], members)


def horizons_of(history: History) -> tuple[Horizon, ...]:
    return tuple(horizon for horizon in HORIZONS.values() if not (history.daily_only and horizon.step.intraday))


def draft(
    model: Model, history: History, issued: Times, opening_days: Times, cache: ModeCache | None = None
) -> dict[Horizon, Draft]:
    """Blend the members' forecasts for each horizon that is due at any of the `issued` times, which are in order.

    `opening_days` holds the issue times that are the first of their local day. Each `Draft` has a row for every issue
    and step, with (row, level) quantiles of the clear-sky index.
    """

    def due(horizon: Horizon, times: Times, step: Ints | None = None) -> Bools:
        return times % horizon.every.seconds == 0 if horizon.every.intraday else np.isin(times, opening_days)

    history = history.as_of(int(issued[-1]))
    horizons = [horizon for horizon in horizons_of(history) if due(horizon, issued).any()]
    built = build(history, model.spec, IssueTimes.at(issued), horizons, due, cache)
    return {horizon: predict(model, features) for horizon, features in built.items()}


def predict(model: Model, features: Features) -> Draft:
    """Average the quantiles of each row's members with its group's weights. Rows with nothing uncertain are 0."""
    groups, uncertain = groups_of(features), features.periods.scale > 0
    members = model.members[features.horizon.name]
    weights = {name: np.zeros(len(features)) for name in members}
    is_reference = {name: np.zeros(len(features), bool) for name in members}
    for number in np.unique(groups):
        choice, rows = model.choice(Group.numbered(number)), (groups == number) & uncertain
        is_reference[choice.reference][rows] = True
        for name, weight in choice.weights.items():
            weights[name][rows] = weight
    quantiles, reference = np.zeros((2, len(features), len(LEVELS)))
    means = {}
    for name, member in members.items():
        asked = uncertain & (weights[name].any() or is_reference[name].any())
        if asked.any():
            try:
                predicted = member.predict(features.take(asked))
            except Exception as error:  # Each member's library has errors of its own.
                raise MemberFault(features.horizon.name, name, model.version, f"failed: {error!r}") from error
            if not np.isfinite(predicted).all():
                raise MemberFault(features.horizon.name, name, model.version, "gave a value that is not a number")
            quantiles[asked] += weights[name][asked, None] * predicted
            reference[is_reference[name]] = predicted[is_reference[name][asked]]
            means[name] = np.zeros(len(features))
            means[name][asked] = distribution.mean(predicted)
    return Draft(features.periods, quantiles, groups, reference, means)


def finish(
    model: Model, history: History, drafts: Mapping[Horizon, Draft], tracked: Floats | float = 0.0
) -> pd.DataFrame:
    """Calibrate, make each horizon agree with the finer one, and return the table of `core.forecast`.

    `tracked` is what the `Tracker` adds to the model's (bin, knot) corrections. Values are in the target's units.
    The table's index is each row's place among the drafts' rows, taken in order.
    """
    corrections = model.corrections + tracked
    trained = {Group.numbered(number).horizon for number in model.choices}
    parts, target = [], history.target
    done: dict[Step | None, tuple[Horizon, Periods, Floats]] = {}
    for horizon, drafted in drafts.items():
        periods, bins = drafted.periods, bins_of(drafted.group, drafted.quantiles)
        index = correct(drafted.quantiles, bins, corrections)
        # A horizon that was never measured has nothing to teach one that was.
        if (finer := done.get(horizon.step.parts)) and (finer[0] in trained or horizon not in trained):
            index = _agreeing(index, periods, *finer)
        watts = _watts(periods, index)
        mean = distribution.mean(watts)
        done[horizon.step] = (horizon, periods, mean)
        rounded = _rounded(np.column_stack([mean, watts]), horizon, target)
        methods = {number: _method(model, Group.numbered(number)) for number in np.unique(drafted.group)}
        parts.append(
            {
                "horizon": np.full(len(periods), horizon.name, object),
                "issued": periods.issued,
                "start": periods.start,
                "end": periods.end,
                "lead": horizon.lead(periods.issued, periods.end),
                **dict(zip(("mean", *QUANTILES), rounded.T, strict=True)),
                "method": np.array([methods[number] for number in drafted.group], object),
                "step": periods.step,
                "clear_sky": _rounded(periods.clear_sky, horizon, target),
                "reference": _rounded(distribution.mean(_watts(periods, drafted.reference)), horizon, target),
                "cell": np.where(periods.scale > 0, bins, -1),
            }
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["issued"], kind="stable")
    ordered = {name: values[order] for name, values in columns.items()}
    return pd.DataFrame({"site": history.site.name, **ordered, "model": model.version}, index=order)


def member_means(drafts: Mapping[Horizon, Draft], target: Target) -> dict[str, Floats]:
    """Return each member's mean for the drafts' rows, in their units; NaN where it was not asked."""

    def means(name: str, horizon: Horizon, drafted: Draft) -> Floats:
        index = drafted.members.get(name, np.full(len(drafted.periods), np.nan))
        return _watts(drafted.periods, index[:, None])[:, 0] * target.per_watt(horizon)

    names = dict.fromkeys(name for drafted in drafts.values() for name in drafted.members)
    return {name: np.concatenate([means(name, *item) for item in drafts.items()], dtype=np.float32) for name in names}


def _watts(periods: Periods, index: Floats) -> Floats:
    watts = periods.offset[:, None] + index * periods.scale[:, None]
    if index.shape[1] == len(LEVELS):
        watts += np.minimum(_TWILIGHT, 0.1 * periods.offset[:, None]) * distribution.Z
    return np.minimum(watts, periods.ceiling[:, None])


def _rounded(watts: Floats, horizon: Horizon, target: Target) -> Floats:
    return (watts * target.per_watt(horizon)).round(2 if horizon.step.intraday else 3)


def _agreeing(index: Floats, periods: Periods, horizon: Horizon, finer: Periods, finer_means: Floats) -> Floats:
    """Where a finer horizon spans most of what is open of a period, take the mean from it, keeping the shape."""
    parts = np.searchsorted(finer.issued, periods.issued)[:, None] + np.arange(horizon.count)
    overlap = np.minimum(finer.end[parts], periods.end[:, None]) - np.maximum(
        finer.start[parts], periods.start[:, None]
    )
    if horizon.step.intraday:
        shares = overlap.clip(0) / DAY
    else:
        shares = (overlap > 0) / np.rint((periods.end - periods.start) / DAY)[:, None]
    spanned = (finer.clear_sky[parts] * shares).sum(axis=1)
    rows = (periods.scale > 0) & (spanned > 0.5 * periods.scale)
    scale = periods.scale[rows]
    rest = distribution.mean(index[rows]) * (scale - spanned[rows]).clip(0)
    # The least divisor of a dim day is no light, and adds nothing to a day that is spanned whole.
    rest[spanned[rows] >= 0.999 * periods.clear_sky[rows]] = 0
    agreed = index.copy()
    agreed[rows] = distribution.with_mean(index[rows], ((finer_means[parts] * shares).sum(axis=1)[rows] + rest) / scale)
    return agreed


def _method(model: Model, group: Group) -> str:
    choice = model.choice(group)
    if model.alone in choice.weights:
        return FALLBACK_PREFIX + "climatology" if model.alone == "nwp" and not group.nwp else str(model.alone)
    if not choice.losses and list(choice.weights) == [choice.reference]:
        return FALLBACK_PREFIX + choice.reference
    if model.reduced and set(choice.weights) <= set(REFERENCES):
        return FALLBACK_PREFIX + max(choice.weights, key=choice.weights.__getitem__)
    misses_nwp = not group.nwp and group.horizon.reads_nwp and any(Group.numbered(n).nwp for n in model.choices)
    return "ensemble" + ("" if group.sensor else "-no-sensor") + ("-no-nwp" if misses_nwp else "")
