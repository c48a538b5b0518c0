"""What the daemon does, apart from when: the scheduler, the demo and the soak test all drive these same jobs."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Self, TypeVar

import structlog

from forecaster.config import Config, SiteSettings
from forecaster.config.settings import places_of
from forecaster.core.clock import HOUR, MINUTE, Clock, iso
from forecaster.core.errors import ForecasterError
from forecaster.daemon.heartbeat import Heartbeat
from forecaster.daemon.outcomes import Outcomes
from forecaster.daemon.schedule_files import ScheduleFiles
from forecaster.daemon.training import Training
from forecaster.ingest.late import worth_waiting
from forecaster.ingest.read import share_downloads
from forecaster.ingest.refresh import refresh
from forecaster.lifecycle.champion import Champions
from forecaster.lifecycle.due import request_if_due
from forecaster.pipeline.issue import Issue, issue
from forecaster.pipeline.verify import verify
from forecaster.publish.deliver import DeliveryReport, deliver
from forecaster.store.database import Store
from forecaster.store.jobs import ALL_SITES, Outcome

Result = TypeVar("Result")
Sites = Sequence[SiteSettings] | None
"""None is all of them."""

FIRST_RETRY, LONGEST_RETRY = 5, 3 * MINUTE
"""With the wait for an answer and the scheduler's tick, attempts at delivery stay under five minutes apart."""
_GLANCE = 0.1
_LONGEST_TURN = 10

log = structlog.get_logger()


class _Ingest(NamedTuple):
    thread: threading.Thread
    started: float


