"""Every optimiser, by name. Each is imported only when it is used."""

from collections.abc import Callable
from pkgutil import resolve_name

import numpy as np

from forecaster.core.errors import InputError
from forecaster.search.base import Optimiser, Problem, Result
from forecaster.search.space import Point, Space

OPTIMISERS = {
    "adcma": "adcma:search",
    "grasshopper": "grasshopper:search",
    "atom-search": "atom_search:search",
    "manta-ray": "manta_ray:search",
    "particle-swarm": "particle_swarm:search",
    "genetic": "genetic:search",
    "annealing": "annealing:search",
    "ant-colony": "ant_colony:search",
    "random": "random_search:search",
    "tpe": "optuna_samplers:tpe",
    "cma-es": "optuna_samplers:cma_es",
    "nsga-ii": "optuna_samplers:nsga_ii",
    "grid": "optuna_samplers:grid",
    "differential-evolution": "differential_evolution:search",
}


def create(
    name: str,
    space: Space,
    *,
    seed: int,
    evaluations: int,
    seconds: float | None = None,
    size: Callable[[Point], float] | None = None,
) -> Optimiser:
    """An optimiser to drive by `ask` and `tell`. NSGA-II alone uses `size`, as a second objective."""
    if name not in OPTIMISERS:
        raise InputError(f"there is no optimiser called {name!r}: use one of {', '.join(OPTIMISERS)}")
    algorithm = resolve_name(f"forecaster.search.{OPTIMISERS[name]}")
    return Optimiser(algorithm, Problem(space, np.random.default_rng(seed), evaluations, size), seconds)


def minimise(
    name: str,
    objective: Callable[[Point], float],
    space: Space,
    *,
    seed: int,
    evaluations: int,
    seconds: float | None = None,
    size: Callable[[Point], float] | None = None,
) -> Result:
    """Search for the point of least loss until either budget is spent. No point is evaluated twice.

    Args:
        name: One of `OPTIMISERS`.
        objective: From a point, which has a value for each name of `space`, to its loss. A loss that is not finite
            counts as the worst.
        space: The range or the choices of each setting, by name.
        seed: With `evaluations` and the losses, this decides every point.
        evaluations: The most calls of `objective`.
        seconds: The most time. The first evaluation always runs, and none is interrupted.
        size: A second quantity to keep small, which NSGA-II alone uses.

    Returns:
        The best point, its loss, and every trial in order.
    """
    optimiser = create(name, space, seed=seed, evaluations=evaluations, seconds=seconds, size=size)
    while points := optimiser.ask():
        optimiser.tell([objective(points[0])])
    return optimiser.result()
