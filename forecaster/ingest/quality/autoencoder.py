"""An autoencoder of the last few daylight hours' clear-sky index: an hour that it cannot rebuild is an anomaly.

It is small enough to fit with numpy in a blink, so it is fitted when needed and never stored.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecaster.core.arrays import Bools, Floats, Times
from forecaster.core.clock import DAY

WINDOW = 6
_WIDTHS = (WINDOW, 16, 3, 16, WINDOW)
"""The daylight hours in a window, and the units of each layer. Judgements."""
_TERM = 64 * DAY
"""Each fit serves one fixed stretch of this length, and learns from the year before it. A judgement."""
_TRAINING = 360 * DAY
_LONGEST_WINDOW = 4 * DAY
"""A window that spans more than this has a gap in it, and is not used. A judgement."""
MEMORY = _TERM + _TRAINING + _LONGEST_WINDOW
_FEWEST_WINDOWS = 600
"""Two to four months of daylight hours, which leaves six errors above the percentile below. A judgement."""
_STEPS, _BATCH, _RATE = 300, 128, 0.02
"""Of Adam. Judgements, for a fit that is quick enough to repeat and not store."""
_USUAL_SHARE, _MARGIN, _LEAST_ERROR = 0.99, 1.4, 0.15
"""An hour is odd if its error is over the margin times this quantile of the training errors, and over the least error.
Chosen on the benchmark sites' years before their test year; docs/quality.md has the rates that result."""

Layers = list[Floats]
"""Each layer's weights, with its bias as the last row."""


def anomalies(start: Times, index: Floats, since: int) -> Bools:
    """Flag the hours that the autoencoder cannot rebuild, each judged by itself and the hours before it.

    Args:
        start: (hours,), rising, in seconds since 1970: the sound daylight hours. They should
            reach `MEMORY` back from `since`.
        index: (hours,), their clear-sky index.
        since: Earlier hours are learnt from, but not judged.

    Returns:
        (hours,), true for an anomaly. Nothing is flagged until there are `_FEWEST_WINDOWS` to learn from.
    """
    flagged = np.zeros(len(start), bool)
    if len(start) < WINDOW:
        return flagged
    # The logarithm tells a dead sensor from a dark sky.
    index = index.clip(0)
    windows = sliding_window_view(index + 0.25 * np.log(index + 0.005) - 0.5, WINDOW)
    time = start[WINDOW - 1 :]
    whole = time - start[: len(time)] <= _LONGEST_WINDOW
    for term in np.unique(time[time >= since] // _TERM) * _TERM:
        earlier = windows[whole & (time >= term - _TRAINING) & (time < term)]
        if len(earlier) >= _FEWEST_WINDOWS:
            layers, limit = _fit(earlier.tobytes())
            judged = np.flatnonzero(whole & (time >= max(term, since)) & (time < term + _TERM))
            flagged[judged + WINDOW - 1] = _newest_is_odd(layers, windows[judged], limit)
    return flagged


def _newest_is_odd(layers: Layers, windows: Floats, limit: float) -> Bools:
    error = np.abs(_forward(layers, windows)[-1] - windows)
    # An odd hour also spoils the rebuilding of its neighbours, but by less than its own.
    return (error[:, -1] > limit) & (error[:, -1] >= 0.7 * error.max(axis=1))


def _forward(layers: Layers, windows: Floats) -> list[Floats]:
    outputs = [windows]
    for layer in layers:
        summed = outputs[-1] @ layer[:-1] + layer[-1]
        outputs.append(summed if layer is layers[-1] else np.tanh(summed))
    return outputs


@lru_cache(maxsize=32)
def _fit(packed_windows: bytes) -> tuple[Layers, float]:
    """Minimise the squared error with Adam. Return the layers, and the error above which an hour is odd."""
    windows = np.frombuffer(packed_windows).reshape(-1, WINDOW)
    random = np.random.default_rng(0)
    shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(_WIDTHS)]
    weights = np.concatenate([random.normal(0, 0.7 / rows**0.5, rows * columns) for rows, columns in shapes])
    gradient, momentum, variance = np.zeros((3, len(weights)))
    cuts = np.cumsum([rows * columns for rows, columns in shapes])[:-1]
    layers, gradients = (
        [part.reshape(shape) for part, shape in zip(np.split(flat, cuts), shapes, strict=True)]
        for flat in (weights, gradient)
    )
    for step, batch in enumerate(windows[random.integers(len(windows), size=(_STEPS, _BATCH))], 1):
        outputs = _forward(layers, batch)
        slope = (outputs.pop() - batch) / _BATCH
        for layer, own, inputs in zip(layers[::-1], gradients[::-1], outputs[::-1], strict=True):
            own[:-1], own[-1] = inputs.T @ slope, slope.sum(axis=0)
            slope = (slope @ layer[:-1].T) * (1 - inputs**2)
        momentum += 0.1 * (gradient - momentum)
        variance += 0.01 * (gradient**2 - variance)
        rate = _RATE * (1 - step / (_STEPS + 1)) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        weights -= rate * momentum / (np.sqrt(variance) + 1e-8)
    error = np.abs(_forward(layers, windows)[-1] - windows)[:, -1]
    return layers, max(_LEAST_ERROR, _MARGIN * float(np.quantile(error, _USUAL_SHARE)))
