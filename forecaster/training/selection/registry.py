"""Every selector, by name, behind one function."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from forecaster.core.arrays import Ints
from forecaster.core.errors import InputError
from forecaster.training.selection import filters, wrappers
from forecaster.training.selection.base import Selector, draw_sample
from forecaster.training.selection.boruta import boruta

MOST_ROWS = 1500

SELECTORS: dict[str, tuple[Selector, int]] = {
    "boruta": (boruta, 200),
    "atom-search": (partial(wrappers.searched, "atom-search"), 40),
    "manta-ray": (partial(wrappers.searched, "manta-ray"), 40),
    "particle-swarm": (partial(wrappers.searched, "particle-swarm"), 40),
    "genetic": (partial(wrappers.searched, "genetic"), 40),
    "annealing": (partial(wrappers.searched, "annealing"), 40),
    "ant-colony": (partial(wrappers.searched, "ant-colony"), 40),
    "nsga-ii": (partial(wrappers.searched, "nsga-ii"), 40),
    "exhaustive": (wrappers.exhaustive, 10),
    "forward": (wrappers.forward, 40),
    "backward": (wrappers.backward, 25),
    "recursive-elimination": (wrappers.recursive_elimination, 60),
    "random-forest": (filters.random_forest, 200),
    "neighbourhood-components": (filters.neighbourhood_components, 60),
    "relief": (filters.relief, 60),
    "stepwise": (filters.stepwise, 200),
    "mutual-information": (filters.mutual_information, 200),
    "univariate": (filters.univariate, 200),
}
"""Each with the most inputs that it is shown. Where there are more, randomised trees draw up a shortlist."""


@dataclass(frozen=True)
class Selection:
    ranking: Ints
    """Every column, best first. Those that never vary come last."""
    chosen: Ints
    """The columns to use, never none: the start of the ranking."""


def select(
    name: str, x: ArrayLike, y: ArrayLike, *, seed: int, keep: int | None = None, evaluations: int = 400, gap: int = 0
) -> Selection:
    """Rank the columns of `x`, (rows in time order, inputs), as predictors of `y`, and choose some. NaN is missing.

    `keep` fixes how many are chosen, `evaluations` is the budget of the selectors that search, and `gap` is the number
    of rows left out between those learnt from and the later ones that judge.
    """
    if name not in SELECTORS:
        raise InputError(f"there is no selector called {name!r}: use one of {', '.join(SELECTORS)}")
    if keep is not None and keep < 1:
        raise InputError(f"at least one input must be kept, not {keep}")
    selector, most_inputs = SELECTORS[name]
    sample = draw_sample(x, y, seed=seed, rows=MOST_ROWS, gap=gap)
    ranking, count = sample.columns, 1
    if sample.inputs > 1:
        shown = sample.shortlist(most_inputs)
        assessment = selector(shown, evaluations)
        ranking = shown.columns[np.lexsort((-assessment.scores, ~assessment.chosen))]
        count = max(int(assessment.chosen.sum()), 1)
        if shown is not sample:
            ranking = _followed_by(ranking, sample.columns[np.argsort(-sample.relevance, kind="stable")])
    ranking = _followed_by(ranking, np.arange(np.shape(x)[1]))
    return Selection(ranking, ranking[: keep or count])


def _followed_by(first: Ints, others: Ints) -> Ints:
    return np.concatenate([first, others[~np.isin(others, first)]])
