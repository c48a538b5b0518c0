"""MEMD's speed: against modewise on one thread, and on two cores against one."""

import os
import time
from collections.abc import Callable

os.environ["RAYON_NUM_THREADS"] = "1"

import modewise
import numpy as np

from forecaster.decomposition.memd import decompose, decompose_windows
from forecaster.decomposition.settings import MemdSettings


def fastest(rounds: int, *rivals: Callable[[], object]) -> list[float]:
    """Each one's best time in seconds. They take turns, so that a busy spell falls on all alike."""
    times = np.empty((rounds, len(rivals)))
    for turn, rival in np.ndindex(times.shape):
        start = time.perf_counter()
        rivals[rival]()
        times[turn, rival] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def main() -> None:
    rng = np.random.default_rng(0)
    signal = rng.standard_normal((256, 4))
    by_channel = np.ascontiguousarray(signal.T)

    def ours() -> np.ndarray:
        return decompose(signal, directions=64, max_imfs=5, siftings=8)

    def peer() -> np.ndarray:
        return modewise.memd(by_channel, 1.0, num_directions=64, stop="fixed", siftings=8, max_imfs=5).modes

    np.testing.assert_allclose(ours(), peer()[::-1].transpose(0, 2, 1), atol=1e-8)
    our_time, peer_time = fastest(20, ours, peer)
    print(
        f"MEMD on one thread: {our_time * 1e3:.2f} ms, modewise {peer_time * 1e3:.1f} ms: "
        f"{peer_time / our_time:.1f} times as fast (target 15)"
    )

    windows = rng.standard_normal((2000, 128, 4))
    one, two = fastest(
        5,
        lambda: decompose_windows(windows, MemdSettings(), threads=1),
        lambda: decompose_windows(windows, MemdSettings(), threads=2),
    )
    print(
        f"MEMD of many windows: {one / len(windows) * 1e3:.3f} ms each on one core, "
        f"{two / len(windows) * 1e3:.3f} ms on two: {one / two:.2f} times as fast (target 1.7)"
    )


if __name__ == "__main__":
    main()
