"""The ask/tell interface. An algorithm is a generator: it yields a batch of points and is sent their losses."""

import math
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.search.space import Point, Space

RESTART_AFTER = 10
GIVE_UP_AFTER = 100
"""Batches in a row with no new point: first the algorithm is taken to have converged, then the space to be used up.
Both are judgements, not tuned."""


@dataclass(frozen=True)
class Trial:
    point: Point
    loss: float
    """Infinite if the objective gave anything but a finite number."""


@dataclass(frozen=True)
class Result:
    best: Point
    loss: float
    """Infinite if every trial failed; `best` is then the first."""
    trials: tuple[Trial, ...]


@dataclass
class Problem:
    """All that an algorithm may know. The clock is not part of it, so the same losses always give the same search."""

    space: Space
    rng: np.random.Generator
    evaluations: int
    size: Callable[[Point], float] | None = None
    """A second quantity to keep small, for an algorithm that can weigh two."""
    trials: list[Trial] = field(default_factory=list)

    @property
    def population(self) -> int:
        """About as many members as generations, so that even a small budget leaves room to learn."""
        return min(max(math.isqrt(self.evaluations), 4), 30)

    @property
    def progress(self) -> float:
        """From 0 after the first population to 1 at the end of the budget."""
        return max(len(self.trials) - self.population, 0) / max(self.evaluations - self.population, 1)


Proposals = Generator[list[Point], Floats, None]
Algorithm = Callable[[Problem], Proposals]


class Optimiser:
    """Call `ask`, evaluate its points in any order or at once, and `tell` their losses, until `ask` returns none.

    No point is asked twice. To resume a search, make a new optimiser in the same way and tell it the recorded losses.
    """

    def __init__(self, algorithm: Algorithm, problem: Problem, seconds: float | None = None) -> None:
        if not problem.evaluations >= 1:
            raise ValueError(f"a search needs at least one evaluation, not {problem.evaluations}")
        self._algorithm, self._problem = algorithm, problem
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._known: dict[str, float] = {}
        self._proposals = algorithm(problem)
        self._batch: list[str] = []
        self._untold: dict[str, Point] = {}
        self._offer(next(self._proposals) if problem.space else [{}])

    @property
    def out_of_time(self) -> bool:
        """Never before the first loss is told, so that there is always a result."""
        return bool(self._known) and time.monotonic() >= self._deadline

    def ask(self) -> list[Point]:
        """The points whose losses are wanted next; the same ones until they are told."""
        left = self._problem.evaluations - len(self._known)
        if self.out_of_time or left <= 0:
            return []
        for stale in range(1, GIVE_UP_AFTER):
            if self._untold or not self._batch or not self._problem.space:
                break
            if stale % RESTART_AFTER == 0:
                self._proposals = self._algorithm(self._problem)
                self._offer(next(self._proposals))
                continue
            try:
                self._offer(self._proposals.send(np.array([self._known[key] for key in self._batch])))
            except StopIteration:
                self._offer([])
        return [dict(point) for point in self._untold.values()][:left]

    def tell(self, losses: Sequence[float]) -> None:
        """Report the losses of the points last asked, or of the first few of them, in order."""
        waiting = min(len(self._untold), self._problem.evaluations - len(self._known))
        if len(losses) > waiting:
            raise ValueError(f"told {len(losses)} losses, but only {waiting} points are waiting for one")
        for key, loss in zip(list(self._untold), losses, strict=False):
            self._known[key] = float(loss) if math.isfinite(loss) else math.inf
            self._problem.trials.append(Trial(self._untold.pop(key), self._known[key]))

    def result(self) -> Result:
        best = min(self._problem.trials, key=lambda trial: trial.loss)
        return Result(dict(best.point), best.loss, tuple(self._problem.trials))

    def _offer(self, points: list[Point]) -> None:
        self._batch = [repr(point) for point in points]
        self._untold = {key: point for key, point in zip(self._batch, points, strict=True) if key not in self._known}
