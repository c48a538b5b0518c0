"""Turn history into examples to learn from."""

from collections.abc import Iterable

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.core.step import DAYS, HOURS
from forecaster.features.build import IssueTimes, build
from forecaster.features.modes import ModeCache
from forecaster.features.quarters import can_nowcast
from forecaster.features.spec import FeatureSpec
from forecaster.features.table import Examples
from forecaster.features.timeline import HIGHEST_INDEX
from forecaster.features.truth import lit_days, observed_watts

MOST_ISSUES = 60_000
"""About seven years of hours, which keeps training inside its memory."""
# The rest are judgements: enough outages to learn from, and few enough not to blur the usual case.
_ISSUES_FOR_A_DAILY_VALUE = 4
_OUTAGE_SHARE = 0.12
_NETWORK_OUTAGE_SHARE = 0.1
_LONGEST_OUTAGE = 14 * DAY


def chance(times: Times, salt: int | Ints) -> Floats:
    """Return a number from 0 to 1 that depends on the time alone, so that more history changes no earlier draw."""
    mixed = (times // HOUR * 1009 + times % HOUR * 2**32 + salt).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(40)) / 2**24


def training_issue_times(history: History, since: int, until: int, most: int = MOST_ISSUES) -> IssueTimes:
    """Return issue times in the period, some of them repeated with the sensor, weather models or neighbours gone."""
    hourly = _hours_leading_to(lit_days(history, HOURS, until), since, until, 1.0, most)
    daily = _hours_leading_to(lit_days(history, DAYS, until), since, until, _ISSUES_FOR_A_DAILY_VALUE / 24, most)
    hours = np.union1d(np.union1d(hourly, daily), _between_hours(history, hourly, until, most))
    again = hours[chance(hours, 101) < _OUTAGE_SHARE * (2 if history.nwp else 1)]
    kind = chance(again, 102) if history.nwp else np.zeros(len(again))
    # Short silences are the commonest, so their lengths are spread evenly on a logarithmic scale.
    silence = (HOUR * (_LONGEST_OUTAGE / HOUR) ** np.sqrt(chance(again, 103))).astype(np.int64)
    measured = np.where(kind < 0.55, again - silence, again)
    late = (DAY // 2 + chance(again, 104) * 6 * DAY).astype(np.int64) * (kind > 0.45)
    # Of several weather models, some may go on.
    sources = max(len(history.nwp), 1)
    fails = chance(again[:, None], 105 + np.arange(sources)) < (0.6 if sources > 1 else 1.0)
    modelled = np.vstack([hours[:, None].repeat(sources, axis=1), again[:, None] - late[:, None] * fails])
    issued = np.concatenate([hours, again])
    issue_times = IssueTimes(issued, np.concatenate([hours, measured]), modelled, _neighbours_until(history, issued))
    return issue_times.take(np.argsort(issue_times.issued, kind="stable"))


def _between_hours(history: History, hours: Times, until: int, most: int) -> Times:
    """Return the issue times between the hour marks at which members forecast."""
    marks = (hours[:, None] + np.arange(0, HOUR, history.resolution.seconds)[1:]).ravel()
    marks = marks[can_nowcast(history, marks) & (marks < until)]
    return marks[chance(marks, 100) < most / 2 / max(len(marks), 1)]


def _neighbours_until(history: History, issued: Times) -> Times:
    """At some issues all the neighbours are dead, at some a part of them, and at some a part is an hour late."""
    kind, share = chance(issued, 200)[:, None], chance(issued, 201)[:, None]
    struck = chance(issued[:, None], 202 + np.arange(max(len(history.neighbours), 1))) < 1.3 * share
    dead = (kind < _NETWORK_OUTAGE_SHARE) | (struck & (kind < 3 * _NETWORK_OUTAGE_SHARE))
    late = struck & (kind > 1 - _NETWORK_OUTAGE_SHARE)
    return issued[:, None] - np.where(dead, _LONGEST_OUTAGE, late * HOUR)


def _hours_leading_to(days: Times, since: int, until: int, share: float, most: int) -> Times:
    """Return a share of the hours of measured days and of the two before them, but no more than can be trained on."""
    hours = (np.unique(days[:, None] - DAY * np.arange(-1, 3))[:, None] + HOUR * np.arange(24)).ravel()
    hours = hours[(hours >= since) & (hours < until)]
    return hours[chance(hours, 100) < min(share, most / max(len(hours), 1))]


def _thinned(horizon: Horizon, issued: Times, step: Ints) -> Bools:
    """Successive issues say nearly the same about a distant period, so only some of them are kept."""
    lasts, shares = np.array(horizon.learning.kept).T
    return (chance(issued, step) < shares[np.searchsorted(lasts, step)]) & (step <= horizon.count_at(issued))


def examples(
    history: History,
    spec: FeatureSpec,
    issue_times: IssueTimes,
    horizons: Iterable[Horizon],
    as_of: int,
    cache: ModeCache | None = None,
) -> dict[Horizon, Examples]:
    """Return, by horizon, the uncertain periods of those issues whose outcome was available by `as_of`.

    The outcome, (row,), is the clear-sky index of the part of the period that was still open at its issue time.
    Distant leads are thinned, by a draw that depends on the issue time alone.
    """
    result = {}
    for horizon, features in build(history, spec, issue_times, horizons, _thinned, cache).items():
        periods = features.periods
        outcome = observed_watts(history, horizon, periods.start, as_of)
        usable = (periods.scale > 0) & ~np.isnan(outcome)
        index = (outcome - periods.offset)[usable] / periods.scale[usable]
        result[horizon] = Examples(features.take(usable), index.clip(0, HIGHEST_INDEX).astype(np.float32))
    return result
