"""From drafts to the forecast table, as calibration stands."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY
from forecaster.core.forecast import FALLBACK_PREFIX, LEVELS, QUANTILES
from forecaster.core.history import History, Series
from forecaster.core.horizon import Horizon
from forecaster.core.step import HOURS, Step
from forecaster.core.target import Target
from forecaster.ensemble import division
from forecaster.ensemble.calibration import correct
from forecaster.ensemble.drafting import Draft
from forecaster.ensemble.groups import Group, bins_of, bins_where
from forecaster.ensemble.model import Model
from forecaster.features import nanops
from forecaster.features.table import Periods
from forecaster.models import distribution
from forecaster.models.registry import PRETRAINED, REFERENCES
from forecaster.plant.agreement import Bounds

_INFERENCE_ERROR = 0.1
"""Of a value that is inferred from another instrument, as a share. docs/plant.md has the coverage that it gives."""
_TWILIGHT = 0.25
"""The deviation, in mean W/m², that a period which has begun keeps even after sunset, for dusk and filled gaps."""


def finish(
    model: Model,
    history: History,
    drafts: Mapping[Horizon, Draft],
    tracked: Floats | float = 0.0,
    bounds: Bounds | None = None,
) -> pd.DataFrame:
    """Calibrate, make each horizon agree with the finer one, and return the table of `core.forecast`.

    `tracked` is what the `Tracker` adds to the model's (bin, knot) corrections. Values are in the target's units.
    `bounds` hold the hours' means to what another target's forecast allows.
    The table's index is each row's place among the drafts' rows, taken in order.
    """
    # Rows that are cut from a coarser horizon have had the model's corrections there.
    corrections = model.corrections * ~bins_where(lambda group: group.divided) + tracked
    trained = {Group.numbered(number).horizon for number in model.choices}
    parts, target = [], history.target
    done: dict[Step | None, tuple[Horizon, Periods, Floats]] = {}
    for horizon, drafted in drafts.items():
        periods = drafted.periods
        if drafted.coarser:
            watts, reference, bins, made_by = _divided(history, drafted, drafted.coarser, corrections, bounds)
        else:
            index, bins = _calibrated(history, drafted, corrections, bounds if horizon.step is HOURS else None)
            # A horizon that was never measured has nothing to teach one that was.
            if (finer := done.get(horizon.step.parts)) and (finer[0] in trained or horizon not in trained):
                index = _agreeing(index, periods, *finer)
            watts, reference, made_by = _watts(periods, index), _reference(drafted), drafted.group
        mean = distribution.mean(watts)
        done[horizon.step] = (horizon, periods, mean)
        rounded = _rounded(np.column_stack([mean, watts]), horizon, target)
        numbers, which = np.unique(made_by, return_inverse=True)
        methods = np.array([_method(model, Group.numbered(number)) for number in numbers], object)
        parts.append(
            {
                "horizon": np.array([horizon.name], object).repeat(len(periods)),
                "issued": periods.issued,
                "start": periods.start,
                "end": periods.end,
                "lead": horizon.lead(periods.issued, periods.end),
                **dict(zip(("mean", *QUANTILES), rounded.T, strict=True)),
                "method": methods[which],
                "step": periods.step,
                "clear_sky": _rounded(periods.clear_sky, horizon, target),
                "reference": _rounded(reference, horizon, target),
                "cell": np.where(periods.scale > 0, bins, -1),
            }
        )
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["issued"], kind="stable")
    ordered = {name: values[order] for name, values in columns.items()}
    return pd.DataFrame({"site": history.site.name, **ordered, "model": model.version}, index=order)


def _calibrated(
    history: History, drafted: Draft, corrections: Floats, bounds: Bounds | None = None
) -> tuple[Floats, Ints]:
    """Return the (row, level) index, and each row's bin."""
    bins, rows = bins_of(drafted.group, drafted.quantiles), drafted.periods.scale > 0
    index = np.zeros_like(drafted.quantiles)
    index[rows] = correct(drafted.quantiles[rows], bins[rows], corrections)
    rows &= _only_inferred(history, drafted.periods.issued)
    index[rows] = distribution.with_error(index[rows], _INFERENCE_ERROR)
    if bounds:
        periods, mean = drafted.periods, distribution.mean(index)
        wanted = nanops.ratio((mean * periods.scale).clip(*bounds.of(periods.issued, periods.start)), periods.scale)
        rows = np.abs(wanted - mean) > 1e-9
        index[rows] = distribution.with_mean(index[rows], wanted[rows])
    return index, bins


