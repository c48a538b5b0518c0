"""Directions to project on, from the Hammersley set, as in Rehman and Mandic's MEMD."""

from functools import lru_cache
from itertools import count, islice

import numpy as np

from forecaster.core.arrays import Floats


@lru_cache(maxsize=32)
def hammersley_directions(directions: int, channels: int) -> Floats:
    """Unit vectors, (at most `directions`, channels). Opposite ones give the same mean envelope, so one is left out."""
    index = np.arange(1, directions + 1)
    even_steps = 2 * (index + 0.5) / directions - 1
    if channels == 1:
        vectors = np.ones((1, 1))
    elif channels == 2:
        angle = 2 * np.pi * index[: directions if directions % 2 else directions // 2] / directions
        vectors = np.column_stack([np.cos(angle), np.sin(angle)])
    elif channels == 3:
        height = np.minimum(even_steps, 1)
        radius, angle = np.sqrt(1 - height**2), 2 * np.pi * _radical_inverse(directions, 2)
        vectors = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    else:
        primes = (n for n in count(2) if all(n % divisor for divisor in range(2, int(n**0.5) + 1)))
        others = [2 * _radical_inverse(directions, base) - 1 for base in islice(primes, channels - 1)]
        vectors = np.column_stack([even_steps, *others[:-1], np.abs(others[-1])])
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    vectors.flags.writeable = False
    return vectors


def _radical_inverse(points: int, base: int) -> Floats:
    """The numbers 1 to `points`, with their digits mirrored about the point."""
    digits, place, inverse = np.arange(1, points + 1), 1.0, np.zeros(points)
    while digits.any():
        place /= base
        digits, digit = np.divmod(digits, base)
        inverse += digit * place
    return inverse
