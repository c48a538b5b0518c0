"""A local day's plan of a plant's output, from what the store holds. Nothing here writes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import ValidationError

from forecaster.config import Config, SiteSettings
from forecaster.config.schedules import ScheduleForm
from forecaster.core import sun
from forecaster.core.arrays import Times
from forecaster.core.calendar import day_start
from forecaster.core.clock import HOUR, YEARS, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.pipeline.latest import as_issued, is_metered, latest_power
from forecaster.pipeline.status import is_stale, span
from forecaster.plant.limits import limits_of
from forecaster.plant.periods import QUARTER, VALUES, as_quarters, on_local_periods
from forecaster.store import forecasts
from forecaster.store.database import Store

_EPOCH = date(1970, 1, 1)
_FINE_BELOW = 1000
"""kW of AC under which MW need more decimals."""


class NotCovered(ForecasterError):
    """No stored forecast reaches over the whole day."""


@dataclass(frozen=True)
class Schedule:
    day: date
    rows: pd.DataFrame
    """As it is handed over: docs/schedule.md has the columns."""
    decimals: int
    warnings: list[str]
    """What a person should know before sending it."""


def form_of(given: Mapping[str, str | None]) -> ScheduleForm:
    """Read the options of the command or of the API."""
    try:
        return ScheduleForm.model_validate({key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
        raise InputError(f"{problem['loc'][0]}: {cause}") from None


def past_time(text: str, now: int) -> int:
    """Beside local times, one without an offset would be misread by hours, perhaps to after the gate has closed."""
    text = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", text.strip())  # A URL makes a space of a plus.
    at = parse_time(text)
    if datetime.fromisoformat(text).tzinfo is None:
        raise InputError(f"{text!r} has no offset: write it like 2024-06-15T09:30+02:00, or with Z for UTC")
    if at > now:
        raise InputError(f"{text} has not come yet: leave it out for the newest forecast")
    return at


def last_mark(config: Config, at: int) -> int:
    """Return the latest issue time whose forecast had been made by `at`."""
    return at - config.schedule.issue_after


def local(time: int, zone: str) -> str:
    return datetime.fromtimestamp(time, ZoneInfo(zone)).isoformat()


def make_schedule(
    store: Store,
    config: Config,
    site: SiteSettings,
    form: ScheduleForm,
    day: str,
    now: int,
    at: int | None = None,
    *,
    backdated: bool = False,
) -> Schedule:
    """`day` is a date, or "today" or "tomorrow" as seen from `at`, the past time as of which it is wanted."""
    if site.plant is None:
        raise InputError(f"{site.name} has no plant to schedule: add [sites.plant] to its settings")
    chosen, mark = _day(day, site, now if at is None else at), now if at is None else last_mark(config, at)
    first, last = day_start((chosen - _EPOCH).days + np.arange(2), site.timezone)
    starts, warnings = np.arange(first, last, QUARTER), list[str]()
    with store.snapshot():
        # An issue from after the day has nothing to say of it, and nor have its limits.
        mark = min(mark, int(last) - 1)
        issued_for = as_issued(store, site, mark)
        current = at is None and now < last
        newest = forecasts.latest_issue(store, site.name, before=mark + 1, live=not backdated)
        # Radiation can go through the plant as it is now. The meter's rows were made for the plant as it was.
        metered = newest is not None and is_metered(store, site, newest)
        plant = site if current and not metered else issued_for or site
        quarters, hours = _gather(store, plant, starts, mark, not backdated)
        issued = int(quarters["issued"].max()) if len(quarters) else None
        if issued is None or len(quarters) < len(starts):
            raise _not_covered(store, plant, chosen, np.setdiff1d(starts, quarters.index), mark, backdated)
        if current and metered:
            quarters, hours = _tightened(site, plant, quarters, hours, now, warnings)
        if not current and not issued_for:
            warnings.append("the plant's settings at that time are not on record, so the present ones are used")
        periods = on_local_periods(quarters, hours, site.timezone, form.step)
        late = [forecasts.is_backdated(store, site.name, each) for each in periods["issued"].tolist()]
    if any(late):
        periods.loc[late, "method"] = "backdated " + periods["method"]
        warnings.append("it holds backdated rows, which were made after their issue time had passed")
    if is_stale(site, issued, mark):
        warnings.append(f"the newest forecast is {span(mark - issued)} old")
    if current and (fault := limits_of(site).fault):
        warnings.append(fault)
    decimals = 4 if site.plant.ac_kw >= _FINE_BELOW else 7
    return Schedule(chosen, _handed_over(periods, form, site.timezone).round(decimals), decimals, warnings)


def _day(text: str, site: SiteSettings, at: int) -> date:
    if text in (words := ("today", "tomorrow")):
        return datetime.fromtimestamp(at, ZoneInfo(site.timezone)).date() + timedelta(words.index(text))
    try:
        if (day := date.fromisoformat(text)).year in YEARS:
            return day
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a day: write today, tomorrow, or a date like 2024-06-16")


def _gather(
    store: Store, site: SiteSettings, starts: Times, mark: int, live: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each quarter hour from the newest issue that has it, and the hourly rows of those issues.

    An issue begins at its own time, so what has passed of a day comes from earlier ones. Night needs no forecast.
    """
    dark = sun.over(site.site, starts, starts + QUARTER).extraterrestrial <= 0
    found, hours, missing = [], [], starts
    while True:
        rows = latest_power(store, site, mark, live=live, within=(int(missing[0]), int(missing[-1]) + QUARTER))
        quarters = as_quarters(site, rows)
        found.append(quarters[quarters.index.isin(missing)])
        hours.append(rows[rows["end"] - rows["start"] == HOUR])
        missing = np.setdiff1d(missing, quarters.index)
        issued = forecasts.latest_issue(store, site.name, before=mark + 1, live=live)
        lit = np.intersect1d(missing, starts[~dark])
        # Only an issue between the hours is followed by one that reaches further back in time, and further ahead.
        if issued is None or not len(lit) or (lit[-1] >= issued and issued % HOUR == 0):
            break
        mark, missing = min(issued - 1, int(lit[-1])), missing[missing <= lit[-1] + HOUR]
    quarters = pd.concat(found).sort_index()
    if len(quarters):
        night = np.setdiff1d(starts[dark], quarters.index)
        nearest = quarters.reindex(night, method="nearest")
        zeros = nearest.assign(start=night, end=night + QUARTER, cut=False, **dict.fromkeys(VALUES, 0.0))
        quarters = pd.concat([quarters, zeros]).sort_index()
    return quarters, pd.concat(hours)


