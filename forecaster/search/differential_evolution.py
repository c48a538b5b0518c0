import numpy as np
from scipy.optimize import differential_evolution

from forecaster.core.arrays import Floats
from forecaster.search.base import Problem, Proposals
from forecaster.search.swarm import Swarm

FEWEST_MEMBERS = 5
"""The smallest population that SciPy accepts."""


def search(problem: Problem) -> Proposals:
    swarm = Swarm(problem, max(problem.population, FEWEST_MEMBERS))
    yield from swarm.start()
    while True:
        order = np.argsort(swarm.losses, kind="stable")
        swarm.positions, swarm.losses = swarm.positions[order], swarm.losses[order]
        yield from swarm.move_if_better(_offspring(swarm.positions, problem.rng))


def _offspring(best_first: Floats, rng: np.random.Generator) -> Floats:
    """SciPy has no ask and tell, so run it for one generation, with ranks for losses, and see what it tries."""
    asked = []

    def record(population: Floats) -> Floats:
        asked.append(population.T.copy())
        return np.arange(population.shape[1], dtype=float)

    bounds = [(0, 1)] * best_first.shape[1]
    differential_evolution(
        record, bounds, init=best_first, maxiter=1, polish=False, vectorized=True, updating="deferred", rng=rng
    )
    return asked[-1]
