"""The functions that `forecaster` exports."""

from collections.abc import Collection
from datetime import datetime

import pandas as pd

from forecaster.config import Config
from forecaster.config.training import Effort
from forecaster.core.clock import parse_time
from forecaster.core.forecast import public
from forecaster.core.logs import keep_off_standard_output


def forecast(config: Config, *, site: str | None = None, at: str | datetime | None = None) -> pd.DataFrame:
    """Read the sources and issue for now, or for the time `at`, as `forecaster forecast` does.

    The result has the CSV's columns, with times as UTC timestamps. A time with no zone is UTC.
    """
    from forecaster.pipeline.forecast import forecast_once

    keep_off_standard_output()
    return public(forecast_once(config, config.select(site), None if at is None else parse_time(at)))


def backtest(
    config: Config,
    since: str | datetime,
    until: str | datetime,
    *,
    site: str | None = None,
    retrain_every: str = "never",
    issue_hours: Collection[int] | None = None,
    effort: Effort | None = None,
    member: str | None = None,
) -> pd.DataFrame:
    """Return what would have been issued from `since` to before `until`, as `forecaster backtest` does."""
    from forecaster.backtesting import run

    keep_off_standard_output()
    plan = run.Plan(parse_time(since), parse_time(until), effort, run.interval(retrain_every), issue_hours, member)
    return public(pd.concat(evidence.forecasts for evidence in run.backtest(config, config.select(site), plan)))