def _only_inferred(history: History, issued: Times) -> Bools:
    """Say at which issue times another instrument had been standing in for a day, with nothing to calibrate on."""

    def heard(series: Series | None) -> Bools:
        times = np.sort(series.available_at) if series else np.empty(0, np.int64)
        return times.searchsorted(issued, "right") > times.searchsorted(issued - DAY, "right")

    if (inferred := history.stand_ins.get(history.target.variable)) is None:
        return np.zeros(len(issued), bool)
    return heard(inferred) & ~heard(history.measured(HOURS))


def _reference(drafted: Draft) -> Floats:
    return distribution.mean(_watts(drafted.periods, drafted.reference))


def _divided(
    history: History, drafted: Draft, coarser: Draft, corrections: Floats, bounds: Bounds | None
) -> tuple[Floats, Floats, Ints, Ints]:
    """Return the quantiles and the reference's mean in watts, each row's bin, and the group whose members made it."""
    periods, cut = drafted.periods, ~drafted.periods.fresh
    hours = division.Hours(
        coarser.periods,
        _watts(coarser.periods, _calibrated(history, coarser, corrections, bounds)[0]),
        _reference(coarser),
    )
    index, reference, made_by = drafted.quantiles.copy(), _reference(drafted), drafted.group.copy()
    parts = periods.take(cut)
    shared_out, their_means, reference[cut] = division.divide(hours, parts)
    index[cut] = np.nan_to_num(nanops.ratio(shared_out, parts.scale[:, None]))
    made_by[cut] = coarser.group[division.hour_rows(hours.periods, parts)]
    index, bins = _calibrated(replace(history, stand_ins={}), replace(drafted, quantiles=index), corrections)
    watts = _watts(periods, index)
    means = distribution.mean(watts)
    means[cut] = their_means * (parts.scale > 0)
    return division.agreeing(hours, periods, watts, means), reference, bins, made_by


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
    return (watts * target.per_watt(horizon)).round(target.decimals if horizon.step.intraday else 3)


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
    # An export limit can put a day's ceiling so low that it would cut into the mean.
    top = nanops.ratio(periods.ceiling - periods.offset, periods.scale)
    rows &= distribution.mean(np.minimum(agreed, top[:, None])) < 0.99 * distribution.mean(agreed)
    agreed[rows] = distribution.scaled_to(agreed[rows], distribution.mean(agreed[rows]), top[rows].clip(0))
    return agreed


def _method(model: Model, group: Group) -> str:
    choice = model.choice(group)
    if model.alone in choice.weights:
        return FALLBACK_PREFIX + "climatology" if model.alone == "nwp" and not group.nwp else str(model.alone)
    unjudged = not choice.losses and list(choice.weights) in ([choice.reference], [PRETRAINED])
    if unjudged or (model.reduced and set(choice.weights) <= {*REFERENCES, PRETRAINED}):
        return FALLBACK_PREFIX + max(choice.weights, key=choice.weights.__getitem__)
    misses_nwp = not group.nwp and group.horizon.reads_nwp and any(Group.numbered(n).nwp for n in model.choices)
    return "ensemble" + ("" if group.sensor else "-no-sensor") + ("-no-nwp" if misses_nwp else "")
