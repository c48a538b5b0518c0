from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Told what long work is doing now, and the share of it that is done, from 0 to 1."""


def silent(activity: str, done: float) -> None:
    """Report nothing."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """Return a reporter whose 0 to 1 is `start` to `end` of the whole."""
    return lambda activity, done: progress(activity, start + (end - start) * done)
