"""Soiling and calibration, in any weather: what the pyranometer reads against the stations around it.

The numbers were chosen at De Bilt and four other stations on 2021-23; benchmarks/neighbours.py measures them.
"""

from typing import NamedTuple

import numpy as np

from forecaster.core import sun
from forecaster.core.arrays import Floats, Ints
from forecaster.core.calendar import local_day
from forecaster.core.clock import HOUR
from forecaster.core.history import History
from forecaster.core.step import DAYLIGHT, HOURS
from forecaster.features import nanops
from forecaster.features.timeline import on_grid
from forecaster.monitoring.drift import Check

LEAST_STATIONS, MOST_STATIONS = 3, 8
"""With fewer, a neighbour's own fault could not be told from the site's."""
RECENT_DAYS, GAP_DAYS, BEFORE_DAYS, SHAPE_DAYS = 11, 14, 60, 730
LOSS_LIMITS = (0.05, 0.075)
"""Under steady skies, and under the most broken ones."""
DEVIATIONS = 2.0
RISE_FACTOR = 1.6
"""Dirt, shade and age all lower a reading, so a rise must be so much the larger."""
_SUN_EDGES, _SKY_EDGES = (0.1, 0.15, 0.2, 0.26, 0.33, 0.42, 0.55, 0.7), np.log([0.45, 0.8])
_BINS = (len(_SUN_EDGES) + 1) * (len(_SKY_EDGES) + 1)
_HOUR_NOISE, _DAY_NOISE, _CLOUD_NOISE = 0.02, 0.015, 0.1
_MOST_DISSENT = 0.04


class Comparison(NamedTuple):
    """The site's daylight hours, against its nearest neighbours that measure radiation."""

    day: Ints
    ratio: Floats
    """(hour, neighbour): the logarithm of the site's clear-sky index over the neighbour's."""
    weight: Floats
    """The inverse of the ratio's variance: high where the sky was even and steady."""
    bin: Ints
    """By the sun's height and the sky, with which two sound instruments' ratio changes."""
    nearness: Floats


def compare(history: History) -> Comparison | None:
    own = history.measured(HOURS)
    measuring = (place for place in history.neighbours if "ghi" in place.hourly)
    places = sorted(measuring, key=lambda place: history.site.way_to(place.site))[:MOST_STATIONS]
    if own is None or len(places) < LEAST_STATIONS:
        return None
    starts = np.arange(own.start[0], own.start[-1] + HOUR, HOUR)
    skies = [sun.hourly(place.site, int(starts[0]), len(starts)) for place in (history, *places)]
    indices = [
        on_grid(place.measured(HOURS), starts).index(sky.ghi_clear, DAYLIGHT).value
        for place, sky in zip((history, *places), skies, strict=True)
    ]
    logarithms = np.log(np.column_stack(indices).clip(0.02))
    site, others = logarithms[:, 0], logarithms[:, 1:]
    nearness = np.array([(history.site.way_to(place.site)[0] + 10) ** -2 for place in places])
    nearness /= nearness.sum()
    around = nanops.mean(others, nearness)
    jumps = np.diff(site - around, prepend=np.nan, append=np.nan) ** 2
    variance = _HOUR_NOISE**2 + (_CLOUD_NOISE * np.minimum(around, 0)) ** 2
    variance += nanops.mean((others - around[:, None]) ** 2, nearness)
    variance += nanops.mean(np.column_stack([jumps[:-1], jumps[1:]])) / 2
    bins = np.digitize(skies[0].cos_zenith, _SUN_EDGES) * (len(_SKY_EDGES) + 1) + np.digitize(around, _SKY_EDGES)
    used = ~np.isnan(variance) & (skies[0].cos_zenith > _SUN_EDGES[0])
    day = local_day(starts[used], history.site.timezone)
    return Comparison(day, (site[:, None] - others)[used], 1 / variance[used], bins[used], nearness)


def check(compared: Comparison | None, today: int) -> list[Check]:
    if compared is None:
        return []
    usual = _usual_ratios(compared, today - GAP_DAYS)
    now, deviation = _level(compared, usual, today - RECENT_DAYS, today)
    changes = now - _level(compared, usual, today - GAP_DAYS - BEFORE_DAYS, today - GAP_DAYS)[0]
    if (known := ~np.isnan(changes)).sum() < LEAST_STATIONS:
        return []
    # A neighbour that departs from the others has changed itself.
    middle = np.median(changes[known])
    agreed = changes[known].clip(middle - _MOST_DISSENT, middle + _MOST_DISSENT)
    change = float(np.average(agreed, weights=compared.nearness[known]))
    limit = np.clip(DEVIATIONS * np.median(deviation[known]), *LOSS_LIMITS) * (RISE_FACTOR if change > 0 else 1)
    detail = f"against its neighbours the pyranometer reads {np.expm1(change):+.1%} on its level of the months before"
    return [Check("sensor", "neighbours", float(abs(change) / limit), detail)]


def _usual_ratios(compared: Comparison, end: int) -> Floats:
    """Return (bin, neighbour), drawn toward each neighbour's overall ratio where a bin has seen little."""
    hours = slice(*np.searchsorted(compared.day, [end - SHAPE_DAYS, end]))
    weight = np.minimum(compared.weight[hours], 400)[:, None] * ~np.isnan(compared.ratio[hours])
    in_bin = np.eye(_BINS)[compared.bin[hours]].T
    totals, weights = in_bin @ (weight * np.nan_to_num(compared.ratio[hours])), in_bin @ weight
    overall = nanops.ratio(totals.sum(axis=0), weights.sum(axis=0))
    return (totals + 500 * overall) / (weights + 500)


def _level(compared: Comparison, usual: Floats, first: int, end: int) -> tuple[Floats, Floats]:
    """Return each neighbour's mean departure from `usual` over some days, and that mean's standard error."""
    hours = slice(*np.searchsorted(compared.day, [first, end]))
    departure = compared.ratio[hours] - usual[compared.bin[hours]]
    weight = compared.weight[hours, None] * ~np.isnan(departure)
    in_day = np.eye(end - first)[compared.day[hours] - first].T
    daily = nanops.ratio(in_day @ (weight * np.nan_to_num(departure)), in_day @ weight).T
    # The hours of a day are far from independent.
    sure = (in_day @ weight).T
    sure = sure / (2 + sure * _DAY_NOISE**2)
    level = nanops.mean(daily, sure)
    for _ in range(3):
        # Huber's weights, so that a day of snow on one dome counts for little.
        odd = np.nan_to_num(np.abs(daily - level[:, None])) * np.sqrt(sure)
        level = nanops.mean(daily, sure / np.maximum(odd / 1.5, 1))
    enough = (sure > 0).sum(axis=1) >= (end - first) / 2
    return np.where(enough, level, np.nan), np.sqrt(nanops.ratio(np.ones(len(level)), sure.sum(axis=1)))
