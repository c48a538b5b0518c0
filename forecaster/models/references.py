"""The reference forecasts. Each answers before it is fitted, from a wide prior that data then displaces."""

from abc import abstractmethod
from pathlib import Path

import numpy as np
from safetensors.numpy import load_file, save_file

from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.clock import DAY, HOUR
from forecaster.core.forecast import LEVELS
from forecaster.core.horizon import Horizon
from forecaster.features.periods import SUN_BINS
from forecaster.features.table import Examples, Features
from forecaster.models import distribution
from forecaster.models.base import Member, Options

_PRIOR_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
# The clear-sky model is too dark at a low sun, and in twilight the index's divisor is held up.
_LOW_SUN_FACTOR = np.repeat([0.2, 0.9, 1.6, 1.25, 1.1, 1.0, 1.0], 2)
_SEASONS = 24
_SEASON_REACH = 0.1
"""The climate is tabled twice a month, from the five weeks on either side."""
_LAG_CLASSES = (1, 2, 3, 4, 6, 9, 14, 20, 30, 50, 75, 100, 150, 250, 500, 1000)
"""In hours, or in shorter steps."""


def _prior(horizon: Horizon) -> Floats:
    """Return (sun bin, level)."""
    quantiles = np.interp(LEVELS, _PRIOR_LEVELS, horizon.learning.prior)
    return quantiles * (_LOW_SUN_FACTOR if horizon.step.intraday else np.ones(SUN_BINS))[:, None]


def _data_weight(days: Ints, horizon: Horizon) -> float:
    count = len(np.unique(days))
    return count / (count + horizon.learning.prior_strength)


class Climatology(Member):
    """The index at this time of the year and this place of the sun."""

    table: Floats | None = None
    """(season, sun bin, level)"""

    def predict(self, features: Features) -> Floats:
        return np.sort(self._predict(features), axis=1).clip(0)

    def _fit(self, examples: Examples, options: Options) -> None:
        periods, horizon = examples.features.periods, examples.features.horizon
        self.table = np.tile(_prior(horizon), (_SEASONS, 1, 1)).astype(np.float32)
        for sun_bin in np.unique(periods.sun_bin):
            rows = np.flatnonzero(periods.sun_bin == sun_bin)
            target, season, day = examples.outcome[rows], periods.season[rows], periods.start[rows] // DAY
            # A part of a year says little about the other seasons, so it leaves more to the prior.
            data_weight = _data_weight(day, horizon) * np.sqrt(len(np.unique((season * 12).astype(int))) / 12)
            self.table[:, sun_bin] += data_weight * (np.quantile(target, LEVELS) - self.table[:, sun_bin])
            for place in range(_SEASONS):
                near = np.abs((season - place / _SEASONS + 0.5) % 1 - 0.5) <= _SEASON_REACH
                if near.any():
                    cell = self.table[place, sun_bin]
                    cell += _data_weight(day[near], horizon) * (np.quantile(target[near], LEVELS) - cell)

    def _predict(self, features: Features) -> Floats:
        periods = features.periods
        if self.table is None:
            return self._from_prior(features)
        before, beyond = np.divmod(periods.season * _SEASONS, 1)
        first, second = (self.table[(before.astype(int) + n) % _SEASONS, periods.sun_bin] for n in (0, 1))
        return first + beyond[:, None] * (second - first)

    @staticmethod
    def _from_prior(features: Features) -> Floats:
        """Lean the prior towards the last month's weather, where some has been measured."""
        prior = _prior(features.horizon)
        typical = distribution.mean(prior[-1])
        lean = 0.6 * np.nan_to_num(features.column("index_mean_30d") - typical) / prior[-1].std()
        return distribution.shifted(prior[features.periods.sun_bin], lean.clip(-0.7, 0.7)[:, None])

    def _save(self, folder: Path) -> None:
        save_file({} if self.table is None else {"table": self.table}, folder / "climatology.safetensors")

    def _load(self, folder: Path) -> None:
        self.table = load_file(folder / "climatology.safetensors").get("table")


