"""Simulated annealing: one walker, ever less willing to step uphill."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

STEP = (0.4, 0.1)
"""A step's standard deviation, as a share of the range, at the start of the run and at its end. A judgement."""


def search(problem: Problem) -> Proposals:
    rng, survey, walker = problem.rng, Swarm(problem), Swarm(problem, size=1)
    yield from survey.start()
    yield from walker.move(survey.best[np.newaxis])
    # The survey gives the temperature the loss's own scale.
    finite = np.sort(survey.losses[np.isfinite(survey.losses)])
    hottest = 0.1 * (finite[len(finite) // 2] - finite[0]) if len(finite) else 0.0
    while True:
        position, loss = walker.positions, walker.losses
        moved = rng.random(position.shape) < 1 / position.size
        moved[0, rng.integers(position.size)] = True
        yield from walker.move(position + moved * rng.normal(0, np.interp(problem.progress, (0, 1), STEP), moved.shape))
        if walker.losses[0] > loss[0] + hottest * 0.01**problem.progress * rng.exponential():
            walker.positions, walker.losses = position, loss
