"""Atom search: members move under Lennard-Jones forces from the fittest, and a bond to the best position."""

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

DEPTH = 0.25
"""The depth weight. The CNN-SVR paper's 50 is taken to be for a range of 200, and positions here span 1."""
BOND = 0.2
"""The multiplier weight, with the paper's value."""
FASTEST_DECAY = 20.0
"""The exponent in the paper's equations B.8 and B.15."""


def search(problem: Problem) -> Proposals:
    rng, swarm = problem.rng, Swarm(problem)
    yield from swarm.start()
    members = len(swarm.positions)
    velocities = np.zeros_like(swarm.positions)
    # The paper's decay suits hundreds of generations; over a handful it would freeze the atoms after one move.
    decay = min(FASTEST_DECAY, problem.evaluations / members / 8)
    while True:
        progress, positions = problem.progress, swarm.positions
        fittest = positions[np.argsort(swarm.losses, kind="stable")[: round(members - (members - 2) * progress**0.5)]]
        towards = fittest[np.newaxis] - positions[:, np.newaxis]
        distance = np.maximum(np.linalg.norm(towards, axis=2, keepdims=True), 1e-12)
        length = np.maximum(np.linalg.norm(towards.mean(axis=1, keepdims=True), axis=2, keepdims=True), 1e-12)
        scaled = np.clip(distance / length, 1.1 + 0.1 * np.sin(np.pi / 2 * progress), 1.24)
        pulls = rng.random(towards.shape) * (scaled**-7 - 2 * scaled**-13) * towards / distance
        force = DEPTH * (1 - progress) ** 3 * pulls.sum(axis=1) + BOND * (swarm.best - positions)
        acceleration = np.exp(-decay * progress) * force / _masses(swarm.losses)[:, np.newaxis]
        velocities = rng.random(positions.shape) * velocities + acceleration
        yield from swarm.move_if_better(positions + velocities)


def _masses(losses: Floats) -> Floats:
    """Better atoms are heavier, and so move less. One that failed weighs as the worst."""
    badness, finite = np.ones(len(losses)), np.isfinite(losses)
    if finite.any():
        halves = losses[finite] / 2  # Their range cannot overflow.
        badness[finite] = (halves - halves.min()) / (np.ptp(halves) or 1)
    return np.exp(-badness) / np.exp(-badness).sum()