def _not_covered(store: Store, site: SiteSettings, day: date, missing: Times, mark: int, backdated: bool) -> NotCovered:
    issued = forecasts.latest_issue(store, site.name, before=mark + 1, live=not backdated)
    if not backdated and len(_gather(store, site, missing, mark, live=False)[0]) == len(missing):
        why = "only backdated issues do, which were not there at the time; `backdated` takes them, and marks them"
    elif issued is None:
        why = f"the store has no issue up to {local(mark, site.timezone)}"
    elif missing[-1] > issued:
        why = f"the issue of {local(issued, site.timezone)} reaches 48 hours ahead"
    else:
        why = "nothing had been issued for that time when it began"
    return NotCovered(f"{site.name}: no forecast covers {day} at {local(int(missing[0]), site.timezone)[11:]}: {why}")


def _tightened(
    site: SiteSettings, before: SiteSettings, quarters: pd.DataFrame, hours: pd.DataFrame, now: int, warnings: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The meter's rows hold the limits of their issue. One that was entered since must not be missed for an hour."""
    start, end = quarters["start"].to_numpy(), quarters["end"].to_numpy()
    (available, export_kw), (was_available, was_kw) = (limits_of(each).over(start, end) for each in (site, before))
    changed = ((available != was_available) | (export_kw != was_kw)) & (end > now)
    if not changed.any():
        return quarters, hours
    if (changed & ((available > was_available) | (export_kw > was_kw))).any():
        warnings.append("a limit was eased after the newest issue, which still holds it: wait for the next issue")
    share = np.where(changed & (available < was_available), available / was_available.clip(1e-9), 1)
    quarters[VALUES] = np.minimum(quarters[VALUES] * share[:, None], np.where(changed, export_kw, np.inf)[:, None])
    return quarters, hours[~hours["start"].isin(start[changed] // HOUR * HOUR)]


def _handed_over(periods: pd.DataFrame, form: ScheduleForm, zone: str) -> pd.DataFrame:
    per_kw = ((periods["end"] - periods["start"]) / HOUR if form.unit == "MWh" else 1) / 1000
    times = {name: [local(time, zone) for time in periods[name].tolist()] for name in ("start", "end", "issued")}
    columns = {"period": periods.index + 1, "start": times["start"], "end": times["end"]}
    columns |= {f"{name}_{form.unit.lower()}": periods[name] * per_kw for name in form.values}
    if form.values != ("mean",):
        columns["quantiles"] = periods["quantiles"]
    return pd.DataFrame(columns | {"issued": times["issued"], "method": periods["method"]})
