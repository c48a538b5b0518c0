"""Scores of issued forecasts against what then happened."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.core.arrays import Floats
from forecaster.core.calendar import local_day
from forecaster.core.clock import DAY
from forecaster.core.forecast import FALLBACK_PREFIX, QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS
from forecaster.core.step import DAYS, HOURS
from forecaster.core.verification import Score
from forecaster.features.truth import in_daylight, observed
from forecaster.scores import point, probabilistic
from forecaster.scores.significance import standard_errors

WORSE_BY = 0.05
STANDARD_ERRORS = 3.0
"""A sound model has bad fortnights, and is tested again every day."""


def outcomes(forecasts: pd.DataFrame, history: History, now: int) -> pd.DataFrame:
    """Return the daylight rows whose outcome is known, with `observed`, `crps` and the local `day` they end in."""
    rows = forecasts[(forecasts["cell"] >= 0) & in_daylight(history, forecasts) & (forecasts["end"] <= now)]
    rows = rows.assign(observed=observed(history, rows, now)).dropna(subset="observed")
    return rows.assign(
        crps=probabilistic.crps(rows[list(QUANTILES)].to_numpy(), rows["observed"].to_numpy()),
        day=local_day(rows["end"].to_numpy() - 1, history.site.timezone),
    )


def finest(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the hourly rows, or the daily ones at a site that has no others."""
    hourly = rows["horizon"] == HOURS.name
    return rows[hourly if hourly.any() else rows["horizon"] == DAYS.name]


def _skill(rows: pd.DataFrame) -> float:
    error, reference = (
        point.rmse(rows[name].to_numpy(), rows["observed"].to_numpy()) for name in ("mean", "reference")
    )
    return 1 - error / reference if reference else 0.0


def scores(rows: pd.DataFrame, now: int) -> list[Score]:
    found = []
    for horizon in HORIZONS.values():
        recent = rows[(rows["horizon"] == horizon.name) & (rows["end"] > now - horizon.learning.scored_over)]
        group_numbers = horizon.lead_group(recent["step"].to_numpy())
        for number, (name, _) in enumerate(horizon.lead_groups):
            if len(group := recent[group_numbers == number]):
                found.append(_score(horizon.name, name, group))
    return found


def _score(horizon: str, lead_group: str, rows: pd.DataFrame) -> Score:
    mean, lower, upper, outcome = (rows[name].to_numpy() for name in ("mean", "q05", "q95", "observed"))
    return Score(
        horizon,
        lead_group,
        count=len(rows),
        days=rows["day"].nunique(),
        bias=point.bias(mean, outcome),
        mae=point.mae(mean, outcome),
        rmse=point.rmse(mean, outcome),
        crps=float(rows["crps"].mean()),
        skill=_skill(rows),
        coverage=probabilistic.picp(lower, upper, outcome),
    )


class Defeat(NamedTuple):
    skill: float
    days: int
    standard_errors: float


def defeat(rows: pd.DataFrame, version: str, now: int, period: int) -> Defeat | None:
    """Say whether a model lost to the reference forecast over the last `period` by more than chance would explain."""
    rows = finest(rows[(rows["model"] == version) & (rows["end"] > now - period)])
    rows = rows[~rows["method"].astype(str).str.startswith(FALLBACK_PREFIX)]
    excess = (rows["mean"] - rows["observed"]) ** 2 - (rows["reference"] - rows["observed"]) ** 2
    # The hours of a day share its weather, so days are the samples.
    by_day: Floats = excess.groupby(rows["day"]).mean().to_numpy()
    if len(by_day) < max(period // DAY // 2, 5):
        return None
    skill = _skill(rows)
    surety = standard_errors(by_day, np.arange(len(by_day)))
    return Defeat(skill, len(by_day), surety) if skill < -WORSE_BY and surety > STANDARD_ERRORS else None
