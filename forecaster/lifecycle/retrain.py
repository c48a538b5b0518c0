"""Carry out retraining requests."""

from __future__ import annotations

import sqlite3
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import structlog

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import Clock
from forecaster.core.errors import ForecasterError
from forecaster.core.executors import Executor, open_executor
from forecaster.core.target import GHI, Target
from forecaster.lifecycle import provenance
from forecaster.lifecycle.champion import Champions
from forecaster.lifecycle.provenance import Effect, Record
from forecaster.store import registry, requests
from forecaster.store.database import Store
from forecaster.store.manifest import Files
from forecaster.store.paths import work_folder
from forecaster.store.requests import Outcome, Request
from forecaster.targets import owner

if TYPE_CHECKING:
    from forecaster.ensemble.model import Model
    from forecaster.lifecycle.challenge import Challenge, Challenger

log = structlog.get_logger()


def run_requests(config: Config, request_ids: Sequence[int], now: int, clock: Clock | None = None) -> list[Request]:
    """Train, judge and perhaps promote, side by side on the fleet, and return the requests as they then stand.

    A failure is recorded, not raised. A request whose site another process is training is left alone.
    Data counts up to `now`, and `clock` dates the outcome.
    """
    clock = clock or (lambda: now)
    with Store(config.state_dir) as store:
        try:
            executor = open_executor(config.fleet.scheduler, config.fleet.workers)
        except ForecasterError as error:
            for request, lock in _claim(store, request_ids):
                with lock:
                    _fail(store, request, now, error)
        else:
            _run_on(executor, store, config, request_ids, now, clock)
        return [requests.get(store, request_id) for request_id in request_ids]


def _claim(store: Store, request_ids: Sequence[int]) -> Iterator[tuple[Request, BinaryIO]]:
    for request_id in request_ids:
        if lock := requests.claim(store, request_id):
            yield requests.get(store, request_id), lock


def _run_on(
    executor: Executor, store: Store, config: Config, request_ids: Sequence[int], now: int, clock: Clock
) -> None:
    from forecaster.lifecycle.challenge import run_challenge

    under_way: deque[tuple[Request, BinaryIO, Record]] = deque()
    # A lone site at full effort is mostly tuning, so it is trained here and the cluster takes its trials.
    here = not executor.shares_disk and [requests.get(store, each).effort for each in request_ids] == ["full"]

    def tasks() -> Iterator[Challenge]:
        for request, lock in _claim(store, request_ids):
            locks.enter_context(lock)
            try:
                task, record = _prepare(store, config, request, now, here or executor.shares_disk)
            except Exception as error:  # One site's trouble must not stop the others.
                with lock:
                    _fail(store, request, now, error)
                continue
            under_way.append((request, lock, record))
            yield task

    with ExitStack() as locks, executor:
        local = (partial(run_challenge, task, executor) for task in tasks())
        for outcome in local if here else executor.outcomes(run_challenge, tasks()):
            request, lock, record = under_way.popleft()
            with lock:
                try:
                    _conclude(store, config, request, outcome(), record, now, int(clock()))
                except Exception as error:
                    _fail(store, request, int(clock()), error)


def _prepare(store: Store, config: Config, request: Request, now: int, shares_disk: bool) -> tuple[Challenge, Record]:
    from forecaster.ingest.history import load_history
    from forecaster.lifecycle.challenge import Challenge

    site, target = owner(config, request.site)
    requests.report(store, request.id, "reading the history", 0.0)
    with store.snapshot():
        history = load_history(store, site, until=now, target=target, issue_after=config.schedule.issue_after)
        record = provenance.record(store, config, site)
    version = files = None
    if champion := _rival(store, config, site, target):
        version = champion.version
        _, files = registry.read(store, registry.find(store, request.site, version))
    task = Challenge(history, now, config.training, request.effort, version, files)
    if not shares_disk:
        requests.report(store, request.id, "training on the cluster", 0.0)
        return task, record
    work_dir = work_folder(store.state_dir, request.site)
    work_dir.mkdir(parents=True, exist_ok=True)
    return replace(task, work_dir=work_dir, progress=_Reporter(store.state_dir, request.id)), record


