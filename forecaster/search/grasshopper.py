"""The grasshopper algorithm: members scatter about the best position, by forces between them that fade."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

ATTRACTION = 0.5
ATTRACTION_LENGTH = 1.5
"""f and l of the social force (Alrashidi et al. 2021, equation 8), at the algorithm's customary values."""
COMFORT = (1.0, 1e-5)
"""The paper's c, at the start of the run and at its end, with the paper's values."""
STRIDE = 60
"""Scales the mean force. The paper's sum of forces would hardly move a swarm of four, so this is our judgement."""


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
        yield from swarm.move(swarm.best + comfort**2 * STRIDE * forces.mean(axis=1))