class _Anchored(Climatology):
    """Climatology, drawn towards one other estimate of the index as far as that has proved right, and narrowed."""

    lines: Floats | None = None
    """(class, 4): the weight of the class's data, and its intercept, slope and narrowing."""

    @abstractmethod
    def _anchor(self, features: Features) -> tuple[Floats, Ints, Floats]:
        """Return the estimate, the class that it is fitted in, and its correlation with the outcome a priori."""

    def _fit(self, examples: Examples, options: Options) -> None:
        super()._fit(examples, options)
        climate = super()._predict(examples.features)
        usual = distribution.mean(climate)
        variance = distribution.mean((climate - usual[:, None]) ** 2)
        anchor, classes, _ = self._anchor(examples.features)
        self.lines = np.zeros((len(_LAG_CLASSES) + 1, 4))
        for kind in np.unique(classes[~np.isnan(anchor)]):
            rows: Bools = (classes == kind) & ~np.isnan(anchor)
            weight = examples.weight[rows]
            design = np.stack([np.ones(rows.sum()), (anchor - usual)[rows]], axis=1) * weight[:, None]
            departure = (examples.outcome - usual)[rows] * weight
            line = np.linalg.lstsq(design, departure)[0]
            narrowing = np.sqrt(((departure - design @ line) ** 2).sum() / (variance[rows] * weight**2).sum())
            data_weight = _data_weight(examples.features.periods.start[rows] // DAY, examples.features.horizon)
            self.lines[kind] = (data_weight, line[0], line[1].clip(0, 1.2), min(narrowing, 1.1))

    def _predict(self, features: Features) -> Floats:
        climate = super()._predict(features)
        usual = distribution.mean(climate)
        anchor, classes, correlation = self._anchor(features)
        line = np.stack([0 * correlation, correlation, np.sqrt(1 - correlation**2)])
        if self.lines is not None:
            data_weight, *fitted = self.lines[classes].T
            line += data_weight * (fitted - line)
        middle = usual + line[0] + line[1] * (anchor - usual)
        drawn = middle[:, None] + line[2][:, None] * (climate - usual[:, None])
        bounded = drawn.clip(0.5 * climate[:, :1], 1.15 * climate[:, -1:])
        return np.where(np.isnan(anchor)[:, None], climate, bounded)

    def _save(self, folder: Path) -> None:
        super()._save(folder)
        save_file({} if self.lines is None else {"lines": self.lines}, folder / "lines.safetensors")

    def _load(self, folder: Path) -> None:
        super()._load(folder)
        self.lines = load_file(folder / "lines.safetensors").get("lines")


class Persistence(_Anchored):
    """The newest measured index, blended with climatology."""

    def _anchor(self, features: Features) -> tuple[Floats, Ints, Floats]:
        periods = features.periods
        lag = np.nan_to_num(periods.lag, nan=_LAG_CLASSES[-1])
        if features.horizon.step.intraday:
            correlation = 0.55 * np.exp((1 - lag) / 4) + 0.22 * np.exp(-lag / 40)
            # Twilight has an index of its own, which a daylight hour does not predict.
            latest = np.where(periods.scale > periods.clear_sky, np.nan, periods.latest.clip(max=1.3))
        else:
            correlation, latest = 0.35 * np.exp((24 - lag) / 30), periods.latest
        return latest, np.searchsorted(_LAG_CLASSES, lag * max(HOUR // features.horizon.step.seconds, 1)), correlation


class Nwp(_Anchored):
    """The weather models' index, with its bias taken out."""

    def _anchor(self, features: Features) -> tuple[Floats, Ints, Floats]:
        periods = features.periods
        days_ahead = (periods.start - periods.issued).clip(0) / DAY
        classes = periods.sun_bin // 2 if features.horizon.step.intraday else periods.step
        return periods.nwp, classes, 0.75 * np.exp(-days_ahead / 8)
