"""Manta ray foraging: each member follows the one ahead in a chain or a cyclone, then somersaults about the best."""

import numpy as np

from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

SOMERSAULT = 2.0
"""S in equation 7 of the SAELSTM paper, with the paper's value."""


def search(problem: Problem) -> Proposals:
    rng, swarm = problem.rng, Swarm(problem)
    yield from swarm.start()
    shape, each = swarm.positions.shape, (len(swarm.positions), 1)
    while True:
        positions, progress = swarm.positions, problem.progress
        ahead = np.vstack([swarm.best, positions[:-1]])
        r = 1 - rng.random(shape)
        chain = positions + rng.random(shape) * (ahead - positions)
        chain += 2 * r * np.sqrt(-np.log(r)) * (swarm.best - positions)

        eye = np.where(rng.random(each) > progress, rng.random(shape), swarm.best)
        ahead[0] = eye[0]
        r = rng.random(shape)
        spiral = 2 * np.exp(r * (1 - progress)) * np.sin(2 * np.pi * r)
        cyclone = eye + rng.random(shape) * (ahead - positions) + spiral * (eye - positions)
        yield from swarm.move_if_better(np.where(rng.random(each) < 0.5, cyclone, chain))

        # The printed somersault depends on where zero is. Measuring from the swarm's centre frees it of that.
        centre = swarm.positions.mean(axis=0)
        turn = rng.random(each) * (swarm.best - centre) - rng.random(each) * (swarm.positions - centre)
        yield from swarm.move_if_better(swarm.positions + SOMERSAULT * turn)
