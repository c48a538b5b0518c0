"""Hours in which a meter shows something other than the sky: an outage, curtailment or snow.

Each verdict rests on what was known when its hour was. The limits are judgements, held against the plants of
docs/plant.md before their test periods.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from forecaster.core import sun
from forecaster.core.arrays import Bools, Floats
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History, Series
from forecaster.core.step import HOURS
from forecaster.core.target import Target
from forecaster.plant.target import FULL_POWER, Power

MEMORY = 60 * DAY
"""Longer than a curtailment of a month, so that the plant is remembered as it was before."""
_HIGH_SUN = 150.0
_DEAD, _BURIED = 0.003, 0.04
"""Of the clear sky's output: the darkest overcast gives more than the first, and seldom for hours under the second."""
_FAR_SHORT, _SHORT = 0.25, 0.62
"""Of what a sensor's light usually gives: in any one hour, and in each of `_SPELL`."""
_SPELL = 3
_FLAT, _HELD_DOWN = 0.012, 0.85
"""A plateau varies by less than the first share, and lies below the second of both the plant's peak and clear sky."""
_THAW = 2.0
PLANNED, IMPOSSIBLE = "an export limit", "far more than the plant's `ac_kw`"
MOST_WATTS = 2.5 * FULL_POWER
"""A stated capacity may be well off, but beyond this the reading is a glitch, or in another unit."""


def find(history: History, meter: Power, sensors: list[Target]) -> dict[str, Bools]:
    """Say, for each kind of fault, which of the meter's hours have it."""
    series, site = history.hourly[meter.variable], history.site
    first, place = int(series.start[0]), (series.start - series.start[0]) // HOUR
    edges = first + HOUR * np.arange(place[-1] + 2)
    due = np.zeros(len(edges) - 1, np.int64)
    due[place] = series.available_at

    def known(other: Series | None) -> Floats:
        """Return another series by the meter's hours, where it had come when they did."""
        values = np.full(len(due), np.nan)
        if other is not None:
            at = (other.start - first) // HOUR
            rows = np.flatnonzero((at >= 0) & (at < len(due)))
            rows = rows[other.available_at[rows] <= due[at[rows]]]
            values[at[rows]] = other.value[rows]
        return values

    watts = known(series) / meter.mean_per_watt
    impossible = watts > MOST_WATTS
    watts[impossible] = np.nan
    # An hour that came after a later one was not there to be looked back on.
    prompt = np.ones(len(due), bool)
    prompt[place] = series.available_at <= np.minimum.accumulate(series.available_at[::-1])[::-1]

    def spell(values: Floats, hours: int = _SPELL) -> Floats:
        earlier = sliding_window_view(np.append(np.full(hours, np.nan), np.where(prompt, values, np.nan)), hours - 1)
        return np.column_stack([earlier[1:-1], values])

    def usual(values: Floats, level: float) -> Floats:
        window = pd.Series(np.where(prompt, values, np.nan)).rolling(MEMORY // HOUR, min_periods=30)
        return window.quantile(level, interpolation="lower").to_numpy()

    clear = meter.clear_sky(site, edges, sun.hourly(site, first, len(due)))
    index = np.where(clear > _HIGH_SUN, watts / clear.clip(1), np.nan)
    expected = np.full(len(due), np.nan)
    for sensor in reversed(sensors):
        ghi = sensor.to_ghi(site, edges[:-1], known(history.hourly.get(sensor.variable)))
        expected = np.where(np.isnan(ghi), expected, meter.from_ghi(site, edges[:-1], ghi))
    yielded = np.where(expected > _HIGH_SUN, watts / expected.clip(1), np.nan)
    yielded /= usual(yielded, 0.7).clip(0.05)

    dark = expected < 0.1 * clear
    short = (yielded < _FAR_SHORT) | (spell(yielded).max(axis=1) < _SHORT)
    cold = spell(known(history.hourly.get("temp_air")), 24)
    snow = (
        (np.fmin.reduce(cold, axis=1) < 0)
        & (cold[:, -1] < _THAW)
        & (short | ((spell(index).max(axis=1) < _BURIED) & ~dark))
    )
    held = (watts < _HELD_DOWN * usual(np.where(clear > _HIGH_SUN, watts, np.nan), 0.99)) & (
        spell(index).min(axis=1) < _HELD_DOWN * usual(index, 0.9)
    )
    plateau = (np.ptp(spell(watts), axis=1) < _FLAT * watts) & (np.ptp(spell(clear), axis=1) > 2 * _FLAT * clear) & held
    limited = (watts * meter.mean_per_watt >= 0.9 * meter.limits.over(edges[:-1], edges[1:])[1]) & (clear > 0)
    curtailed = (plateau & (index > _BURIED)) | (short & (yielded >= _FAR_SHORT))
    found = {
        IMPOSSIBLE: impossible,
        PLANNED: limited,
        "snow": snow & ~limited,
        "an outage": ((index < _DEAD) | (yielded < _FAR_SHORT)) & ~snow & ~limited,
    }
    found["curtailment"] = curtailed & ~np.any(list(found.values()), axis=0)
    return {kind: faulty[place] for kind, faulty in found.items()}


def standing_fault(history: History, now: int) -> tuple[str, int] | None:
    """Return the kind and the start of an unplanned fault that has lasted `_SPELL` hours, with no sound one since."""
    target, withheld = history.target, history.withheld.get(history.target.variable)
    if withheld is None:
        return None
    sound = history.hourly.get(target.variable, Series(*np.empty((3, 0), np.int64)))
    last = sound.start[(sound.available_at <= now) & (sound.value > _HIGH_SUN * target.mean_per_watt)].max(initial=0)
    since = {
        kind: hours.start[(hours.start > last) & (hours.available_at <= now)]
        for kind, hours in withheld.hours.items()
        if kind != PLANNED
    }
    starts = np.concatenate([np.empty(0, np.int64), *since.values()])
    if len(starts) < _SPELL or starts.max() < now - withheld.readings[HOURS.name].delay - DAY:
        return None
    return max(since, key=lambda kind: len(since[kind])), int(starts.min())
