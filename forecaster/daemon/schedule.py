"""When the jobs run.

Each is woken every few seconds and does what the clock then says is owed. A late start, an overrun, a failure and a
clock that jumps thus need no handling of their own, and nothing is ever done for a time that has passed.
"""

import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from forecaster.config import SiteSettings
from forecaster.core.clock import MINUTE
from forecaster.daemon.jobs import Jobs

TICK = 5.0
RETRY_ISSUE = MINUTE
"""After a failure, or while rows are awaited."""
WAIT_FOR_ISSUE = 2 * MINUTE


class _Tick(BaseTrigger):
    """Counts from now. IntervalTrigger would list every run that a jump of years had skipped."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + timedelta(seconds=TICK) if previous_fire_time else now


class _Owed:
    """Names of sites that one job has left for another."""

    def __init__(self) -> None:
        self._names: set[str] = set()
        self._lock = threading.Lock()

    def add(self, sites: tuple[SiteSettings, ...] | list[SiteSettings]) -> None:
        with self._lock:
            self._names.update(site.name for site in sites)

    def take(self, sites: tuple[SiteSettings, ...]) -> list[SiteSettings]:
        with self._lock:
            names, self._names = self._names, set()
        return [site for site in sites if site.name in names]


class Schedule:
    def __init__(self, jobs: Jobs) -> None:
        self.jobs = jobs
        self._issued: dict[str, int] = {}
        self._issuing_since: dict[str, int] = {}
        self._resting: dict[str, range] = {}
        self._looked = int(jobs.clock())
        self._to_ingest, self._to_verify, self._to_retrain = _Owed(), _Owed(), _Owed()
        self._ticks = {
            "issue": self._issue,
            "deliver": self._deliver,
            "schedule": self._write_schedules,
            "ingest": self._ingest,
            "verify": self._verify,
            "retrain": self._retrain,
        }
        # It would warn of each tick that falls within a long run.
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(len(self._ticks))},
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )

    def start(self) -> None:
        for name, tick in self._ticks.items():
            self.jobs.heartbeat.beat(name)
            self._scheduler.add_job(self._run, _Tick(), (name, tick), id=name, name=name)
        self._scheduler.start()

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)

    def wake(self, *names: str) -> None:
        """Run jobs now; by default all. After the clock is set back, their next tick lies far ahead."""
        for job in self._scheduler.get_jobs():
            if job.id in names or not names:
                job.modify(next_run_time=datetime.now(UTC))

    def reloaded(self) -> None:
        """Read the sources under the new settings at once, and then see whether those call for a retrain."""
        self._to_ingest.add(self.jobs.config.sites)
        self.wake()

    def _run(self, name: str, tick: Callable[[], None]) -> None:
        tick()
        self.jobs.heartbeat.beat(name)

    def _to_issue(self, now: int) -> list[SiteSettings]:
        config = self.jobs.config

        def is_owed(site: SiteSettings) -> bool:
            is_time = now - site.mark(now) >= config.schedule.issue_after
            return site.name not in self._issued or (is_time and self._issued[site.name] != site.mark(now))

        return [site for site in config.sites if is_owed(site) and now not in self._resting.get(site.name, ())]

    def _write_schedules(self) -> None:
        """An issue that is being made is waited for, but not for long: the gate closes on time."""
        now, sites = int(self.jobs.clock()), [site for site in self.jobs.config.sites if site.schedules]
        issuing = {site.name for site in self._to_issue(now)}
        self._issuing_since = {name: self._issuing_since.get(name, now) for name in issuing}
        waiting = {name for name, since in self._issuing_since.items() if 0 <= now - since < WAIT_FOR_ISSUE}
        self.jobs.write_schedules([site for site in sites if site.name not in waiting])

    def _issue(self) -> None:
        owed = self._to_issue(now := int(self.jobs.clock()))
        if not owed:
            return
        issues = self.jobs.cycle(owed, patient=True)
        for site in owed:
            if site.name in issues:
                self._issued[site.name] = issues[site.name].mark
            else:
                self._resting[site.name] = range(now, now + RETRY_ISSUE)
        self._to_verify.add(owed)
        self.wake("deliver", "verify", "schedule")

    def _deliver(self) -> None:
        self.jobs.deliver()

    def _ingest_slot(self, site: SiteSettings, time: int) -> tuple[int, int]:
        """Number the readings from one issue to the next. The issue's own is 0."""
        settings = self.jobs.config.schedule
        issue, seconds = divmod(time - settings.issue_after, site.step.seconds)
        return issue, seconds // settings.ingest_every

    def _ingest(self) -> None:
        before, self._looked = self._looked, int(self.jobs.clock())
        for site in self.jobs.config.sites:
            slot = self._ingest_slot(site, self._looked)
            if slot[1] and slot != self._ingest_slot(site, before):
                self._to_ingest.add([site])
        if owed := self._to_ingest.take(self.jobs.config.sites):
            self.jobs.ingest(owed, wait=False)
            self._to_retrain.add(owed)

    def _verify(self) -> None:
        if owed := self._to_verify.take(self.jobs.config.sites):
            self.jobs.verify(owed)
            self._to_retrain.add(owed)
            self.wake("retrain")

    def _retrain(self) -> None:
        self.jobs.retrain(self._to_retrain.take(self.jobs.config.sites))
