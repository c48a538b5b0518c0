"""The grasshopper algorithm: members scatter about the best position, by forces between them that fade."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

ATTRACTION = 0.5
ATTRACTION_LENGTH = 1.5
COMFORT = (1.0, 1e-5)
"""The paper's c, at the start of the run and at its end."""
USUAL_MEMBERS = 30


def search(problem: Problem) -> Proposals:
    swarm = Swarm(problem)
    yield from swarm.start()
    while True:
        comfort = np.interp(problem.progress, (0, 1), COMFORT)
        towards = swarm.positions[np.newaxis] - swarm.positions[:, np.newaxis]
        distance = np.linalg.norm(towards, axis=2, keepdims=True)
        separation = 1 + 3 * np.abs(towards)
        social = ATTRACTION * np.exp(-separation / ATTRACTION_LENGTH) - np.exp(-separation)
        forces = problem.rng.random(towards.shape) * social * towards / np.maximum(distance, 1e-12)
        # The forces are summed, so a small swarm would hardly move unless they are scaled up to the usual one's.
        yield from swarm.move(swarm.best + comfort**2 / 2 * forces.sum(axis=1) * USUAL_MEMBERS / len(towards))
