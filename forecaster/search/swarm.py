"""What the population algorithms share. They move in the unit cube, whatever the space's units."""

from collections.abc import Generator

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.search.base import Problem, Proposals
from forecaster.search.space import Point, point_at


class Swarm:
    """Positions, their losses, and the best position ever seen."""

    def __init__(self, problem: Problem, size: int | None = None) -> None:
        self._space = problem.space
        self.positions = _latin_hypercube(problem.rng, size or problem.population, len(problem.space))
        self.losses = np.full(len(self.positions), np.inf)
        self.best, self._best_loss = self.positions[0], np.inf

    def start(self) -> Proposals:
        yield from self.move(self.positions)

    def move(self, positions: Floats) -> Proposals:
        self.positions, self.losses = yield from self._evaluate(positions)

    def move_if_better(self, positions: Floats) -> Proposals:
        """Each member takes its new position unless that is worse."""
        positions, losses = yield from self._evaluate(positions)
        self.positions = np.where((losses <= self.losses)[:, None], positions, self.positions)
        self.losses = np.minimum(losses, self.losses)

    def keep_fittest(self, newcomers: Floats) -> Proposals:
        """The best of the members and the newcomers survive, best first."""
        newcomers, losses = yield from self._evaluate(newcomers)
        positions, losses = np.vstack([newcomers, self.positions]), np.concatenate([losses, self.losses])
        fittest = np.argsort(losses, kind="stable")[: len(self.positions)]
        self.positions, self.losses = positions[fittest], losses[fittest]

    def _evaluate(self, positions: Floats) -> Generator[list[Point], Floats, tuple[Floats, Floats]]:
        # Bouncing off the walls, where clipping would pile members up on them.
        positions = np.where((positions < 0) | (positions > 1), 1 - np.abs(positions % 2 - 1), positions)
        losses = yield [point_at(self._space, position) for position in positions]
        if losses.min() <= self._best_loss:
            self.best, self._best_loss = positions[losses.argmin()], losses.min()
        return positions, losses


def _latin_hypercube(rng: np.random.Generator, members: int, dimensions: int) -> Floats:
    strata = rng.random((members, dimensions)).argsort(axis=0)
    return (strata + rng.random(strata.shape)) / members
