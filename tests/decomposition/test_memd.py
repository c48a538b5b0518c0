import json
import os
import subprocess
import sys
from dataclasses import asdict, replace

import modewise
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.signal import argrelmax, argrelmin

from forecaster.core.errors import InputError
from forecaster.decomposition import memd
from forecaster.decomposition.memd import decompose, decompose_windows
from forecaster.decomposition.settings import MemdSettings


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def tone(period, phase=0.0):
    return np.sin(2 * np.pi * np.arange(400) / period + phase)


def filled_slots(x, **options):
    return int(decompose_windows(x[None], MemdSettings(**options))[0, :-1].any(axis=(1, 2)).sum())


@pytest.mark.parametrize("shape", [(256, 4), (129, 3), (192, 5), (150, 9), (5000, 3)])
def test_agrees_with_modewise(shape):
    x = noise(*shape)
    peer = modewise.memd(x.T.copy(), 1.0, num_directions=32, stop="fixed", siftings=8, max_imfs=4).modes
    np.testing.assert_allclose(decompose(x, 32, 4, 8), peer[::-1].transpose(0, 2, 1), atol=1e-8)


def test_one_channel_is_plain_emd():
    x = noise(300, 1)
    peer = modewise.emd(x.T.copy(), 1.0, stop="fixed", siftings=8, max_imfs=4).modes
    np.testing.assert_allclose(decompose(x, max_imfs=4), peer[::-1].transpose(0, 2, 1), atol=1e-8)


@pytest.mark.parametrize(("envelope", "curve"), [("spline", CubicSpline), ("pchip", PchipInterpolator)])
def test_one_sifting_removes_the_mean_of_scipys_envelopes(envelope, curve):
    x, middle = noise(400), np.arange(100, 300)
    upper, lower = (curve(knots, x[knots])(middle) for (knots,) in (argrelmax(x), argrelmin(x)))
    modes = decompose_windows(x[None, :, None], MemdSettings(max_imfs=1, siftings=1, envelope=envelope))
    np.testing.assert_allclose(modes[0, 1, middle, 0], (upper + lower) / 2, atol=1e-8)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    arrays(float, st.tuples(st.integers(1, 140), st.integers(1, 6)), elements=st.floats(-3, 3) | st.integers(-1, 1)),
    st.sampled_from(["spline", "pchip"]),
)
def test_modes_are_finite_and_sum_to_any_signal(x, envelope):
    modes = decompose_windows(x[None], MemdSettings(envelope=envelope))[0]
    assert modes.shape == (6, *x.shape)
    assert np.isfinite(modes).all()
    np.testing.assert_allclose(modes.sum(axis=0), x, atol=1e-9)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_a_shared_tone_lands_in_the_same_mode_of_every_channel(channels):
    shared = np.column_stack([tone(41.3, phase) for phase in range(channels)])
    x = shared.copy()
    x[:, 0] += tone(7.7)  # Alone, the other channels would have the shared tone as their first mode.
    modes = decompose(x)
    assert np.abs(modes[0, 50:-50, 0] - tone(7.7)[50:-50]).mean() < 0.1
    assert len(set(np.einsum("mtc,tc->mc", modes, shared).argmax(axis=0))) == 1


def test_slots_run_from_fast_to_slow_then_stay_empty():
    modes = decompose(noise(128, 3), max_imfs=12)[:-1]
    filled = modes.any(axis=(1, 2))
    assert 3 < filled.sum() < 12
    assert filled[: filled.sum()].all()
    crossings = np.diff(modes[:4] > 0, axis=1).sum(axis=(1, 2))
    assert (np.diff(crossings) < 0).all()


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_a_constant_channel_is_all_residue(channels):
    x = noise(128, channels)
    x[:, 0] = 0.1
    modes = decompose(x)
    assert not modes[:-1, :, 0].any()
    assert modes[0, :, 1].std() > 0.5


def test_a_trend_is_all_residue():
    assert not decompose(np.linspace([0, 5], [3, -1.5], 50))[:-1].any()


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    x = noise(100, 2)
    np.testing.assert_allclose(decompose((x + 7) * scale)[:-1] / scale, decompose(x)[:-1], atol=1e-8)


def test_stopping_rules():
    x = noise(128, 2)
    assert filled_slots(x) == 5
    assert 1 <= filled_slots(x, max_energy_ratio=6) < 4
    assert 1 <= filled_slots(x, max_extrema=30) < 4
    once = MemdSettings(siftings=1)
    loose = replace(once, siftings=20, tolerance=100)
    np.testing.assert_array_equal(decompose_windows(x[None], loose), decompose_windows(x[None], once))
    assert not np.allclose(decompose(x, siftings=None), decompose(x, siftings=100))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_window_does_not_depend_on_its_batch_layout_or_threads(kind):
    windows = noise(70, 64, 3).astype(kind)
    windows[::5] = 1
    windows[1::5] *= 1e6
    alone = np.concatenate([decompose_windows(window[None], MemdSettings()) for window in windows])
    assert alone.dtype == kind
    for threads in (1, 3):
        together = decompose_windows(np.asfortranarray(windows), MemdSettings(), threads=threads)
        np.testing.assert_array_equal(together, alone)
    assert decompose_windows(windows[:0], MemdSettings()).shape == (0, 6, 64, 3)


@pytest.mark.parametrize(("limit", "cores"), [("1", 1), ("3,2", 3), ("99", 8), ("", 8), ("0", 8), ("many", 8)])
def test_omp_num_threads_limits_the_cores(monkeypatch, limit, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert memd._usable_cores() == cores


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.zeros(9), {}, "for one channel"),
        (np.zeros((0, 2)), {}, "not be empty"),
        ([[1, 2], [3]], {}, "real numbers"),
        ([["a"]], {}, "real numbers"),
        ([[1j]], {}, "complex"),
        ([[1, 2], [3, np.nan]], {}, "sample 1, channel 1"),
        (np.ma.masked_equal([[1, -999]], -999), {}, "sample 0, channel 1"),
        ([[1]], {"directions": 0}, "directions"),
        ([[1]], {"max_imfs": 2.5}, "max_imfs"),
        ([[1]], {"siftings": -1}, "siftings"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        decompose(x, **options)
    assert isinstance(caught.value, InputError)


def test_settings_survive_json():
    chosen = MemdSettings(max_imfs=np.int64(4), tolerance=np.float32(0.25), envelope="pchip")
    assert MemdSettings(**json.loads(json.dumps(asdict(chosen)))) == chosen


def test_compiles_with_nowhere_to_cache_and_stays_within_its_arrays():
    script = """
import numba.core.caching, numpy as np
numba.core.caching.CacheImpl._locator_classes = []
from forecaster.decomposition import sifting
from forecaster.decomposition.memd import decompose
assert sifting._sift_windows.stats.cache_path is None
rng = np.random.default_rng(0)
for samples in range(1, 131):
    zigzag = (-1.0) ** np.arange(samples)[:, None] * rng.uniform(1, 2, (samples, 5))
    for x in (zigzag, rng.integers(2, size=(samples, 2))):
        assert np.isfinite(decompose(x, 6, 4, 2)).all()
"""
    subprocess.run([sys.executable, "-c", script], check=True, env=os.environ | {"NUMBA_BOUNDSCHECK": "1"})