@dataclass
class _Reporter:
    """Writes progress to the store, from whichever process trains."""

    state_dir: Path
    request_id: int
    _activity: str = ""
    _done: float = 0.0

    def __call__(self, activity: str, done: float) -> None:
        if activity != self._activity or abs(done - self._done) >= 0.01:
            self._activity, self._done = activity, done
            with suppress(sqlite3.Error, ForecasterError), Store(self.state_dir) as store:
                requests.report(store, self.request_id, activity, done)


def _conclude(
    store: Store, config: Config, request: Request, challenger: Challenger, record: Record, now: int, ended: int
) -> None:
    def finish(entry: registry.Version) -> None:
        outcome: Outcome = "promoted" if entry.standing == "promoted" else "rejected"
        requests.finish(store, request.id, ended, outcome, entry.reason, entry.version)

    site, target = owner(config, request.site)
    admit(store, config, site, challenger, record, now, finish, target, ended)


def admit(
    store: Store,
    config: Config,
    site: SiteSettings,
    challenger: Challenger,
    record: Record,
    now: int,
    with_it: Callable[[registry.Version], None] = lambda entry: None,
    target: Target = GHI,
    ended: int | None = None,
) -> registry.Version:
    """Store a judged challenger and act on its verdict. `with_it` writes in the same transaction."""
    key = target.key(site.name)
    while True:
        with store.transaction():
            if _to_beat(store, config, site, key) == challenger.judged_against:
                standing: registry.Standing = "promoted" if challenger.promote else "rejected"
                version = registry.add(
                    store, key, challenger.manifest, challenger.files, now, standing, challenger.reason, ended
                )
                entry = registry.find(store, key, version)
                registry.note_trained_under(store, entry, record)
                with_it(entry)
                break
        # The champion changed meanwhile, so the verdict was against the wrong one.
        challenger = judge_here(store, config, site, challenger.files, now, target)
    log.info(f"model {standing}", site=site.name, version=version, reason=challenger.reason)
    registry.prune(store, key, config.retention.models)
    return entry


def _to_beat(store: Store, config: Config, site: SiteSettings, key: str) -> str | None:
    """Name the champion, unless the settings have since ruled it out."""
    entry = registry.champion(store, key)
    if entry and provenance.effect(provenance.changes(store, site, entry, config)) < Effect.SUPERSEDED:
        return entry.version
    return None


def _rival(store: Store, config: Config, site: SiteSettings, target: Target) -> Model | None:
    key = target.key(site.name)
    provenance.adopt(store, config, site, key)
    champion = Champions().get(store, site, target)
    return champion if _to_beat(store, config, site, key) else None


def judge_here(
    store: Store, config: Config, site: SiteSettings, files: Files, now: int, target: Target = GHI
) -> Challenger:
    from forecaster.ingest.history import load_history
    from forecaster.lifecycle.challenge import judge_files

    champion = _rival(store, config, site, target)
    if (champion.version if champion else None) != _to_beat(store, config, site, target.key(site.name)):
        raise ForecasterError(f"the model in use at {site.name} changed while another was judged: try again")
    history = load_history(store, site, until=now, target=target, issue_after=config.schedule.issue_after)
    return judge_files(files, champion, history, now)


def _fail(store: Store, request: Request, now: int, error: Exception) -> None:
    from forecaster.training.split import NotEnoughData

    expected = isinstance(error, ForecasterError)
    reason = str(error) if expected else f"{type(error).__name__}: {error}"
    log.error("retraining failed", site=request.site, reason=reason, exc_info=None if expected else error)
    requests.finish(store, request.id, now, "too little data" if isinstance(error, NotEnoughData) else "failed", reason)
