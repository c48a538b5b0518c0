"""Read a plant's meter and sensors together: set the meter's faults aside, and let each stand in for the others."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History, Series, Withheld
from forecaster.core.horizon import steps
from forecaster.core.step import DAYLIGHT, HOURS
from forecaster.core.target import GHI, Target
from forecaster.plant import faults
from forecaster.plant.target import PlaneOfArray, Power

_GAIN_DAYS = 30
MEMORY = faults.MEMORY + (_GAIN_DAYS + 2) * DAY
"""How much history must come before the hours that are wanted."""
_PRIOR_WATTS = 600.0
"""The light at one hour of the day, summed over days, that counts as much as the other hours do; a judgement."""
_CLEAREST, _ITS_INDEX = 0.9, 1.0
"""The share of high-sun hours that lie below a clear one, and what that one should give; judgements."""


def read_together(history: History, meter: Power) -> History:
    """Return the history with the meter's faults withheld, and with stand-ins for radiation and for power."""
    sensors = [GHI, PlaneOfArray(plant=meter.plant)]
    if meter.variable in history.hourly:
        history = _withholding(history, meter, sensors)
    measuring = [each for each in (*sensors, meter) if each.variable in history.hourly]
    stand_ins = {
        target.variable: _stand_in(history, target, others)
        for target in (GHI, meter)
        if (others := [each for each in measuring if each != target]) and target in (GHI, history.target, *measuring)
    }
    return replace(history, stand_ins=stand_ins)


def _withholding(history: History, meter: Power, sensors: list[Target]) -> History:
    name, hours = meter.variable, history.hourly[meter.variable]
    found = faults.find(history, meter, sensors)
    faulty = np.any(list(found.values()), axis=0)
    readings = {step: own[name] for step, own in history.series.items() if name in own}
    readings = {step: own.take(own.value / meter.mean_per_watt <= faults.MOST_WATTS) for step, own in readings.items()}
    series = {step: dict(own) for step, own in history.series.items()}
    for step, parts in readings.items():
        if steps()[step].intraday:
            # A part of an hour goes by the newest hour that was settled with it: its own, or the one before.
            withheld = np.zeros(len(parts.start), bool)
            for start in ((parts.start // HOUR - back) * HOUR for back in (1, 0)):
                at = hours.start.searchsorted(start).clip(max=len(faulty) - 1)
                settled = (hours.start[at] == start) & (hours.available_at[at] <= parts.available_at)
                withheld = np.where(settled, faulty[at], withheld)
            series[step][name] = parts.take(~withheld)
            if withheld.all():
                del series[step][name]
    kinds = {kind: hours.take(rows) for kind, rows in found.items() if rows.any()}
    return replace(history, series=series, withheld={name: Withheld(readings, kinds)})


def _stand_in(history: History, target: Target, others: list[Target]) -> Series:
    """Infer the target's hours from whichever of the other instruments told of each first."""
    offers = []
    for other in others:
        inferred = _inferred(history, target, other)
        gain = np.nan_to_num(gains(history, target, other, inferred.start), nan=1.0)
        offers.append(replace(inferred, value=inferred.value * gain * target.mean_per_watt))
    start, value, available_at = (
        np.concatenate([getattr(offer, name) for offer in offers]) for name in ("start", "value", "available_at")
    )
    order = np.lexsort((available_at, start))
    return Series(start, value, available_at).take(order[np.diff(start[order], prepend=-(2**62)) != 0])


def _inferred(history: History, target: Target, other: Target) -> Series:
    """Return the target's watts by the chain alone."""
    site, given = history.site, history.hourly[other.variable]
    watts = given.value.clip(0) / other.mean_per_watt
    first, place = int(given.start[0]), (given.start - given.start[0]) // HOUR
    sky = sun.hourly(site, first, int(place[-1]) + 1)
    if isinstance(other, Power):
        # A stated capacity is often well off, so the meter is held against its own clear hours.
        clear = other.clear_sky(site, first + HOUR * np.arange(place[-1] + 2), sky)[place]
        watts = watts / _clear_level(given, np.where(clear > 10 * DAYLIGHT, watts / clear.clip(1), np.nan))
    ghi = np.where(sky.ghi_clear[place] > 0, other.to_ghi(site, given.start, watts), 0)
    inferred = replace(given, value=target.from_ghi(site, given.start, ghi))
    return inferred.take(~np.isnan(inferred.value))


def _clear_level(given: Series, index: Floats) -> Floats:
    prompt = given.available_at <= np.minimum.accumulate(given.available_at[::-1])[::-1]
    by_time = pd.Series(np.where(prompt, index, np.nan), given.start.astype("datetime64[s]"))
    window = by_time.rolling(f"{_GAIN_DAYS}D", min_periods=40).quantile(_CLEAREST, interpolation="lower")
    return np.nan_to_num(window.to_numpy() / _ITS_INDEX, nan=1.0).clip(0.6, 1.6)


def gains(history: History, target: Target, other: Target, hours: Times, as_of: Times | None = None) -> Floats:
    """Return the share of what `other` and the chain say that the target has lately measured, at each time of day.

    It goes by what was known when the UTC day of the hour, or of `as_of`, began. It is NaN where that is too little.
    """
    measured, days = history.at(HOURS).get(target.variable), (hours if as_of is None else as_of) // DAY
    if measured is None or other.variable not in history.hourly or not len(hours):
        return np.full(len(hours), np.nan)
    inferred = _inferred(history, target, other)
    _, ours, theirs = np.intersect1d(measured.start, inferred.start, assume_unique=True, return_indices=True)
    first = int(days.min()) - _GAIN_DAYS + 1
    day = -(-np.maximum(measured.available_at[ours], inferred.available_at[theirs]) // DAY) - first
    inside = (day >= 0) & (day <= days.max() - first)
    sums = np.zeros((int(days.max()) - first + 1, 24, 2))
    pairs = np.column_stack([measured.value[ours].clip(0) / target.mean_per_watt, inferred.value[theirs]])
    np.add.at(sums, (day[inside], measured.start[ours][inside] // HOUR % 24), pairs[inside])
    seen, said = sliding_window_view(sums, _GAIN_DAYS, axis=0).sum(axis=-1).transpose(2, 0, 1)
    overall = seen.sum(axis=1) / np.where(said.sum(axis=1) > 10 * _PRIOR_WATTS, said.sum(axis=1), np.nan)
    by_hour = (seen + _PRIOR_WATTS * overall[:, None]) / (said + _PRIOR_WATTS)
    return by_hour[days - days.min(), hours // HOUR % 24]
