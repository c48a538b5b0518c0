"""Inputs from a weather model."""

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.step import DAYLIGHT
from forecaster.core.target import GHI
from forecaster.features import nanops
from forecaster.features.nwp_view import AHEAD, BEHIND, NwpView
from forecaster.features.table import Columns, own_name

_AROUND = 4
"""The hours on either side by which a model may mistime a cloud."""


def at_issue(view: NwpView) -> Columns:
    """Describe the model's recent errors."""
    past = view.past
    clear = view.clear[:, :BEHIND]
    modelled = np.take_along_axis(view.index, (past.window_hours - past.hour[:, None] + BEHIND).clip(0), axis=1)
    in_reach = past.window_hours >= past.hour[:, None] - BEHIND
    error = np.where(in_reach, past.daylight_index - modelled, np.nan)
    weights = past.timeline.sun.ghi_clear[past.window_hours]
    columns = {f"error_{n}h": nanops.mean(error[:, -n:], weights[:, -n:]) for n in (1, 3, 12, 36)}
    columns["error_30d"] = nanops.mean(past.index - view.index[:, :BEHIND], clear)
    return columns


def at_hours(view: NwpView, issue: Ints, ahead: Ints, day: tuple[Ints, Ints]) -> Columns:
    """Describe hours that begin `ahead` hours after their issue time, in local days that span `day`."""
    index, own_clear = view.index_at(issue, ahead), view.clear_index()
    near = _near(ahead)
    lit = view.clear[:, BEHIND + near] >= DAYLIGHT
    clearness = np.where(lit, nanops.ratio(view.index[:, BEHIND + near], own_clear[:, near % 24]), np.nan).clip(0, 1.5)
    around = _around(clearness, issue, ahead)
    columns = {"index": index, "clear_index": own_clear[issue, ahead % 24], "clearness": around[:, 4]}
    for hours in (-2, -1, 1, 2):
        neighbour = around[:, 4 + hours]
        columns[f"clearness_{hours:+}h"] = np.where(np.isnan(neighbour), around[:, 4], neighbour)
    columns["clearness_mean"] = nanops.mean(around)
    columns["clearness_lowest"] = nanops.lowest(around)
    columns["variability"] = np.sqrt(nanops.mean(np.abs(np.diff(around, axis=1))))
    error = (view.past.index - view.index[:, :BEHIND]).reshape(len(own_clear), -1, 24).transpose(0, 2, 1)
    columns["same_hour_error"] = np.where(np.isnan(index), np.nan, nanops.mean(error)[issue, ahead % 24])
    if view.past.timeline.target != GHI:
        columns["radiation_index"] = view.radiation_index_at(issue, ahead)
    columns["index_before"] = view.index_over(issue, ahead - 3, ahead + 1)
    columns["index_after"] = view.index_over(issue, ahead, ahead + 4)
    columns |= _signs_of_clear_sky(view, issue, ahead) | _weather_around(view, issue, ahead)
    return columns | at_days(view, issue, *day) | {"present": ~np.isnan(index)}


def _near(ahead: Ints) -> Ints:
    """Return the hours after the issue time that `_around` may read."""
    return np.arange(-_AROUND, min(ahead.max(initial=0) + _AROUND + 1, AHEAD))


def _around(values: Floats, issue: Ints, ahead: Ints) -> Floats:
    """Return (row, hour) centred on each row's own, from (issue, hour) at `_near`; NaN beyond the view's reach."""
    hours = ahead[:, None] + np.arange(2 * _AROUND + 1)
    return np.where(hours < values.shape[1], values[issue[:, None], hours.clip(max=values.shape[1] - 1)], np.nan)


def _signs_of_clear_sky(view: NwpView, issue: Ints, ahead: Ints) -> Columns:
    """A model's cloudless hours are smooth and as bright as any of late; the thinnest cloud in it means much more."""
    index, near = view.index_at(issue, ahead), BEHIND + _near(ahead)
    bright = np.where(view.clear[:, near] >= 2 * DAYLIGHT, view.index[:, near], np.nan)
    around = _around(bright, issue, ahead)
    bends = np.abs(np.diff(around, 2, axis=1))
    share = nanops.ratio(index, nanops.highest(view.by_hour_of_day[..., -20:])[issue, ahead % 24]).clip(0, 1.5)
    return {
        "share_of_best": share,
        "log_shortfall": np.log(0.02 + (1.02 - share).clip(0)),
        "log_index": np.log(0.05 + index),
        "log_roughness": np.log(0.003 + nanops.mean(bends)),
        "log_roughness_3h": np.log(0.003 + nanops.mean(bends[:, 2:5])),
        "index_highest": nanops.highest(around),
        "index_mean_3h": nanops.mean(around[:, 3:6]),
    }


