"""Main and total effects (Sobol's indices) of each input, measured on a Gaussian-process emulator of the data."""

import warnings
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import sobol_indices
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.metrics import r2_score

from forecaster.core.arrays import Floats
from forecaster.core.errors import InputError
from forecaster.training.selection.base import Sample, draw_sample

MOST_ROWS = 1000
MOST_INPUTS = 20
"""Both bound the emulator's cost. Judgements, not tuned."""
KERNEL_ROWS = 300
"""Length scales are learnt on this many rows, since every step of that costs their cube. A judgement."""
DRAWS = 4096
"""A power of two, as Sobol sequences need. The tests recover the Ishigami function's indices with it."""


@dataclass(frozen=True)
class Effects:
    """Shares of the emulator's variance, one for each column; zero for a column that the emulator left out."""

    main: Floats
    """What each input explains alone."""
    total: Floats
    """What it explains alone and together with others."""
    r_squared: float
    """How much of the later rows' variance the emulator explains. If that is little, the effects mean little."""


def effects(x: ArrayLike, y: ArrayLike, *, seed: int) -> Effects:
    """Measure how much of the target's variance each input explains, on an emulator of the `MOST_INPUTS` likeliest.

    Inputs are varied independently, each over its own observed values, so two that carry the same information share
    its effect in no particular proportion.

    Args:
        x: (rows, inputs), in time order and in any units, with NaN where missing.
        y: (rows,).
        seed: Decides the rows that are drawn and the Sobol sequence.

    Returns:
        `main` and `total`, each (inputs,) and from 0 to 1, with the emulator's R² on the later rows.
    """
    sample = draw_sample(x, y, seed=seed, rows=MOST_ROWS).shortlist(MOST_INPUTS)
    if sample.inputs == 0:
        raise InputError("the target or every input is constant, so there are no effects to measure")
    emulator = _emulator(sample)

    def emulate(inputs: Floats) -> Floats:
        outputs = np.concatenate([emulator.predict(part) for part in np.array_split(inputs.T, inputs.shape[1] // 1024)])
        return np.tile(outputs, (2, 1))  # SciPy cannot take a single input with a single output.

    indices = sobol_indices(
        func=emulate,
        n=DRAWS,
        dists=[SimpleNamespace(ppf=partial(np.quantile, column, method="inverted_cdf")) for column in sample.x.T],
        rng=np.random.default_rng(seed),
    )
    main, total = np.zeros((2, np.shape(x)[1]))
    # Sampling error can carry an estimate a little past what is possible.
    total[sample.columns] = np.clip(indices.total_order[0], 0, 1)
    main[sample.columns] = np.clip(indices.first_order[0], 0, total[sample.columns])
    return Effects(main, total, float(r2_score(sample.y[sample.split :], emulator.predict(sample.x[sample.split :]))))


def _emulator(sample: Sample) -> GaussianProcessRegressor:
    lengths = RBF(np.full(sample.inputs, np.sqrt(sample.inputs)), (0.1, 1e3))
    kernel = ConstantKernel(1.0, (1e-3, 1e2)) * lengths + WhiteKernel(0.1, (1e-4, 10))
    rows = np.random.default_rng(sample.seed).permutation(sample.split)[:KERNEL_ROWS]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # An idle input's length scale rightly ends at its bound.
        kernel = GaussianProcessRegressor(kernel).fit(sample.x[rows], sample.y[rows]).kernel_
    return GaussianProcessRegressor(kernel, optimizer=None).fit(sample.x[: sample.split], sample.y[: sample.split])
