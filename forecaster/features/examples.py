"""Turn history into examples to learn from."""

from collections.abc import Iterable

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY, HOUR
from forecaster.core.history import History
from forecaster.core.horizon import Horizon
from forecaster.features.build import Moments, build
from forecaster.features.modes import ModeCache
from forecaster.features.spec import FeatureSpec
from forecaster.features.table import Examples
from forecaster.features.timeline import HIGHEST_INDEX
from forecaster.features.truth import observed_watts

_MOST_ISSUES = 60_000
_DAILY_ONLY_ISSUES_A_DAY = 2
_OUTAGE_SHARE = 0.12
_LONGEST_OUTAGE = 14 * DAY


def chance(times: Times, salt: int | Ints) -> Floats:
    """Return a number from 0 to 1 that depends on the time alone, so that more history changes no earlier draw."""
    mixed = (times // HOUR * 1009 + salt).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    return (mixed >> np.uint64(40)) / 2**24


def training_moments(history: History, since: int, until: int) -> Moments:
    """Return issue times in the period, some of them repeated with the sensor, the weather models or both gone."""
    hours = Moments.hourly(since, until).issued
    share = _DAILY_ONLY_ISSUES_A_DAY / 24 if history.daily_only else 1.0
    hours = hours[chance(hours, 100) < min(share, _MOST_ISSUES / max(len(hours), 1))]
    again = hours[chance(hours, 101) < _OUTAGE_SHARE * (2 if history.nwp else 1)]
    kind = chance(again, 102) if history.nwp else np.zeros(len(again))
    # Short silences are the commonest, so their lengths are spread evenly on a logarithmic scale.
    silence = (HOUR * (_LONGEST_OUTAGE / HOUR) ** np.sqrt(chance(again, 103))).astype(np.int64)
    measured = np.where(kind < 0.55, again - silence, again)
    modelled = np.where(kind > 0.45, again - DAY - (chance(again, 104) * 10 * DAY).astype(np.int64), again)
    moments = Moments(*(np.concatenate([hours, extra]) for extra in (again, measured, modelled)))
    return moments.take(np.argsort(moments.issued, kind="stable"))


def _thinned(horizon: Horizon, issued: Times, step: Ints) -> Bools:
    """Successive issues say nearly the same about a distant period, so only some of them are kept."""
    share: dict[str, Floats | float] = {
        "hourly": np.select([step == 1, step <= 3, step <= 6], [1.0, 0.7, 0.4], 0.16),
        "daily": np.where(step <= 2, 0.4, 0.12),
        "monthly": 0.06,
    }
    return chance(issued, step) < share[horizon.name]


def _thinned_daily_only(horizon: Horizon, issued: Times, step: Ints) -> Bools:
    return chance(issued, step) < (0.5 if horizon.name == "daily" else 0.25)


def examples(
    history: History,
    spec: FeatureSpec,
    moments: Moments,
    horizons: Iterable[Horizon],
    as_of: int,
    cache: ModeCache | None = None,
) -> dict[Horizon, Examples]:
    """Return the uncertain periods of those issues whose outcome was known by `as_of`."""
    wanted = _thinned_daily_only if history.daily_only else _thinned
    result = {}
    for horizon, features in build(history, spec, moments, horizons, wanted, cache).items():
        periods = features.periods
        outcome = observed_watts(history, horizon, periods.start, as_of)
        usable = (periods.scale > 0) & ~np.isnan(outcome)
        index = (outcome - periods.offset)[usable] / periods.scale[usable]
        result[horizon] = Examples(features.take(usable), index.clip(0, HIGHEST_INDEX).astype(np.float32))
    return result
