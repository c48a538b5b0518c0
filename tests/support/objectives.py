"""Standard test functions. Each optimum is moved off centre, so that an optimiser drawn to the middle gains nothing."""

import numpy as np

from forecaster.search.registry import minimise
from forecaster.search.space import Real

FUNCTIONS = {
    "sphere": lambda z: np.sum(z**2),
    "rosenbrock": lambda z: np.sum(100 * (z[1:] + 1 - (z[:-1] + 1) ** 2) ** 2 + z[:-1] ** 2),
    "rastrigin": lambda z: np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)),
    "ackley": lambda z: (
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean((6 * z) ** 2))) - np.exp(np.mean(np.cos(12 * np.pi * z)))
    ),
}


def least_losses(optimiser, function, *, dimensions, evaluations, seeds):
    space = {f"x{axis}": Real(-5, 5) for axis in range(dimensions)}

    def least(seed):
        optimum = np.random.default_rng(1000 + seed).uniform(-3, 3, dimensions)

        def objective(point):
            return FUNCTIONS[function](np.array(list(point.values())) - optimum)

        return minimise(optimiser, objective, space, seed=seed, evaluations=evaluations).loss

    return np.array([least(seed) for seed in range(seeds)])
