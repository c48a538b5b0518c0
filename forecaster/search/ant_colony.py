"""Ant colony optimisation for continuous spaces: ants sample about an archive of the best trails."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

LOCALITY = 0.2
"""The share of the archive that most ants follow. A judgement."""
STD_SCALE = 0.85
"""An ant's standard deviation over its trail's mean distance from the others: the customary value of ξ."""


def search(problem: Problem) -> Proposals:
    rng, swarm = problem.rng, Swarm(problem)
    yield from swarm.start()
    members = len(swarm.positions)
    pheromone = np.exp(-0.5 * (np.arange(members) / (LOCALITY * members)) ** 2)
    while True:
        archive = swarm.positions[np.argsort(swarm.losses, kind="stable")]
        trails = rng.choice(archive, size=members, p=pheromone / pheromone.sum())
        std = STD_SCALE * np.abs(trails[:, np.newaxis] - archive).sum(axis=1) / (members - 1)
        yield from swarm.keep_fittest(rng.normal(trails, std))
