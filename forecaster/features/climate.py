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
_SPANS = (1, 3, 12)
_HIGH_SUN = 5 * DAYLIGHT
_PRIOR_HOURS, _PRIOR_SLOPE, _PRIOR_VARIANCE = 30, 0.8, 0.05
"""The line from a weather model's index to the measured one starts from so many hours of a fair model; judgements."""


class Climate:
    def __init__(self, past: Past, view: NwpView | None) -> None:
        self.past, self.view = past, view
        clear = past.timeline.clear_sky[past.hour[:, None] + np.arange(-past.index.shape[1], 0)]
        self.hours = np.where(clear >= _HIGH_SUN, past.index, np.nan)
        self.errors = self._errors(view) if view else {}
        self.lately = self._lately(view)

    def _lately(self, view: NwpView | None) -> Columns:
        """Describe the last hours against what is usual at their time of day, so that shade is not taken for cloud."""
        past = self.past
        hours, index = past.window_hours[:, -max(_SPANS) :], past.daylight_index[:, -max(_SPANS) :]

        def at_their_time(by_hour: Floats) -> Floats:
            return np.take_along_axis(by_hour, past.time_of_day(hours), axis=1)

        site_clear = at_their_time(past.clear_index)
        light = np.nan_to_num(site_clear) * past.timeline.clear_sky[hours]
        departures = {
            "clearness": nanops.ratio(index, site_clear).clip(0, 1.5),
            "anomaly": index - at_their_time(nanops.mean(past.by_hour_of_day)),
        }
        if view:
            ago = hours - past.hour[:, None] + BEHIND
            error = np.where(ago >= 0, index - np.take_along_axis(view.index, ago.clip(0), axis=1), np.nan)
            departures["error_anomaly"] = error - at_their_time(nanops.mean(past.by_hour_of_day - view.by_hour_of_day))
        return {
            f"{name}_{n}h": nanops.mean(values[:, -n:], light[:, -n:])
            for name, values in departures.items()
            for n in _SPANS
        }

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
        return _named(columns | self.errors | self.lately)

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
        levels, same, place = (0.1, 0.3, 0.5, 0.7), self.past.by_hour_of_day, (issue, ahead % 24)
        found = zip(levels, nanops.quantiles(same, *levels), strict=True)
        columns = {f"same_hour_q{level:.0%}": each[place] for level, each in found}
        columns["persisted"] = self.past.clear_index[place] * self.lately["clearness_1h"][issue]
        if view := self.view:
            modelled = view.by_hour_of_day
            usual = [nanops.mean(one + 0 * other)[place] for one, other in ((same, modelled), (modelled, same))]
            index, slope = view.index_at(issue, ahead), self.errors["slope"][issue]
            columns["modelled_for_the_hour"] = usual[0] + slope * (index - usual[1])
            columns["modelled_to_scale"] = self.past.clear_index[place] * nanops.ratio(
                index, view.clear_index()[place]
            ).clip(0, 1.3)
        return _named(columns)

    def at_periods(self, issue: Ints, modelled: Floats) -> Columns:
        """Give the weather models' index, as it is and along the line that has lately fitted it."""
        if not self.errors:
            return {}
        mean, bias, slope = (self.errors[name][issue] for name in ("modelled_mean", "bias", "slope"))
        fitted = np.where(np.isnan(mean), modelled, mean + bias + slope * (modelled - mean))
        return _named({"modelled": modelled, "modelled_fitted": fitted})


def _named(columns: Columns) -> Columns:
    return {CLIMATE + name: values for name, values in columns.items()}
