"""Rank the variables that a model could read."""

from collections.abc import Mapping

import numpy as np

from forecaster.core.arrays import Floats, Times
from forecaster.core.history import History
from forecaster.core.step import Step
from forecaster.features.timeline import Timeline

_PREFERRED = ("relative_humidity", "temp_air", "pressure", "wind_speed", "wind_direction", "temp_dew", "dhi", "dni")
"""In order of use for forecasting radiation, as a judgement."""
MOST_VARIABLES = 12
"""Of one step or one weather model. Each brings eight inputs or more, and a logger may have a hundred channels."""

Samples = Mapping[str, tuple[Times, Floats]]
"""By variable, the start of each period and its value."""


def ranked(history: History, samples: Samples, step: Step, until: int) -> list[str]:
    """Order variables by their use. Where there are too many, that is measured."""
    others = sorted(samples.keys() - set(_PREFERRED))
    if len(samples) > MOST_VARIABLES:
        relevance = _relevance(history, {name: samples[name] for name in others}, step, until)
        others.sort(key=lambda name: -relevance[name])
    return [name for name in _PREFERRED if name in samples] + others


def varying(history: History, step: Step, until: int) -> Samples:
    """Return the measured predictors of which enough was available by `until`."""
    found = {}
    for name, series in history.at(step).items():
        usable = series.available_at <= until
        if name != history.target.variable and usable.sum() >= step.least_values and np.ptp(series.value[usable]) > 0:
            found[name] = series.start[usable], series.value[usable]
    return found


def _relevance(history: History, samples: Samples, step: Step, until: int) -> dict[str, float]:
    """Return the size of each variable's correlation with the clear-sky index of the same periods."""
    timeline = Timeline(history, min(int(start.min()) for start, _ in samples.values()), until)
    grid, relevance = timeline.grid(step), {}
    index = timeline.outcomes(step, until) / np.where(grid.clear_sky >= step.least_divisor, grid.clear_sky, np.nan)
    for name, (start, values) in samples.items():
        pairs = np.stack([values, np.append(index, np.nan)[grid.at(start)]])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        varies = pairs.shape[1] > 2 and np.ptp(pairs, axis=1).all()
        relevance[name] = abs(float(np.corrcoef(pairs)[0, 1])) if varies else 0.0
    return relevance
