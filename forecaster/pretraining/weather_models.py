"""Weather models unlike any in the data, so that a pretrained model learns to judge one by its recent errors."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History, Runs
from forecaster.core.site import Site
from forecaster.core.step import DAYLIGHT
from forecaster.features.timeline import on_grid

# Every range here is a judgement, wide enough to hold the public global models.
_LEAST_HOURS = 200


def _sometimes(random: Generator, share: float) -> bool:
    return bool(random.random() < share)


def altered(runs: Runs, site: Site, random: Generator) -> Runs:
    """Return a weather model with some variables dropped, a longer step, and another bias."""
    if not len(runs.start) or "ghi" not in runs.values:
        return runs
    values = {name: each for name, each in runs.values.items() if name == "ghi" or _sometimes(random, 0.65)}
    if _sometimes(random, 0.35):
        values = {"ghi": values["ghi"]}
    clear = sun.over(site, runs.start, runs.start + HOUR).ghi_clear
    if _sometimes(random, 0.4):
        values["ghi"] = _coarsened(values["ghi"], clear, runs.run_time, runs.start, int(random.choice([3, 6])) * HOUR)
    if _sometimes(random, 0.6):
        # Too thin a cloud, or too thick; and a sky of another clearness.
        thinner = random.uniform(-0.15, 0.35) * (clear - values["ghi"]).clip(0)
        values["ghi"] = (values["ghi"] + thinner).clip(0) * random.uniform(0.9, 1.15)
    return replace(runs, values=values)


def _coarsened(ghi: Floats, clear: Floats, run_time: Times, start: Times, step: int) -> Floats:
    """Return what ingest makes of means over a longer step."""
    _, block = np.unique(run_time // HOUR * 2**20 + start // step, return_inverse=True)
    return clear * (np.bincount(block, ghi) / np.maximum(np.bincount(block, clear), 1e-3))[block]


def made_up(history: History, since: int, until: int, random: Generator) -> Runs | None:
    """Return runs that mix what happened with the weather of other days, the more so the further they look ahead.

    This looks ahead on purpose, and is only ever learnt from.
    """
    reach, every = int(random.choice([48, 72, 120, 180, 216])), int(random.choice([6, 12, 24])) * HOUR
    first = since // DAY * DAY
    hours = first + HOUR * np.arange((until - first) // DAY * 24 + 240)
    clear = sun.hourly(history.site, first, len(hours)).ghi_clear
    index = on_grid(history.hourly.get("ghi"), hours).index(clear, 4 * DAYLIGHT).value
    if len(known := np.flatnonzero(np.isfinite(index))) < _LEAST_HOURS:
        return None
    smooth = uniform_filter1d(np.interp(np.arange(len(hours)), known, index[known]), int(random.integers(3, 8)))
    z = ndtri(rankdata(smooth) / (len(smooth) + 1))
    run_time = np.arange(first, until, every)
    lead = np.arange(reach)
    at = (run_time[:, None] - first) // HOUR + lead
    at = at.clip(max=len(z) - 1)
    skill = random.uniform(0.55, 0.9) * np.exp(-((lead / 24 / random.uniform(5, 10)) ** 1.5))
    # A model repeats most of its error from run to run.
    lasting, fresh = (
        z[(at + 24 * random.integers(4, 20, size) * random.choice([-1, 1], size)) % len(z)]
        for size in (1, (len(at), 1))
    )
    said = skill * z[at] + np.sqrt(1 - skill**2) * (0.85 * lasting + 0.53 * fresh)
    if _sometimes(random, 0.35):
        # An ensemble's mean leaves out what it cannot tell.
        said = said * skill / skill[0]
    usual = np.sort(np.minimum(smooth[known], np.quantile(index[known], 0.9)))
    modelled = usual[(ndtr(said) * (len(usual) - 1)).astype(int)] * clear[at]
    runs = Runs(run_time.repeat(reach), (run_time[:, None] + lead * HOUR).ravel(), {"ghi": modelled.ravel()}, 0)
    return altered(replace(runs, delay=int(random.integers(4, 9)) * HOUR), history.site, random)
