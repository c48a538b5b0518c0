"""The contract of an executor.

The function must be importable, and tasks and results picklable. A task whose worker dies is run again.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Self, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class Executor(ABC):
    shares_disk: bool
    """Whether a task can use this machine's paths."""
    _ahead: int
    """How many tasks may be started before the first of them is waited for."""

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield the results in the order of the tasks, and raise a task's exception in its place."""
        return (outcome() for outcome in self.outcomes(function, tasks))

    def outcomes(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Callable[[], Result]]:
        """Yield for each task a call that waits for its result or raises, so that one failure need not end the rest.

        Tasks are drawn only a little ahead of the workers, so a generator of large ones takes little memory.
        """
        waiting: deque[Callable[[], Result]] = deque()
        for task in tasks:
            waiting.append(self._start(partial(function, task)))
            if len(waiting) >= self._ahead:
                yield waiting.popleft()
        while waiting:
            yield waiting.popleft()

    @abstractmethod
    def _start(self, work: Callable[[], Result]) -> Callable[[], Result]: ...

    @abstractmethod
    def close(self) -> None:
        """Abandon whatever is still at work."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
