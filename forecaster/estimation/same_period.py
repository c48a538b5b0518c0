"""Describe a day or a month by its own weather, for estimating radiation that was not measured.

Unlike a forecast's features these look ahead on purpose, and they hold no measured radiation at all.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HINDSIGHT
from forecaster.core.errors import InputError
from forecaster.core.history import History, Runs
from forecaster.core.horizon import Horizon
from forecaster.core.step import DAYS, DIM_DAY, HOURS, MONTHS
from forecaster.core.target import GHI
from forecaster.core.variables import RADIATION, SUNLIT, averaging
from forecaster.features import nanops
from forecaster.features.build import YEAR
from forecaster.features.periods import DARK
from forecaster.features.table import Columns, Examples, Features, Periods, stack
from forecaster.features.timeline import HIGHEST_INDEX, Timeline

_WINDOW = 8
"""The periods that sequence members read; the last is the one after that estimated."""
_USUAL_DAYS, _LEAST_USUAL = 15, 2
"""An anomaly is taken against the last fortnight, and against two periods at least."""
_WHOLE = 0.8
_FROM_RADIATION = re.compile(
    r"evapotransp|evaporation_(lake|synthetic|combined)|radia|irradia|solar|insol|thsw"
    r"|(?<![a-z])(et[0or]?|pet|ev24|par|ppfd|uv[abi]?|s?rad|netrad|ghi|dni|dhi|poa|sw|lux)(?![a-z])",
    re.IGNORECASE,
)


def from_radiation(name: str) -> bool:
    """Whether a measured variable is radiation or is worked out from it, as evapotranspiration is.

    Such a variable gives the answer away in training, and is wrong or missing just when the pyranometer is.
    """
    return name in SUNLIT or bool(_FROM_RADIATION.search(name))


@dataclass(frozen=True)
class Weather:
    """Consecutive local days or months. Radiation is in mean W/m², and NaN is missing."""

    horizon: Horizon
    edges: Times
    clear: Floats
    ceiling: Floats
    measured: Floats
    predictors: Mapping[str, Columns]
    """Each variable's columns, such as its mean and its extremes."""

    @property
    def scale(self) -> Floats:
        return np.where(self.clear > DARK, np.maximum(self.clear, DIM_DAY), 0)

    @property
    def middle(self) -> Times:
        return (self.edges[:-1] + self.edges[1:]) // 2

    def keeping(self, variables: Collection[str]) -> "Weather":
        return replace(self, predictors={name: self.predictors[name] for name in self.predictors if name in variables})

    def missing(self, rows: Ints) -> Bools:
        """Return (row, variable), and in a last column whether nothing is known of the period after."""
        absent = np.stack([np.isnan(stack(columns)).all(axis=1) for columns in self.predictors.values()], axis=1)
        return np.column_stack([absent[rows], np.append(absent.all(axis=1), True)[rows + 1]])

    def features(self, rows: Ints, hidden: Bools) -> Features:
        """Describe the rows' periods as if what `hidden` marks, in the form of `missing`, were missing too."""
        hidden, season = hidden | self.missing(rows), (self.middle[rows] / YEAR) % 1
        columns = {
            "clear_sky": self.clear[rows],
            "season_sin": np.sin(2 * np.pi * season),
            "season_cos": np.cos(2 * np.pi * season),
            "after:present": ~hidden[:, -1],
        }
        usual, channels = max(_USUAL_DAYS * DAY // self.horizon.step.seconds, _LEAST_USUAL), []
        reach = max(usual, _WINDOW)
        for place, (variable, of_variable) in enumerate(self.predictors.items()):
            columns[f"{variable}:present"] = ~hidden[:, place]
            for name, values in of_variable.items():
                near = np.pad(values, (reach, 1), constant_values=np.nan)[rows[:, None] + np.arange(reach + 2)]
                near[hidden[:, place]] = np.nan
                near[hidden[:, -1], -1] = np.nan
                now, lately = near[:, -2], nanops.mean(near[:, -2 - usual : -1])
                columns[name], columns[f"{name}_anomaly"] = now, now - lately
                columns[f"{name}_since_before"], columns[f"{name}_until_after"] = now - near[:, -3], near[:, -1] - now
                window = near[:, -_WINDOW:] - lately[:, None]
                channels.append(np.nan_to_num(nanops.ratio(window, nanops.std(near)[:, None])))
        each, modes = np.arange(len(rows)), np.stack(channels, axis=-1)[:, :, None].astype(np.float32)
        periods, issue_inputs = self._periods(rows, season), np.empty((len(rows), 0), np.float32)
        return Features(
            self.horizon,
            periods,
            stack(columns),
            tuple(columns),
            issue_inputs,
            (),
            each,
            modes,
            each,
            GHI.per_watt(self.horizon),
        )

    def examples(self, rows: Ints, hidden: Bools) -> Examples:
        index = (self.measured[rows] / self.scale[rows]).clip(0, HIGHEST_INDEX)
        return Examples(self.features(rows, hidden), index.astype(np.float32))

    def _periods(self, rows: Ints, season: Floats) -> Periods:
        nothing, ones = np.full(len(rows), np.nan), np.ones(len(rows), int)
        return Periods(
            issued=self.edges[rows],
            start=self.edges[rows],
            end=self.edges[rows + 1],
            step=ones,
            clear_sky=self.clear[rows],
            offset=np.zeros(len(rows)),
            scale=self.scale[rows],
            ceiling=self.ceiling[rows],
            season=season,
            sun_bin=0 * ones,
            latest=nothing,
            lag=nothing,
            fresh=np.zeros(len(rows), bool),
            nwp=nothing,
        )


def without(history: History, variables: Collection[str]) -> History:
    """A weather model's variable is named `source:variable`."""
    series = {
        step: {name: values for name, values in of_step.items() if name not in variables}
        for step, of_step in history.series.items()
    }
    nwp = {
        source: replace(runs, values={n: v for n, v in runs.values.items() if f"{source}:{n}" not in variables})
        for source, runs in history.nwp.items()
    }
    return replace(history, series=series, nwp=nwp)


def weather(history: History, horizon: Horizon) -> Weather:
    """Return every period from the site's first data to its last."""
    measured = [*history.hourly.values(), *history.daily.values(), *history.monthly.values()]
    starts = [series.start for series in measured] + [runs.start for runs in history.nwp.values()]
    starts = [times for times in starts if len(times)]
    if not starts:
        raise InputError(f"{history.site.name}: has no data: add a source, and see that `forecaster check` reads it")
    timeline = Timeline(history, int(min(map(np.min, starts))), int(max(map(np.max, starts))))
    daily = dict(_daily_predictors(timeline))
    monthly = {name: timeline.track(name, MONTHS).value for name in history.monthly if not from_radiation(name)}
    top = timeline.grid(DAYS).ceiling
    if horizon.step.parts is HOURS:
        month = timeline.month_at(timeline.day_edges[:-1])
        coarser = {name: {name: values[month]} for name, values in monthly.items()}
        return Weather(
            horizon, timeline.day_edges, timeline.day_clear, top, timeline.measured(DAYS).value, coarser | daily
        )
    days, shares = timeline.days_of(np.arange(len(timeline.month_edges) - 1))
    predictors = {name: {name: values} for name, values in monthly.items()}
    for variable, columns in daily.items():
        predictors[variable] = {name: _mean_if_whole(values[days], shares) for name, values in columns.items()}
    summed = timeline.outcomes(MONTHS, HINDSIGHT)
    ghi = np.where(np.isnan(summed), timeline.track("ghi", MONTHS).value, summed)
    clear, ceiling = timeline.over_months(timeline.day_clear), timeline.over_months(top)
    return Weather(horizon, timeline.month_edges, clear, ceiling, ghi, predictors)


def _daily_predictors(timeline: Timeline) -> Iterator[tuple[str, Columns]]:
    history = timeline.history
    for name in dict.fromkeys([*history.hourly, *history.daily]):
        if not from_radiation(name):
            columns = _of_hours(timeline, name, timeline.track(name, HOURS).value) if name in history.hourly else {}
            if name in history.daily:
                for column, given in _plain(name, timeline.track(name, DAYS).value).items():
                    columns[f"daily_{column}" if name in history.hourly else column] = given
            # How far the temperature swings in a day is the classic sign of a clear one (Hargreaves and Samani 1982).
            if name == "temp_air_max" and "temp_air_min" in history.daily:
                columns["temp_air_swing"] = (
                    timeline.track(name, DAYS).value - timeline.track("temp_air_min", DAYS).value
                )
            yield name, columns
    for source, runs in history.nwp.items():
        for variable in runs.values:
            name, hours = f"{source}:{variable}", _newest_run(timeline, runs, variable)
            if variable in RADIATION:
                light = timeline.sun.ghi_clear[timeline.day_hours] * timeline.day_shares
                index = nanops.ratio(hours, timeline.sun.ghi_clear).clip(0, HIGHEST_INDEX)
                yield name, {name: _mean_if_whole(index[timeline.day_hours], light)}
            else:
                yield name, _of_hours(timeline, name, hours)


def _plain(name: str, values: Floats) -> Columns:
    """Angles become their two parts, and rain its logarithm, since the first drops say the most."""
    match averaging(name.rpartition(":")[2]):
        case "vector":
            return {f"{name}_east": np.sin(np.radians(values)), f"{name}_north": np.cos(np.radians(values))}
        case "sum":
            return {name: np.log1p(values.clip(0))}
    return {name: values}


def _of_hours(timeline: Timeline, name: str, hours: Floats) -> Columns:
    shares, columns = timeline.day_shares, {}
    for column, values in _plain(name, hours).items():
        day = np.where(shares > 0, values[timeline.day_hours], np.nan)
        columns[column] = _mean_if_whole(day, shares)
        if averaging(name.rpartition(":")[2]) == "mean":
            whole = np.where(np.isnan(columns[column]), np.nan, 1)
            columns[f"{column}_range"] = (nanops.highest(day) - nanops.lowest(day)) * whole
            columns[f"{column}_by_day"] = nanops.mean(day, timeline.sun.ghi_clear[timeline.day_hours] * shares) * whole
    return columns


def _mean_if_whole(parts: Floats, shares: Floats) -> Floats:
    whole = (shares * ~np.isnan(parts)).sum(axis=1) >= _WHOLE * shares.sum(axis=1)
    return np.where(whole, nanops.mean(parts, shares), np.nan)


def _newest_run(timeline: Timeline, runs: Runs, variable: str) -> Floats:
    given = np.flatnonzero(~np.isnan(runs.values[variable]))[::-1]
    starts, newest = np.unique(runs.start[given], return_index=True)
    hours = np.full(len(timeline.sun.ghi_clear), np.nan)
    hours[timeline.hour_at(starts)] = runs.values[variable][given[newest]]
    return hours
