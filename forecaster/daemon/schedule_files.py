"""Remember which schedules have been written. The folder cannot say, since whatever sends a file may take it away."""

from collections.abc import Iterable

from forecaster.config import Config, SiteSettings
from forecaster.config.schedules import ScheduleFileSettings
from forecaster.core.clock import MINUTE
from forecaster.core.errors import ForecasterError
from forecaster.pipeline.schedule_files import due, write_due
from forecaster.store.database import Store
from forecaster.store.jobs import Outcome

RETRY = MINUTE


class ScheduleFiles:
    def __init__(self, before: Iterable[Outcome]) -> None:
        """`before` is what the last daemon recorded."""
        self._done_by = {outcome.site: outcome.last_success or 0 for outcome in before if outcome.job == "schedule"}
        self._written: dict[tuple[str, ScheduleFileSettings], int] = {}
        self._resting: dict[str, range] = {}

    def owed(self, site: SiteSettings, now: int) -> dict[ScheduleFileSettings, int]:
        """Return each with the time at which it was due."""
        if now in self._resting.get(site.name, ()):
            return {}
        times = {each: due(each, site.timezone, now) for each in site.schedules}
        return {
            each: at
            for each, at in times.items()
            if at and at != self._written.get((site.name, each)) and not at <= self._done_by.get(site.name, 0) <= now
        }

    def write(self, config: Config, store: Store, site: SiteSettings, now: int) -> None:
        owed, faults = self.owed(site, now), []
        self._resting[site.name] = range(now, now + RETRY)
        for each, at in owed.items():
            try:
                write_due(store, config, site, each, at, now)
                self._written[site.name, each] = at
            except ForecasterError as error:  # One folder's fault must not cost the others their file.
                faults.append(str(error))
        if faults:
            raise ForecasterError("; ".join(dict.fromkeys(faults)))
        del self._resting[site.name]
