"""What a site and its weather model have lately been like. A model that was trained there knows that already, so
only the pretrained one reads these."""

import numpy as np

from forecaster.core.arrays import Floats, Ints
from forecaster.core.step import DAYLIGHT
from forecaster.features import nanops
from forecaster.features.nwp_view import BEHIND, NwpView
from forecaster.features.past import Past
from forecaster.features.table import CLIMATE, Columns

_DAYS = 90
_HIGH_SUN = 5 * DAYLIGHT
_PRIOR_HOURS, _PRIOR_SLOPE, _PRIOR_VARIANCE = 30, 0.8, 0.05
"""The line from a weather model's index to the measured one starts from so many hours of a fair model; judgements."""


class Climate:
    def __init__(self, past: Past, view: NwpView | None) -> None:
        self.past, self.view = past, view
        clear = past.timeline.clear_sky[past.hour[:, None] + np.arange(-past.index.shape[1], 0)]
        self.hours = np.where(clear >= _HIGH_SUN, past.index, np.nan)
        self.errors = self._errors(view) if view else {}

    def at_issue(self) -> Columns:
        past, hours = self.past, self.hours
        days = past.timeline.daily_index.as_of(past.day[:, None] + np.arange(-_DAYS, 0), past.seen_until)
        columns = {
            "days_known": np.log1p(np.isfinite(days).sum(axis=1)),
            "hours_known": np.log1p(np.isfinite(hours).sum(axis=1)),
            "days_mean": nanops.mean(days),
            "fortnight_mean": nanops.mean(days[:, -14:]),
            "days_deviation": nanops.std(days),
            "days_change": nanops.mean(np.abs(np.diff(days, axis=1))),
            "hours_change": nanops.mean(np.abs(np.diff(hours, axis=1))),
            "week_best": nanops.quantiles(hours[:, -7 * 24 :], 0.9)[0],
        }
        for name, values, levels in (("days", days, (0.1, 0.5, 0.9)), ("hours", hours, (0.1, 0.3, 0.5, 0.7, 0.9))):
            found = nanops.quantiles(values, *levels)
            columns |= {f"{name}_q{level:.0%}": each for level, each in zip(levels, found, strict=True)}
        return _named(columns | self.errors)

    def _errors(self, view: NwpView) -> Columns:
        measured, modelled = self.hours + 0 * view.index[:, :BEHIND], view.index[:, :BEHIND] + 0 * self.hours
        count, means = np.isfinite(measured).sum(axis=1), [nanops.mean(each) for each in (measured, modelled)]
        ours, theirs = measured - means[0][:, None], modelled - means[1][:, None]
        together, variance = nanops.mean(ours * theirs), nanops.mean(theirs**2)
        prior = _PRIOR_HOURS * _PRIOR_VARIANCE
        return {
            "errors_known": np.where(count > 0, np.log1p(count), np.nan),
            "modelled_mean": means[1],
            "bias": (means[0] - means[1]) * count / (count + _PRIOR_HOURS),
            "slope": (count * together + prior * _PRIOR_SLOPE) / (count * variance + prior),
            "correlation": together / (np.sqrt(variance * nanops.mean(ours**2)) + 1e-3),
            "error_deviation": nanops.std(ours - theirs),
            "modelled_deviation": np.sqrt(variance),
            "modelled_change": nanops.mean(np.abs(np.diff(modelled, axis=1))),
        }

    def at_hours(self, issue: Ints, ahead: Ints) -> Columns:
        levels = (0.1, 0.3, 0.5, 0.7)
        found = nanops.quantiles(self.past.by_hour_of_day, *levels)
        pairs = zip(levels, found, strict=True)
        return _named({f"same_hour_q{level:.0%}": each[issue, ahead % 24] for level, each in pairs})

    def at_periods(self, issue: Ints, modelled: Floats) -> Columns:
        """Give the weather models' index, as it is and along the line that has lately fitted it."""
        if not self.errors:
            return {}
        mean, bias, slope = (self.errors[name][issue] for name in ("modelled_mean", "bias", "slope"))
        fitted = np.where(np.isnan(mean), modelled, mean + bias + slope * (modelled - mean))
        return _named({"modelled": modelled, "modelled_fitted": fitted})


def _named(columns: Columns) -> Columns:
    return {CLIMATE + name: values for name, values in columns.items()}
