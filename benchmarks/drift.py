"""Drift alarms over a real year, day by day, and how soon a planted loss of sensor gain is caught.

python benchmarks/drift.py [YEAR]; the thresholds were chosen on the years before 2024.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from forecaster.backtesting.report import Evidence
from forecaster.backtesting.run import Plan, backtest
from forecaster.config import load_config
from forecaster.core.calendar import day_start
from forecaster.core.clock import DAY, iso, parse_time
from forecaster.core.history import History
from forecaster.core.logs import configure_logging
from forecaster.core.verification import Drift
from forecaster.monitoring import drift, drift_errors, drift_inputs, drift_sensor, live

DATA = Path(os.environ.get("FORECASTER_DATA", Path(__file__).parents[2] / "shared" / "data"))
GAIN = 0.9
Check = Callable[[int], list[drift.Check]]


def forecast_year(name: str, year: int) -> Evidence:
    config = load_config(DATA / "benchmarks" / name / "site.toml")
    plan = Plan(parse_time(f"{year - 1}-12-01"), parse_time(f"{year}-12-30"), "quick", issue_hours=(0, 6, 12, 18))
    return next(backtest(config, config.sites, plan))


def all_checks(evidence: Evidence) -> Check:
    """Each check sees only the days before the one that it is asked about."""
    history = evidence.history
    clear, inputs = drift_sensor.clear_days(history), drift_inputs.daily_inputs(history)
    rows = live.outcomes(evidence.forecasts, history, int(evidence.forecasts["end"].max()))
    return lambda day: [
        *drift_sensor.check(clear, day),
        *drift_inputs.check(inputs, day),
        *drift_errors.check(rows, day),
    ]


def alarms(check: Check, days: Iterable[int]) -> Iterator[Drift]:
    states: list[Drift] = []
    for day in days:
        states = drift.advance(states, check(day), day * DAY)
        yield from (state for state in states if state.since == day * DAY)


def days_to_catch(history: History, first_day: int) -> int | None:
    ghi = history.hourly["ghi"]
    gain = np.where(ghi.start >= day_start(np.array([first_day]), history.site.timezone), GAIN, 1)
    clear = drift_sensor.clear_days(replace(history, series={"hourly": {"ghi": replace(ghi, value=ghi.value * gain)}}))
    alarm = next(alarms(lambda day: drift_sensor.check(clear, day), range(first_day, first_day + 60)), None)
    return alarm.checked // DAY - first_day if alarm else None


def main(year: int) -> None:
    configure_logging(logging.ERROR)
    days = range(parse_time(f"{year}-01-01") // DAY, parse_time(f"{year + 1}-01-01") // DAY)
    for name in ("de-bilt", "tucson", "morada-nova"):
        evidence = forecast_year(name, year)
        raised = list(alarms(all_checks(evidence), days))
        print(f"{name}, {year}: {len(raised)} alarms")
        for alarm in raised:
            print(f"  {iso(alarm.checked)[:10]}  {alarm.kind}: {alarm.detail}")
        if name == "tucson":
            print(f"  days to catch a gain of {GAIN}, by the day it began:")
            for first in days[:-14:14]:
                print(f"    {iso(first * DAY)[:10]}  {days_to_catch(evidence.history, first) or 'missed'}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2024)
