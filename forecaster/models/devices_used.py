"""Which devices trained a model's networks. It is apart from `devices`, so that asking does not import torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_used: ContextVar[set[str]] = ContextVar("devices used")


@contextmanager
def devices_used() -> Iterator[set[str]]:
    """Gather the names of the devices on which this thread finishes training a network."""
    token = _used.set(names := set[str]())
    try:
        yield names
    finally:
        _used.reset(token)


def note_device(name: str) -> None:
    _used.get(set()).add(name)
