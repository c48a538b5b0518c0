"""Particle swarm with falling inertia: each member is drawn to its own best position and to the swarm's."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

INERTIA = (0.7, 0.3)
"""At the start of the run and at its end. A judgement, below the customary 0.9 to 0.4."""
PULL = 1.5
"""Towards a member's own best position and the swarm's alike; near the customary 1.49."""
TOP_SPEED = 0.3
"""As a share of the range in one move. A judgement."""


def search(problem: Problem) -> Proposals:
    rng, swarm = problem.rng, Swarm(problem)
    yield from swarm.start()
    positions = swarm.positions
    velocities = rng.uniform(-TOP_SPEED, TOP_SPEED, positions.shape)
    while True:
        own, shared = PULL * rng.random((2, *positions.shape))
        velocities *= np.interp(problem.progress, (0, 1), INERTIA)
        velocities += own * (swarm.positions - positions) + shared * (swarm.best - positions)
        velocities = np.clip(velocities, -TOP_SPEED, TOP_SPEED)
        positions = np.clip(positions + velocities, 0, 1)
        yield from swarm.move_if_better(positions)
