"""A genetic algorithm: tournaments, uniform crossover, Gaussian mutation, and survival of the fittest."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

MUTATION = (0.4, 0.1)
"""A mutation's standard deviation, as a share of the range, at the start of the run and at its end. A judgement."""


def search(problem: Problem) -> Proposals:
    rng, swarm = problem.rng, Swarm(problem)
    yield from swarm.start()
    shape = members, dimensions = swarm.positions.shape
    while True:
        one, other = rng.integers(members, size=(2, 2, members))
        mothers, fathers = swarm.positions[np.where(swarm.losses[one] <= swarm.losses[other], one, other)]
        children = np.where(rng.random(shape) < 0.5, mothers, fathers)
        mutated = rng.random(shape) < 1.5 / dimensions
        std = np.interp(problem.progress, (0, 1), MUTATION)
        yield from swarm.keep_fittest(children + mutated * rng.normal(0, std, shape))
