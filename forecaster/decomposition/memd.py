"""Multivariate empirical mode decomposition (MEMD), into fixed slots."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from forecaster.core.arrays import Floats
from forecaster.decomposition.settings import DecompositionError, MemdSettings
from forecaster.decomposition.sifting import sift_windows

WINDOWS_PER_TASK = 64
"""Bounds the memory of one thread's task, and changes no result."""
SHORTEST_OSCILLATION = 5
"""The fewest samples that can hold the three extrema that envelopes need."""


def decompose(x: ArrayLike, directions: int = 64, max_imfs: int = 5, siftings: int | None = 8) -> Floats:
    """Split a multichannel signal into oscillating modes on shared time scales (MEMD).

    A mode's value at any time depends on later samples. To forecast, decompose only what was known at the time.

    Args:
        x: (samples, channels), evenly spaced and without gaps. Channels count by their size, so standardise those in
            different units first. One channel gives plain EMD.
        directions: How many directions the channels are projected on, to find their envelopes.
        max_imfs: The number of slots for modes, not counting the residue.
        siftings: How often each mode is sifted. With None, it is sifted until a pass removes under 0.1% of its energy,
            100 times at most.

    Returns:
        (`max_imfs` + 1, samples, channels) of float64, in the units of `x`, summing to `x` over the first axis. The
        fastest mode is first and the residue last. A slot for which the signal has no mode is zero.

    Raises:
        ValueError: `x` has another shape or a missing value, or a setting is out of range. It is a ForecasterError too.
    """
    if siftings is None:
        settings = MemdSettings(directions, max_imfs, siftings=100, tolerance=1e-3)
    else:
        settings = MemdSettings(directions, max_imfs, siftings)
    signal = _checked(x, ("sample", "channel")).astype(np.float64)
    return decompose_windows(signal[np.newaxis], settings)[0]


def decompose_windows(windows: ArrayLike, settings: MemdSettings, *, threads: int | None = None) -> Floats:
    """Decompose many windows, each as if it were alone: its modes depend neither on its batch nor on `threads`.

    Args:
        windows: (windows, samples, channels), without gaps.
        settings: How each is sifted, and into how many slots.
        threads: By default OMP_NUM_THREADS, or else every core.

    Returns:
        (windows, `max_imfs` + 1, samples, channels), in the windows' units and laid out as by `decompose`. The work is
        in double precision; the result is float32 if the windows are.
    """
    signals = _checked(windows, ("window", "sample", "channel"))
    modes = np.empty((len(signals), settings.max_imfs + 1, *signals.shape[1:]), signals.dtype)
    threads = threads or _usable_cores()
    size = min(WINDOWS_PER_TASK, len(signals) // (4 * threads) + 1)
    tasks = [slice(start, start + size) for start in range(0, len(signals), size)]
    if threads == 1 or len(tasks) <= 1:
        for task in tasks:
            _fill(modes[task], signals[task], settings)
    else:
        with ThreadPoolExecutor(threads, thread_name_prefix="memd") as pool:
            list(pool.map(lambda task: _fill(modes[task], signals[task], settings), tasks))
    return modes


def _fill(slots: Floats, signals: Floats, settings: MemdSettings) -> None:
    count, samples, channels = signals.shape
    modes = np.zeros((count, settings.max_imfs, samples, channels))
    if samples >= SHORTEST_OSCILLATION:
        # Starting from zero makes a constant channel's modes exactly zero. Scaling by a power of two loses nothing,
        # and keeps squares from overflowing.
        centred = np.subtract(signals, signals[:, :1], dtype=np.float64, order="C")
        scale = np.ldexp(1.0, np.frexp(np.abs(centred).max(axis=(1, 2), keepdims=True))[1] - 1)
        sift_windows(centred / scale, modes, settings)
        modes *= scale[:, np.newaxis]
    slots[:, :-1] = modes
    slots[:, -1] = signals - modes.sum(axis=1)


def _checked(x: ArrayLike, axes: tuple[str, ...]) -> Floats:
    shape = f"({', '.join(f'{axis}s' for axis in axes)})"
    try:
        array = np.asarray(x)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"it holds {array.dtype.name}")
        array = array.astype(np.float32 if array.dtype == np.float32 else np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise DecompositionError(f"the signal must be real numbers of shape {shape}: {error}") from error
    if array.ndim != len(axes) or 0 in array.shape[-2:]:
        cure = "; for one channel, pass x[..., None]" if array.ndim == len(axes) - 1 else ""
        raise DecompositionError(f"the signal must have shape {shape} and not be empty, but is {array.shape}{cure}")
    missing = ~np.isfinite(array) | np.ma.getmask(x)
    if missing.any():
        place = ", ".join(f"{axis} {index}" for axis, index in zip(axes, np.argwhere(missing)[0], strict=True))
        raise DecompositionError(f"the signal is missing or infinite at {place}: fill its gaps first")
    return array


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(limit), cores) if limit.isdecimal() and int(limit) > 0 else cores
