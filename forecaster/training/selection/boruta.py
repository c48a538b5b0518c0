"""Boruta: an input is relevant if forests prefer it to every shuffled copy more often than chance would."""

import numpy as np
from scipy.stats import binom
from sklearn.ensemble import RandomForestRegressor

from forecaster.training.selection.base import Assessment, Sample

ROUNDS = 20
TREES = 30
"""Both are below the customary 100 rounds and hundreds of trees, for speed. Judgements, not tuned."""
SIGNIFICANCE = 0.05
"""The conventional level, two-sided, before Bonferroni's correction for the number of inputs."""
FEWEST_SHADOWS = 8
"""So that the last few inputs still have a fair number of shuffled copies to beat. A judgement, not tuned."""


def boruta(sample: Sample, _evaluations: int) -> Assessment:
    rng = np.random.default_rng(sample.seed)
    hits, rounds, margins = np.zeros((3, sample.inputs))
    confirmed, rejected = np.zeros((2, sample.inputs), dtype=bool)
    threshold = SIGNIFICANCE / 2 / sample.inputs
    for _ in range(ROUNDS):
        alive = np.flatnonzero(~rejected)
        # Fresh rows each round, or an input that fits these ones by chance would win every time.
        rows = rng.permutation(len(sample.y))[: len(sample.y) * 2 // 3]
        real = sample.x[rows][:, alive]
        shadows = rng.permuted(real[:, np.arange(max(len(alive), FEWEST_SHADOWS)) % len(alive)], axis=0)
        forest = RandomForestRegressor(TREES, max_depth=7, max_features="sqrt", random_state=rng.integers(2**31))
        importance = forest.fit(np.hstack([real, shadows]), sample.y[rows]).feature_importances_
        margin = importance[: len(alive)] - importance[len(alive) :].max()
        hits[alive] += margin > 0
        margins[alive] += margin
        rounds[alive] += 1
        confirmed |= ~rejected & (binom.sf(hits - 1, rounds, 0.5) < threshold)
        rejected |= ~confirmed & (binom.cdf(hits, rounds, 0.5) < threshold)
        if (confirmed | rejected).all():
            break
    return Assessment(margins / rounds, confirmed | (~rejected & (hits > rounds / 2)))
