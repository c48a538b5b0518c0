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
"""Bounds the cost of any selector, however long the history. A judgement, not tuned."""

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
"""Each with the most inputs that it is shown. Where there are more, randomised trees draw up a shortlist. The limits
are judgements of what each can afford."""


@dataclass(frozen=True)
class Selection:
    ranking: Ints
    """Every column, best first. Those that never vary come last."""
    chosen: Ints
    """The columns to use, never none: the start of the ranking."""


def select(
    name: str, x: ArrayLike, y: ArrayLike, *, seed: int, keep: int | None = None, evaluations: int = 400, gap: int = 0
) -> Selection:
    """Rank the columns of `x` as predictors of `y`, and choose some.

    At most `MOST_ROWS` rows are drawn. They are split by time, into earlier rows to learn from and later ones to judge.

    Args:
        name: One of `SELECTORS`.
        x: (rows, inputs), in time order and in any units. NaN is missing, and takes the earlier rows' median.
        y: (rows,). A row whose target is NaN is left out.
        seed: Decides the draw and the selector's own chances.
        keep: How many inputs to choose. By default the selector decides.
        evaluations: The budget of the selectors that search.
        gap: How many rows are left out between the earlier and the later ones.

    Returns:
        Column numbers of `x`: `ranking` is (inputs,), and `chosen` is its start.

    Raises:
        InputError: The name is unknown, the shapes do not fit, or there are too few rows.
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
