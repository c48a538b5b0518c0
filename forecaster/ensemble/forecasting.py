"""From a model and history to the forecast table: `draft` for many issues at once, `finish` as calibration stands."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecaster.core.arrays import Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import FALLBACK_PREFIX, LEVELS, QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import DAILY, HOURLY, MONTHLY, Horizon
from forecaster.ensemble.calibration import correct
from forecaster.ensemble.groups import Group, bins_of, groups_of
from forecaster.ensemble.model import Model
from forecaster.features.build import IssueTimes, build
from forecaster.features.modes import ModeCache
from forecaster.features.table import Features, Periods
from forecaster.models import distribution

_DECIMALS = {"hourly": 2, "daily": 3, "monthly": 3}
_TWILIGHT = 0.25
"""The deviation, in mean W/m², that a period which has begun keeps even after sunset, for dusk and filled gaps."""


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
    return (DAILY, MONTHLY) if history.daily_only else (HOURLY, DAILY, MONTHLY)


def draft(
    model: Model, history: History, issued: Times, with_months: Times, cache: ModeCache | None = None
) -> dict[Horizon, Draft]:
    """Forecast at each of the `issued` times; those in `with_months` also get the monthly horizon."""

    def wanted(horizon: Horizon, times: Times, step: Ints) -> np.ndarray:
        return np.isin(times, with_months) | (horizon != MONTHLY)

    history = history.as_of(int(issued[-1]))
    horizons = [horizon for horizon in horizons_of(history) if horizon != MONTHLY or len(with_months)]
    built = build(history, model.spec, IssueTimes.at(issued), horizons, wanted, cache)
    return {horizon: predict(model, features) for horizon, features in built.items()}


def predict(model: Model, features: Features) -> Draft:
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
            predicted = member.predict(features.take(asked))
            if not np.isfinite(predicted).all():
                raise ForecasterError(f"member {name} of model {model.version} gave a value that is not a number")
            quantiles[asked] += weights[name][asked, None] * predicted
            reference[is_reference[name]] = predicted[is_reference[name][asked]]
            means[name] = np.zeros(len(features))
            means[name][asked] = distribution.mean(predicted)
    return Draft(features.periods, quantiles, groups, reference, means)


def finish(
    model: Model, history: History, drafts: Mapping[Horizon, Draft], tracked: Floats | float = 0.0
) -> pd.DataFrame:
    """Calibrate, make each horizon agree with the finer one, and return the table of `core.forecast`.

    The table's index is each row's place among the drafts' rows, taken in order.
    """
    corrections = model.corrections + tracked
    trained = {Group.numbered(number).horizon for number in model.choices}
    parts, finer = [], None
    for horizon, drafted in drafts.items():
        periods, bins = drafted.periods, bins_of(drafted.group, drafted.quantiles)
        index = correct(drafted.quantiles, bins, corrections)
        # A horizon that was never measured has nothing to teach one that was.
        if finer is not None and (finer[0] in trained or horizon not in trained):
            index = _agreeing(index, periods, *finer)
        watts = _watts(periods, index)
        finer = (horizon, periods, distribution.mean(watts))
        rounded = _rounded(np.column_stack([finer[2], watts]), horizon)
        methods = {number: _method(model, Group.numbered(number)) for number in np.unique(drafted.group)}
        parts.append(
            {
                "horizon": np.full(len(periods), horizon.name, object),
                "issued": periods.issued,
                "start": periods.start,
                "end": periods.end,
                "lead": (periods.end - periods.issued) // HOUR,
                **dict(zip(("mean", *QUANTILES), rounded.T, strict=True)),
                "method": np.array([methods[number] for number in drafted.group], object),
                "step": periods.step,
                "clear_sky": _rounded(periods.clear_sky, horizon),
                "reference": _rounded(distribution.mean(_watts(periods, drafted.reference)), horizon),
                "cell": np.where(periods.scale > 0, bins, -1),
            }
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["issued"], kind="stable")
    ordered = {name: values[order] for name, values in columns.items()}
    return pd.DataFrame({"site": history.site.name, **ordered, "model": model.version}, index=order)


def member_means(drafts: Mapping[Horizon, Draft]) -> dict[str, Floats]:
    """Return each member's mean for the drafts' rows, in their units; NaN where it was not asked."""

    def means(name: str, horizon: Horizon, drafted: Draft) -> Floats:
        index = drafted.members.get(name, np.full(len(drafted.periods), np.nan))
        return _watts(drafted.periods, index[:, None])[:, 0] * horizon.per_watt

    names = dict.fromkeys(name for drafted in drafts.values() for name in drafted.members)
    return {name: np.concatenate([means(name, *item) for item in drafts.items()], dtype=np.float32) for name in names}


def _watts(periods: Periods, index: Floats) -> Floats:
    watts = periods.offset[:, None] + index * periods.scale[:, None]
    if index.shape[1] == len(LEVELS):
        watts += np.minimum(_TWILIGHT, 0.1 * periods.offset[:, None]) * distribution.Z
    return np.minimum(watts, periods.ceiling[:, None])


def _rounded(watts: Floats, horizon: Horizon) -> Floats:
    return (watts * horizon.per_watt).round(_DECIMALS[horizon.name])


def _agreeing(index: Floats, periods: Periods, horizon: Horizon, finer: Periods, finer_means: Floats) -> Floats:
    """Where a finer horizon spans most of what is open of a period, take the mean from it, keeping the shape."""
    parts = np.searchsorted(finer.issued, periods.issued)[:, None] + np.arange(horizon.steps)
    overlap = np.minimum(finer.end[parts], periods.end[:, None]) - np.maximum(
        finer.start[parts], periods.start[:, None]
    )
    if horizon == HOURLY:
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
    misses_nwp = not group.nwp and group.horizon != MONTHLY and any(Group.numbered(n).nwp for n in model.choices)
    return "ensemble" + ("" if group.sensor else "-no-sensor") + ("-no-nwp" if misses_nwp else "")
