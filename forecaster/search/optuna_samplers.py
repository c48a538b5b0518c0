"""TPE, CMA-ES, NSGA-II and grid search, from Optuna."""

import math
from collections.abc import Mapping
from typing import Any

import optuna
from optuna import samplers
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

from forecaster.search.base import Problem, Proposals
from forecaster.search.space import Choice, Dimension, Integer, point_at

optuna.logging.set_verbosity(optuna.logging.WARNING)

LARGEST_GRID = 100_000
"""The points beyond which no further setting gets a second level. A bound on memory, not tuned."""


def tpe(problem: Problem) -> Proposals:
    sampler = samplers.TPESampler(n_startup_trials=min(problem.population, 10), seed=_seed(problem))
    return _study(problem, sampler, _axes(problem), batch=1)


def cma_es(problem: Problem) -> Proposals:
    members = min(problem.population, 4 + int(3 * math.log(len(problem.space) or 1)))
    sampler = samplers.CmaEsSampler(popsize=members, seed=_seed(problem), warn_independent_sampling=False)
    return _study(problem, sampler, dict.fromkeys(problem.space, FloatDistribution(0, 1)), batch=1)


def nsga_ii(problem: Problem) -> Proposals:
    sampler = samplers.NSGAIISampler(population_size=problem.population, seed=_seed(problem))
    return _study(problem, sampler, _axes(problem), batch=problem.population, weigh_size=True)


def grid(problem: Problem) -> Proposals:
    """The coarsest even grid that can use the budget, in a shuffled order."""
    levels = dict.fromkeys(problem.space, 1)
    while growing := [name for name, dimension in problem.space.items() if levels[name] < _values(dimension)]:
        name = min(growing, key=levels.__getitem__)
        # Every dimension should vary, even if the budget then covers only a part of the grid.
        if math.prod(levels.values()) >= (LARGEST_GRID if levels[name] == 1 else problem.evaluations):
            break
        levels[name] += 1
    units = {name: _centres(count) for name, count in levels.items()}
    sampler = samplers.GridSampler(units, seed=_seed(problem))
    axes = {name: CategoricalDistribution(centres) for name, centres in units.items()}
    return _study(problem, sampler, axes, batch=1, limit=math.prod(levels.values()))


def _study(
    problem: Problem,
    sampler: samplers.BaseSampler,
    axes: Mapping[str, BaseDistribution],
    *,
    batch: int,
    weigh_size: bool = False,
    limit: float = math.inf,
) -> Proposals:
    size = problem.size if weigh_size else None
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * (2 if size else 1))
    while True:
        trials = [study.ask(dict(axes)) for _ in range(batch)]
        points = [point_at(problem.space, map(trial.params.__getitem__, problem.space)) for trial in trials]
        losses = yield points
        if trials[-1].number + 1 >= limit:
            return  # Told of its last point, the grid sampler would try to stop a loop that Optuna is not running.
        for trial, point, loss in zip(trials, points, losses, strict=True):
            study.tell(trial, [loss, size(point)] if size else loss)


def _axes(problem: Problem) -> dict[str, Any]:
    """The unit cube, but with options as categories, since they have no order."""
    return {
        name: CategoricalDistribution(_centres(len(axis.options)))
        if isinstance(axis, Choice)
        else FloatDistribution(0, 1)
        for name, axis in problem.space.items()
    }


def _values(dimension: Dimension) -> float:
    if isinstance(dimension, Choice):
        return len(dimension.options)
    if isinstance(dimension, Integer) and not dimension.log:
        return dimension.high - dimension.low + 1
    return math.inf if dimension.low < dimension.high else 1


def _centres(count: int) -> list[float]:
    return [(level + 0.5) / count for level in range(count)]


def _seed(problem: Problem) -> int:
    return int(problem.rng.integers(2**31))
