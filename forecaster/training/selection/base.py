"""What every selector is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from sklearn.ensemble import ExtraTreesRegressor

from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.errors import InputError

FEWEST_ROWS = 12
"""Leaves more earlier rows than `NEIGHBOURS`, and a few to validate on."""
VALIDATION_SHARE = 0.3
"""The customary 70:30 split, made by time."""
NEIGHBOURS = 5
"""scikit-learn's default for k-NN, not tuned."""
SIZE_PENALTY = 0.01
"""What keeping every input costs, as a share of the target's variance. A judgement, not tuned."""


@dataclass(frozen=True)
class Sample:
    """A bounded number of rows in time order, complete and standardised, of the inputs that vary."""

    x: Floats
    y: Floats
    columns: Ints
    """Where each of these inputs stood among the caller's."""
    split: int
    """Rows from here on judge what was learnt from those before."""
    seed: int

    @property
    def inputs(self) -> int:
        return len(self.columns)

    @cached_property
    def relevance(self) -> Floats:
        """A quick measure of each input's worth, from randomised trees."""
        trees = ExtraTreesRegressor(30, min_samples_leaf=3, max_features=0.5, random_state=self.seed)
        return trees.fit(self.x[: self.split], self.y[: self.split]).feature_importances_

    def shortlist(self, count: int) -> "Sample":
        if self.inputs <= count:
            return self
        kept = np.sort(np.argsort(-self.relevance, kind="stable")[:count])
        return replace(self, x=self.x[:, kept], columns=self.columns[kept])

    def loss(self, subset: Bools) -> float:
        """The squared error on the later rows of k-NN among the earlier ones, plus a little for each input."""
        known, later = self.y[: self.split], self.y[self.split :]
        predicted = known.mean()
        if subset.any():
            references, queries = self.x[: self.split, subset], self.x[self.split :, subset]
            distances = (references**2).sum(axis=1) - 2 * queries @ references.T
            predicted = known[np.argpartition(distances, NEIGHBOURS - 1)[:, :NEIGHBOURS]].mean(axis=1)
        return float(np.mean((predicted - later) ** 2) + SIZE_PENALTY * subset.mean())


@dataclass(frozen=True)
class Assessment:
    """A selector's view of a sample's inputs."""

    scores: Floats
    """Higher is better; only their order matters."""
    chosen: Bools


Selector = Callable[[Sample, int], Assessment]
"""Takes a sample and a budget of evaluations, which only those that search have a use for."""


def from_scores(sample: Sample, scores: Floats) -> Assessment:
    """Choose as many of the best-scored inputs as validate best."""
    places = np.argsort(np.argsort(-scores, kind="stable"))
    counts = np.unique(np.geomspace(1, sample.inputs, 40).round())
    return Assessment(scores, min((places < count for count in counts), key=sample.loss))


def from_subset(sample: Sample, chosen: Bools) -> Assessment:
    """Score each input by how much lower the subset's loss is with it than without."""
    loss = sample.loss(chosen)
    toggled = np.array([sample.loss(chosen ^ one) for one in np.eye(sample.inputs, dtype=bool)])
    return Assessment(np.where(chosen, toggled - loss, loss - toggled), chosen)


def draw_sample(x: ArrayLike, y: ArrayLike, *, seed: int, rows: int, gap: int = 0) -> Sample:
    """Rows without a target are left out, and a missing input takes the median of the earlier rows."""
    inputs, target = np.asarray(x), np.asarray(y, dtype=np.float64)
    if inputs.ndim != 2 or inputs.shape[1] == 0 or target.shape != inputs.shape[:1]:
        raise InputError(f"inputs must be (rows, inputs) and the target (rows,), not {inputs.shape} and {target.shape}")
    usable = np.flatnonzero(np.isfinite(target))
    if gap > 0 and len(usable):
        first_later = usable[int(len(usable) * (1 - VALIDATION_SHARE))]
        usable = usable[(usable < first_later - gap) | (usable >= first_later)]
        earlier = int(np.searchsorted(usable, first_later))
    else:
        earlier = int(len(usable) * (1 - VALIDATION_SHARE))
    if len(usable) < FEWEST_ROWS or earlier <= NEIGHBOURS:
        raise InputError(f"only {len(usable)} rows can be used to judge the inputs, which is too few: add more history")
    # At random, since every nth row could fall on the same hour of each day.
    drawn = np.sort(np.random.default_rng(seed).permutation(len(usable))[:rows])
    split = int(np.searchsorted(drawn, earlier))
    values, target = inputs[usable[drawn]].astype(np.float64), target[usable[drawn]]

    for column in values.T:
        known = np.isfinite(column)
        seen = column[:split][known[:split]]
        column[~known] = np.median(seen) if len(seen) else 0.0
    columns = np.flatnonzero((np.ptp(values[:split], axis=0) > 0) & (np.ptp(target[:split]) > 0))
    return Sample(_standardised(values[:, columns], split), _standardised(target, split), columns, split, seed)


def _standardised(values: Floats, split: int) -> Floats:
    std = values[:split].std(axis=0)
    return (values - values[:split].mean(axis=0)) / np.where(std > 0, std, 1)
