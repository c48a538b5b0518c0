"""Decide when a site is retrained."""

from collections.abc import Sequence
from itertools import takewhile

from forecaster.config import Config, SiteSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.target import GHI, Target
from forecaster.lifecycle import provenance
from forecaster.store import findings, registry, requests, verification
from forecaster.store.database import Store
from forecaster.store.requests import Cause, Request
from forecaster.targets import live_targets


def due(store: Store, config: Config, site: SiteSettings, now: int, target: Target = GHI) -> Cause | None:
    """Return why the site should be retrained now, if it should and is not already waiting to be."""
    key = target.key(site.name)
    attempts = requests.recent(store, key)
    if not config.retrain.automatic or any(attempt.finished is None for attempt in attempts):
        return None
    # What a clock that ran ahead left in the future must not hold training back until then.
    attempts = [attempt for attempt in attempts if _ended(attempt) <= now + DAY]
    line = registry.succession(store, key)
    if _has_new_settings(store, config, site, key):
        # Only what has been tried since the change holds it back.
        tried = attempts and attempts[0].cause == "settings" and attempts[0].version is None
        return None if tried and now < _ended(attempts[0]) + _backoff(attempts) else "settings"
    longest_wait = config.retrain.every if line and line[0].fault is None else 2 * DAY
    if attempts and now < _ended(attempts[0]) + min(_backoff(attempts), longest_wait):
        return None
    if not line:
        return "no model" if _enough_data(store, site, now, target) else None
    fails = registry.failing(store, line[0], now) or findings.standing(store, key, "model")
    if line[0].fault is not None or (now - line[0].decided >= DAY and fails):
        return "model fault"
    # An operator's rollback or promotion is given as long as a new model would be.
    changed = max(entry.decided for entry in registry.versions(store, key) if entry.standing != "rejected")
    age = abs(now - changed)
    data = line[0].trained_until - line[0].trained_from
    if age >= min(config.retrain.every, max(data // 2, 7 * DAY)):
        return "schedule"
    rested = min([age, *(now - _ended(attempt) for attempt in attempts if attempt.state != "failed")])
    if rested >= config.retrain.cooling_off and any(d.since is not None for d in verification.drift(store, key)):
        return "drift"
    return None


def _has_new_settings(store: Store, config: Config, site: SiteSettings, key: str) -> bool:
    """Tell whether the last promoted model, or else the last rejected one, has been overtaken by an edit."""
    models = [*registry.succession(store, key), *registry.versions(store, key)]
    changed = bool(models and provenance.changes(store, site, models[0], config))
    return changed and not provenance.is_tried(store, config, site, key)


def _ended(attempt: Request) -> int:
    return attempt.finished or attempt.requested


def _backoff(attempts: Sequence[Request]) -> int:
    """A failure may pass by itself; a rejection stands until there are new days to judge on."""
    state = attempts[0].state
    if state == "promoted":
        return 0
    repeats = len(list(takewhile(lambda attempt: attempt.state == state, attempts))) - 1
    first, longest = (2 * DAY, 16 * DAY) if state == "rejected" else (HOUR, DAY)
    return min(first * 2**repeats, longest)


def _enough_data(store: Store, site: SiteSettings, now: int, target: Target) -> bool:
    from forecaster.ingest.history import load_history
    from forecaster.lifecycle.holdout import enough_data

    return enough_data(load_history(store, site, until=now, target=target, neighbours=False), now)


def request_if_due(store: Store, config: Config, site: SiteSettings, now: int) -> int | None:
    """Queue a request for each target that is due one, and return the first's id."""
    ids = [
        requests.submit(store, target.key(site.name), cause, config.retrain.effort, now)
        for target in live_targets(store, site)
        if (cause := due(store, config, site, now, target))
    ]
    return ids[0] if ids else None