class Jobs:
    """No job raises: a failure is logged and recorded, and stays with its site. Different jobs may run at once."""

    def __init__(self, config: Config, clock: Clock = time.time) -> None:
        self.config, self.clock = config, clock
        # Each job has its own connection. This one saves SQLite from winding up its log whenever those close.
        self._store = Store(config.state_dir)
        self.outcomes = Outcomes(self._store, clock)
        self.heartbeat = Heartbeat()
        self._champions = Champions()
        self.training = Training(lambda: self.config, clock)
        self._closed = False
        self._lock = threading.Lock()
        self._ingests: dict[str, _Ingest] = {}
        self._published: dict[str, int] = {}
        self._schedules = ScheduleFiles(self.outcomes.latest(config))
        self._failed_deliveries = 0
        self._delivery_rests = range(0)
        share_downloads(config)

    def reconfigure(self, config: Config) -> None:
        """Use other settings, with the same `state_dir`, from each job's next run."""
        if {site.name for site in self.config.sites} - {site.name for site in config.sites}:
            self._champions = Champions()
        if config.influxdb != self.config.influxdb:
            self._published = {}
        self.config = config
        self._delivery_rests = range(0)
        share_downloads(config)

    def ingest(self, sites: Sites = None, *, wait: bool = True) -> None:
        """Read the sources. Without `wait`, a site that is waiting for a download is left to finish by itself."""
        places = places_of(self.config.sites if sites is None else sites)
        started = [self._begin_ingest(place, "ingest") for place in self._each(places, "ingest")]
        for running in started if wait else ():
            running.thread.join()

    def issue(self, sites: Sites = None) -> dict[str, Issue]:
        """Issue for the present hour or quarter hour, and return the issues of the sites that have one."""
        issues = {site.name: self._run("issue", site, self._issue) for site in self._each(sites, "issue")}
        return {name: issued for name, issued in issues.items() if issued}

    def cycle(self, sites: Sites = None, *, patient: bool = False) -> dict[str, Issue]:
        """Ingest and issue. A site waits only for its own sources and its neighbours', each for up to `ingest_wait`.

        If `patient`, a site whose rows are due and worth waiting for is left out, for the caller to try again.
        """
        issues: dict[str, Issue] = {}
        waiting: dict[str, SiteSettings] = {}
        reading: dict[str, _Ingest] = {}

        def issue_ready() -> None:
            for site in list(waiting.values()):
                running = [reading[place.name] for place in places_of([site]) if reading[place.name].thread.is_alive()]
                if all(time.monotonic() - each.started >= self.config.schedule.ingest_wait for each in running):
                    if running:
                        log.warning("issuing before the sources have been read", site=site.name)
                    del waiting[site.name]
                    if not (patient and self._awaits_rows(site)):
                        issues.update(self.issue([site]))

        for site in self._each(sites, "issue"):
            for place in self._each(places_of([site]), "issue"):
                if place.name not in reading:
                    reading[place.name] = self._begin_ingest(place, "issue")
            if not self._closed:
                waiting[site.name] = site
                issue_ready()
        while waiting and not self._closed:
            self.heartbeat.beat("issue")
            time.sleep(_GLANCE)
            issue_ready()
        return issues

    def verify(self, sites: Sites = None) -> None:
        for site in self._each(sites, "verify"):
            self._run("verify", site, lambda store, site, now: verify(store, self.config, site, now))

    def write_schedules(self, sites: Sites = None) -> None:
        """Write the files whose time has come today, and that have not been written since."""
        for site in self._each(sites, "schedule"):
            if self._schedules.owed(site, int(self.clock())):
                self._run("schedule", site, partial(self._schedules.write, self.config))

    def deliver(self) -> DeliveryReport | None:
        """Send the outbox. Return None if that failed, or if the last failure is too recent to try again."""
        if self.config.influxdb is None or int(self.clock()) in self._delivery_rests:
            return None
        return self.outcomes.run("deliver", ALL_SITES, self._deliver)

    def retrain(self, sites: Sites = None) -> None:
        """Request the training that is due at these sites, start on all that is requested, and return at once."""
        for site in self._each(sites, "retrain"):
            self._run("retrain", site, lambda store, site, now: request_if_due(store, self.config, site, now))
        self.outcomes.run("train", ALL_SITES, self.training.start)

    def stuck(self) -> list[str]:
        return self.heartbeat.stuck(self.config.schedule.stuck_after)

    def latest_outcomes(self) -> list[Outcome]:
        return self.outcomes.latest(self.config)

    def wait_for_training(self) -> None:
        self.training.wait()

    def close(self) -> None:
        """Stop training, and let running jobs end after their present site."""
        self._closed = True
        self.training.close()
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _each(self, sites: Sites, job: str) -> Iterator[SiteSettings]:
        for site in self.config.sites if sites is None else sites:
            if self._closed:
                return
            self.heartbeat.beat(job)
            yield site

    def _run(self, job: str, site: SiteSettings, body: Callable[[Store, SiteSettings, int], Result]) -> Result | None:
        return self.outcomes.run(job, site.name, lambda store: body(store, site, int(self.clock())))

    def _begin_ingest(self, site: SiteSettings, job: str) -> _Ingest:
        """Ingest in a thread, and wait while that computes. So sites take turns, but not behind a silent server."""
        with self._lock:
            running = self._ingests.get(site.name)
            if is_new := not (running and running.thread.is_alive()):
                work = self._ingest_station if site.is_station else partial(self._run, "ingest", body=self._ingest)
                thread = threading.Thread(target=work, args=(site,), daemon=True)
                running = self._ingests[site.name] = _Ingest(thread, time.monotonic())
                thread.start()
        assert running
        age = time.monotonic() - running.started
        if not is_new and not site.is_station and age > self.config.schedule.stuck_after:
            self.outcomes.fail("ingest", site.name, f"the last ingest is still running after {age:.0f} s", age)
        while is_new and running.thread.is_alive() and time.monotonic() - running.started < _LONGEST_TURN:
            self.heartbeat.beat(job)
            used = time.process_time()
            running.thread.join(_GLANCE)
            if time.process_time() - used < _GLANCE / 50:
                break
        return running

    def _ingest(self, store: Store, site: SiteSettings, now: int) -> None:
        config = self.config
        # Until this run is through, a crash or a fault may leave stored observations that were never queued.
        published = self._published.pop(site.name, None)
        catch_up_from = None if published == site.mark(now) else published - HOUR if published else 0
        report = refresh(store, config, site, now, catch_up_from=catch_up_from)
        if config is self.config:
            self._published[site.name] = site.mark(now)
        if report.failed:
            raise ForecasterError(report.failure)

    def _ingest_station(self, place: SiteSettings) -> None:
        """A neighbour's trouble shows in `status`. It is no failed job, since it must wake nobody."""
        try:
            with Store(self.config.state_dir) as store:
                refresh(store, self.config, place, int(self.clock()))
        except Exception:
            log.exception("a neighbour could not be read", neighbour=place.label)

    def _awaits_rows(self, site: SiteSettings) -> bool:
        now = int(self.clock())
        try:
            with Store(self.config.state_dir) as store:
                return worth_waiting(store, self.config, site, site.mark(now), site.step.seconds, now)
        except Exception:  # The issue meets the same fault, and reports it.
            return False

    def _issue(self, store: Store, site: SiteSettings, now: int) -> Issue:
        issued = issue(store, self.config, site, now, self._champions)
        if issued.new:
            first = issued.forecasts.iloc[0]
            log.info("issued", site=site.name, hour=iso(first["issued"]), method=first["method"], model=first["model"])
        return issued

    def _deliver(self, store: Store) -> DeliveryReport:
        now = int(self.clock())
        report = deliver(store, self.config, now)
        if report.error is None:
            self._failed_deliveries = 0
            return report
        rest = max(FIRST_RETRY * 2 ** min(self._failed_deliveries, 10), report.retry_after)
        self._failed_deliveries += 1
        # A range, so that a clock that is set back ends the rest instead of prolonging it.
        self._delivery_rests = range(now, int(self.clock()) + min(rest, LONGEST_RETRY))
        raise ForecasterError(f"{report.error} ({report.waiting} points wait)")
