"""Rows that are due for an issue and have not come."""

import numpy as np

from forecaster.config.settings import Config, SiteSettings
from forecaster.core import sun
from forecaster.core.clock import HOUR, MINUTE
from forecaster.core.step import DAYLIGHT
from forecaster.ingest.rows import OBSERVED, load_rows
from forecaster.store import forecasts, source_state
from forecaster.store.database import Store
from forecaster.store.source_state import BLOCK
from forecaster.targets import targets_of

_OUTAGE = 3 * HOUR
"""A source that is further behind is down, and not late."""
_ROWS_FOR_A_CADENCE = 8
_LAST_CHANCE = 2 * MINUTE
"""Before the next issue, by when the wait is over whatever the settings say."""
_NEGLIGIBLE = 0.25
"""The share of the newest period that may be missing; a judgement."""


def lateness(store: Store, site: SiteSettings, mark: int, period: int, issue_after: int) -> dict[str, bool]:
    """Say of each live source of a target whether it lacks rows that are due for the issue at `mark`.

    `period` is the seconds between issues. At night nothing is worth waiting for, and no source is listed.
    """
    if sun.over(site.site, np.array([mark - period]), np.array([mark])).ghi_clear[0] < DAYLIGHT:
        return {}
    versions, late = source_state.in_use(store, site.name), {}
    for source in (source for source in site.sources if source.id in versions):
        due = mark - max(source.delay - issue_after, 0)
        rows = load_rows(store, versions[source.id], (due - 4 * _OUTAGE) // BLOCK, due // BLOCK)
        if not any(target.variable in rows.values for target in targets_of(site)):
            continue
        ends = np.unique(rows.end[(rows.run_time == OBSERVED) & (rows.end <= due)])[-_ROWS_FOR_A_CADENCE:]
        if len(ends) > 1 and (cadence := int(np.median(np.diff(ends)))) <= HOUR and due - ends[-1] <= _OUTAGE:
            late[source.id] = bool((due - ends[-1]) // cadence * cadence > _NEGLIGIBLE * period)
    return late


def worth_waiting(store: Store, config: Config, site: SiteSettings, mark: int, period: int, now: int) -> bool:
    """Tell whether the issue at `mark` should be put off for rows that are due. A backup is not waited for."""
    schedule = config.schedule
    if now - mark >= min(schedule.issue_after + schedule.wait_for_rows, period - _LAST_CHANCE):
        return False
    if forecasts.is_issued(store, site.name, mark):
        return False
    late = lateness(store, site, mark, period, schedule.issue_after)
    return any(late.get(source.id) for source in site.sources if not source.backup)