def _weather_around(view: NwpView, issue: Ints, ahead: Ints) -> Columns:
    """Describe what is passing through: a front shows in the changes more than in the values."""

    def at(name: str, hours: int = 0) -> Floats:
        return _weather(view, name, issue, ahead + hours)

    columns = {}
    for name in view.weather:
        columns[own_name(name)] = at(name)
        columns[f"{own_name(name)}_change"] = at(name, 3) - at(name, -3)
        columns[f"{own_name(name)}_change_24h"] = at(name) - at(name, -24)
    if "temp_air" in view.weather:
        columns["warming"] = at("temp_air") - at("temp_air", -1)
        columns["thaw"] = np.tanh(at("temp_air") / 3)
    if "pressure" in view.weather:
        columns["trough"] = at("pressure", 4) + at("pressure", -4) - 2 * at("pressure")
    if (spread := _dew_spread(view, issue[:, None], ahead[:, None] + np.array([-6, -2, 0, 2, 6]))) is not None:
        columns |= {"dew_spread_earlier": spread[:, 0], "dew_spread": spread[:, 2], "dew_spread_later": spread[:, 4]}
        columns["dew_spread_change"] = spread[:, 3] - spread[:, 1]
    return columns


def at_days(view: NwpView, issue: Ints, first: Ints, last: Ints) -> Columns:
    """Describe the days that span `first` to `last` hours after their issue time."""
    index = view.index_over(issue, first, last, needed=0.5)
    columns = {"day_index": index, "day_present": ~np.isnan(index)}
    columns["days_from_run"] = np.where(np.isnan(index), np.nan, (view.age[issue] + last) / 24)
    columns["day_before_index"] = view.index_over(issue, first - 24, first, needed=0.5)
    hours = first[:, None] + np.array([3, 7, 10, 13, 16, 20])
    for name in view.weather:
        values = _weather(view, name, issue[:, None], hours)
        columns[f"day_{own_name(name)}_change"] = values[:, -1] - values[:, 0]
        columns[f"day_{own_name(name)}_midday"] = nanops.mean(values[:, 2:5]) - nanops.mean(values[:, :2])
    if (spread := _dew_spread(view, issue[:, None], hours)) is not None:
        columns["day_dew_spread"] = nanops.mean(spread[:, 2:5])
        columns["dawn_dew_spread"] = nanops.mean(spread[:, :2])
    return columns | _beyond_the_end(view, issue, last, np.isnan(index))


def _beyond_the_end(view: NwpView, issue: Ints, last: Ints, uncovered: Bools) -> Columns:
    """For a day that the model does not reach, describe the last hours that it does."""
    coming = view.ghi[:, BEHIND:]
    reach = np.where(np.isnan(coming).all(axis=1), -AHEAD, nanops.last_present(coming))
    issues = np.arange(len(reach))
    ends = {"index": view.index_over(issues, reach - 11, reach + 1)}
    for name in view.weather:
        newest = _weather(view, name, issues, reach)
        ends[own_name(name)] = newest
        ends |= {f"{own_name(name)}_change_{n}h": newest - _weather(view, name, issues, reach - n) for n in (6, 23)}
    if (spread := _dew_spread(view, issues, reach)) is not None:
        ends["dew_spread"] = spread
    beyond = last - reach[issue]
    applies = uncovered & (reach[issue] >= 0) & (beyond > 0)
    columns = {f"final_{name}": np.where(applies, values[issue], np.nan) for name, values in ends.items()}
    return columns | {"nearness_to_final": np.where(applies, 24 / np.maximum(beyond, 24), 0)}


def _weather(view: NwpView, name: str, issue: Ints, ahead: Ints) -> Floats:
    values = view.weather_at(name, issue, ahead)
    return np.cos(np.radians(values)) if name == "wind_direction" else values


def _dew_spread(view: NwpView, issue: Ints, ahead: Ints) -> Floats | None:
    if not {"temp_air", "temp_dew"} <= view.weather.keys():
        return None
    spread = view.weather_at("temp_air", issue, ahead) - view.weather_at("temp_dew", issue, ahead)
    return np.sqrt(spread.clip(0))
