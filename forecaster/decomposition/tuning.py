"""Adaptive MEMD: six settings tuned for least permutation entropy, by a (1+1) EA and Nelder-Mead in turn."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from forecaster.core.arrays import Floats
from forecaster.decomposition.directions import hammersley_directions
from forecaster.decomposition.entropy import mean_entropy
from forecaster.decomposition.memd import SHORTEST_OSCILLATION, decompose_windows
from forecaster.decomposition.settings import DecompositionError, MemdSettings
from forecaster.search.space import Choice, Integer, Real, Space, point_at

SPACE: Space = {
    "max_imfs": Integer(3, 8),
    "envelope": Choice(("spline", "pchip")),
    "max_energy_ratio": Real(10, 80),
    "max_extrema": Integer(2, 8),
    "siftings": Integer(1, 50, log=True),
    "tolerance": Real(1e-4, 0.5, log=True),
}
"""The six settings are those of the ADCMA-ResNet50 paper (2.1.2); the ranges are a judgement."""
SAMPLE_WINDOWS = 160
"""How many windows each candidate is scored on. A judgement of cost, not tuned."""
MOST_MILLISECONDS = 0.5
"""For one window, so that years of hourly windows take seconds. A budget, not tuned."""
TURN = 15
"""Evaluations that each method gets before the other takes over. A judgement, not tuned."""


def tune(windows: Floats, seed: int = 0, evaluations: int = 75) -> MemdSettings:
    """Return the affordable settings whose modes have the least mean permutation entropy.

    Args:
        windows: (windows, samples, channels) from the training period, of which `SAMPLE_WINDOWS` are drawn. With none,
            or with windows too short to oscillate, the defaults are returned.
        seed: Decides the draw and the search.
        evaluations: How many settings are tried. The defaults are the first, so the result is never worse on the draw.
    """
    if np.ndim(windows) != 3:
        raise DecompositionError(f"the windows must have shape (windows, samples, channels), not {np.shape(windows)}")
    count, samples, channels = windows.shape
    if count == 0 or samples < SHORTEST_OSCILLATION:
        return MemdSettings()
    rng = np.random.default_rng(seed)
    sample = windows[np.sort(rng.permutation(count)[:SAMPLE_WINDOWS])].astype(np.float64)

    @cache
    def entropy(settings: MemdSettings) -> float:
        return round(mean_entropy(sample, decompose_windows(sample, settings)), 9)

    tried = [_affordable(MemdSettings(), samples, channels)]

    def objective(position: Floats) -> float:
        tried.append(_affordable(MemdSettings(**point_at(SPACE, position)), samples, channels))
        return entropy(tried[-1])

    _alternate(objective, rng, evaluations - 1)
    return min(tried, key=entropy)


def milliseconds(settings: MemdSettings, samples: int, channels: int) -> float:
    """About what a window of noise, the dearest kind, costs: a model, since the clock would not repeat exactly."""
    passes = len(hammersley_directions(settings.directions, channels)) * settings.siftings
    # Every mode is scanned for extrema; knots halve from one mode to the next, so their total hardly grows.
    per_sample = 4e-6 * settings.max_imfs + (2.8e-5 if settings.envelope == "pchip" else 1.4e-5) * math.ceil(
        channels / 4
    )
    return passes * samples * per_sample


def _affordable(settings: MemdSettings, samples: int, channels: int) -> MemdSettings:
    most = int(MOST_MILLISECONDS / milliseconds(replace(settings, siftings=1), samples, channels))
    return replace(settings, siftings=max(min(settings.siftings, most), 1))


def _alternate(objective: Callable[[Floats], float], rng: np.random.Generator, evaluations: int) -> None:
    best: Floats = np.clip(rng.normal(0.5, 0.25, len(SPACE)), 0, 1)
    least, step = math.inf, 0.25

    def attempt(position: Floats) -> float:
        nonlocal best, least, evaluations
        loss, evaluations = objective(position), evaluations - 1
        if loss <= least:
            best, least = position.copy(), loss
        return loss

    if evaluations > 0:
        attempt(best)
    while evaluations > 0:
        for _ in range(min(TURN, evaluations)):
            mutated = rng.random(len(best)) < 1 / len(best)
            mutated[rng.integers(len(best))] = True
            before = least
            improved = attempt(np.clip(best + mutated * rng.normal(0, step, len(best)), 0, 1)) < before
            # As in the paper, success narrows the search and failure widens it.
            step = min(max(step + (-0.05 if improved else 0.025), 0.1), 0.5)
        if evaluations > 0:
            simplex = np.vstack([best, best + np.diag(np.where(best < 0.5, step, -step))])
            options = {"initial_simplex": simplex, "maxfev": min(TURN, evaluations)}
            minimize(attempt, best, method="Nelder-Mead", bounds=[(0, 1)] * len(best), options=options)
