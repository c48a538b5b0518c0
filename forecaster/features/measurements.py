"""Inputs from the site's own measurements."""

import numpy as np

from forecaster.core.arrays import Floats, Ints
from forecaster.core.step import DAYS, HOURS, MONTHS
from forecaster.features import nanops
from forecaster.features.past import Past
from forecaster.features.spec import FeatureSpec
from forecaster.features.table import Columns, own_name

_WEATHER_HOURS = 14 * 24
_WEATHER_DAYS = 30
_WEATHER_MONTHS = 2


def at_issue(past: Past, spec: FeatureSpec) -> Columns:
    """Describe each issue time by the time of day, the recent clear-sky index and the weather at the site."""
    turn = 2 * np.pi * spec.time_of_day(past.timeline.history.site, past.issued)
    columns = {"issue_hour_sin": np.sin(turn), "issue_hour_cos": np.cos(turn), "fresh": past.fresh(intraday=False)}
    columns |= _recent_hours(past) | _recent_days(past)
    for name in spec.hourly:
        columns |= _hourly_weather(own_name(name), past.hours(past.timeline.track(name, HOURS), _WEATHER_HOURS))
    for name in spec.daily:
        days = past.timeline.track(name, DAYS).as_of(past.day[:, None] + np.arange(-_WEATHER_DAYS, 0), past.seen_until)
        newest, carried = nanops.latest(days), nanops.filled(days)
        columns[f"daily_{own_name(name)}"] = newest
        columns[f"daily_{own_name(name)}_anomaly"] = newest - nanops.mean(days)
        columns[f"daily_{own_name(name)}_change"] = newest - nanops.pick(
            carried, (nanops.last_present(days) - 1).clip(0)
        )
    for name in spec.monthly:
        months = past.timeline.month_at(past.issued)[:, None] + np.arange(-_WEATHER_MONTHS, 0)
        columns[f"monthly_{own_name(name)}"] = nanops.latest(
            past.timeline.track(name, MONTHS).as_of(months, past.seen_until)
        )
    return columns


def _recent_hours(past: Past) -> Columns:
    sun, index = past.timeline.sun, past.daylight_index
    clear = past.timeline.clear_sky[past.window_hours].astype(np.float32)
    site_clear = np.take_along_axis(past.clear_index, past.time_of_day(past.window_hours[:, -12:]), axis=1)
    clearness = nanops.ratio(index[:, -12:], site_clear).clip(0, 1.5)
    steps = np.abs(np.diff(clearness, axis=1))

    def if_measured(values: Floats) -> Floats:
        return np.where(past.has_hours, values, np.nan)

    columns = {
        "has_hours": past.has_hours,
        "age": if_measured(np.log(past.hour - past.last_hour)),
        "hours_missed": if_measured(np.log1p(past.hours_missed)),
        "last_height": if_measured(sun.cos_zenith[past.last_hour]),
        "last_east": if_measured(sun.east[past.last_hour]),
    }
    columns |= {f"index_{lag}h_ago": index[:, -lag] for lag in (1, 2, 3)}
    columns |= {f"clearness_{lag}h_ago": clearness[:, -lag] for lag in (1, 2, 3, 4)}
    columns |= {f"index_mean_{n}h": nanops.mean(index[:, -n:], clear[:, -n:]) for n in (3, 6, 12, 36)}
    columns |= {f"variability_{n}h": np.sqrt(nanops.mean(steps[:, -n:])) for n in (1, 3, 11)}
    return columns


def _recent_days(past: Past) -> Columns:
    index = past.daily_index
    columns = {"days_missed": np.where(past.has_days, np.log(past.day - past.last_day), np.nan)}
    columns |= {f"index_{lag}d_ago": index[:, -lag] for lag in (1, 2)}
    return columns | {f"index_mean_{n}d": nanops.mean(index[:, -n:]) for n in (7, 30)}


def _hourly_weather(name: str, hours: Floats) -> Columns:
    if name == "wind_direction":
        parts = {
            "wind_from_east": np.sin(np.radians(hours[:, -12:])),
            "wind_from_north": np.cos(np.radians(hours[:, -12:])),
        }
        return {f"{part}_{n}h": nanops.mean(values[:, -n:]) for part, values in parts.items() for n in (2, 12)}
    now, today = nanops.latest(hours[:, -3:]), hours[:, -24:]
    columns = {name: now, f"{name}_anomaly": nanops.mean(today) - nanops.mean(hours)}
    columns[f"{name}_mean_24h"] = nanops.mean(today)
    columns[f"{name}_range_24h"] = nanops.highest(today) - nanops.lowest(today)
    columns |= {f"{name}_change_{n}h": now - nanops.latest(hours[:, -3 - n : -n]) for n in (1, 3, 24)}
    # Less the same hours' change on other days, which removes the daily cycle.
    usual = nanops.mean(hours[:, 23::24] - hours[:, 19::24])
    columns[f"{name}_unusual_change_4h"] = now - nanops.latest(hours[:, -7:-4]) - usual
    return columns


def at_hours(past: Past, issue: Ints, hour: Ints) -> Columns:
    """Describe each forecast hour by the same time on earlier days."""
    same = past.by_hour_of_day
    place = (issue, (hour - past.hour[issue]) % 24)
    return {
        "same_hour_latest": nanops.latest(same[..., -3:])[place],
        "same_hour_mean_7d": nanops.mean(same[..., -7:])[place],
        "same_hour_mean_30d": nanops.mean(same)[place],
        "same_hour_best_10d": nanops.highest(same[..., -10:])[place],
        "site_clear_index": past.clear_index[place],
    }
