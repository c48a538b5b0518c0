"""One source's values of one variable, each with its flags and the time at which it was settled."""

from enum import IntFlag
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecaster.core.arrays import Floats, Times

ENTRY = np.dtype(
    [("start", "<i8"), ("end", "<i8"), ("due", "<i8"), ("known", "<i8"), ("value", "<f8"), ("flags", "<u2")]
)
"""`due` is when the period's last row was expected to end, and `known` when it did: the same, unless the row came
late. Neither includes the source's delay. A period that was expected but has no value holds NaN."""
Entries = NDArray[Any]


class Flag(IntFlag):
    """The numbers are stored, and the names are shown in lower case."""

    LIMITS = 1
    SPARSE = 2
    STUCK = 4
    INTERPOLATED = 8
    SPIKE = 16
    NIGHT_OFFSET = 32
    COVERED = 64
    ANOMALY = 128
    DISAGREEMENT = 256
    EXCLUDED = 512


def make_entries(start: Times, end: Times, due: Times, known: Times, value: Floats) -> Entries:
    entries = np.zeros(len(start), ENTRY)
    entries["start"], entries["end"], entries["due"], entries["known"], entries["value"] = start, end, due, known, value
    return entries


def unpack(blocks: dict[int, bytes]) -> Entries:
    return np.frombuffer(bytearray().join(blocks.values()), ENTRY)
