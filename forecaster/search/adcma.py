"""Differential evolution with four mutation strategies, each plus a step from an adapted covariance."""

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

EXPLOITING = (0.2, 1.0)
"""The chance of mutating the best member and not a random one, at the start of the run and at its end. A judgement,
since the paper's equations for it are garbled."""
MEAN_CROSSOVER = 0.8
"""The mean of the paper's equation 32, whose standard deviation of 0.1 is kept. A judgement."""
LEARNING_RATE = 0.5
"""The share of the covariance that each generation replaces. A judgement."""
STEP = 0.5
"""Scales the step that is drawn from the covariance. A judgement."""


def search(problem: Problem) -> Proposals:
    rng, swarm = problem.rng, Swarm(problem)
    yield from swarm.start()
    members, dimensions = swarm.positions.shape
    covariance = np.eye(dimensions) / 12
    while True:
        covariance += LEARNING_RATE * (_elite_covariance(swarm) - covariance)
        variances, axes = np.linalg.eigh(covariance)
        step = STEP * (rng.standard_normal((members, dimensions)) * np.sqrt(np.maximum(variances, 0))) @ axes.T

        partners = np.array([np.resize(rng.permutation(members), 5) for _ in range(members)])
        base, a, b, c, d = swarm.positions[partners.T]
        exploits = rng.random((members, 1)) < np.interp(problem.progress, (0, 1), EXPLOITING)
        twice = rng.random((members, 1)) < 0.5
        scale = 0.2 + 0.5 * rng.random((members, 1))
        mutants = np.where(exploits, swarm.best, base) + scale * (a - b + twice * (c - d)) + step

        crossed = rng.random((members, dimensions)) < rng.normal(MEAN_CROSSOVER, 0.1, (members, 1))
        crossed[np.arange(members), rng.integers(dimensions, size=members)] = True
        yield from swarm.move_if_better(np.where(crossed, mutants, swarm.positions))


def _elite_covariance(swarm: Swarm) -> Floats:
    """CMA-ES's rank-mu estimate: the better half's spread about the whole population's mean."""
    elite = np.argsort(swarm.losses, kind="stable")[: len(swarm.losses) // 2]
    weights = np.log(len(elite) + 0.5) - np.log(np.arange(1, len(elite) + 1))
    offsets = swarm.positions[elite] - swarm.positions.mean(axis=0)
    return (offsets.T * weights / weights.sum()) @ offsets
