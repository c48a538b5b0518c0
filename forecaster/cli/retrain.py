from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, progress_bar
from forecaster.cli.text import printable
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.progress import Progress
from forecaster.core.target import label_of, site_of

if TYPE_CHECKING:
    from forecaster.config import Config, SiteSettings
    from forecaster.store.database import Store
    from forecaster.store.requests import Request

_POLL_SECONDS = 0.25
_RESTART_SECONDS = 10
"""How long a daemon may be away before waiting for it is given up."""
_EXIT = {"promoted": 0, "rejected": 0, "too little data": 2}


class EffortOption(StrEnum):
    quick = "quick"
    standard = "standard"
    full = "full"


def retrain(
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    effort: Annotated[EffortOption | None, typer.Option(help="Default: `retrain.effort` in the settings.")] = None,
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Only queue the request for the daemon.")] = False,
) -> None:
    """Train a challenger, and promote it if it earns that. The daemon does the work, if one is running."""
    from forecaster.config import load_config
    from forecaster.daemon.lock import running
    from forecaster.store import daemon_settings, requests
    from forecaster.store.database import Store
    from forecaster.targets import live_targets

    settings = load_config(config)
    sites = settings.select(site)
    level = effort.value if effort else settings.retrain.effort
    with Store(settings.state_dir) as store:
        daemon = running(settings.state_dir)
        if daemon and not all(daemon_settings.are(store, settings, chosen) for chosen in sites):
            raise InputError(f"{daemon_settings.OLDER}. It would train with its own")
        if not daemon and not no_wait:
            _ingest(store, settings, sites)
        now = int(time.time())
        requests.recover(store, now)
        keys = [target.key(chosen.name) for chosen in sites for target in live_targets(store, chosen)]
        ids = [requests.submit(store, key, "command", level, now) for key in keys]
        if no_wait:
            print("\n".join(f"{chosen.name}: queued" for chosen in sites))
            if not daemon:
                print("forecaster: no daemon is running, so the request waits for one to start", file=sys.stderr)
            return
        with _showing_progress(settings, ids):
            (_wait_for_daemon if daemon else _train_here)(store, settings, ids)
        ended = [requests.get(store, request_id) for request_id in ids]
    for request in ended:
        if request.version:
            print(f"{label_of(request.site)}: {request.state} {request.version}: {printable(request.reason)}")
        else:
            print(
                f"forecaster: {label_of(request.site)}: {request.state}: {printable(request.reason)}", file=sys.stderr
            )
    # A site with a meter and no pyranometer has nothing to train radiation on, and is none the worse.
    trained = {site_of(request.site) for request in ended if request.version}
    codes = {_EXIT.get(r.state, 1) for r in ended if r.state != "too little data" or site_of(r.site) not in trained}
    raise typer.Exit(1 if 1 in codes else max(codes))


def _ingest(store: Store, config: Config, sites: tuple[SiteSettings, ...]) -> None:
    from forecaster.config.settings import places_of
    from forecaster.ingest.read import share_downloads
    from forecaster.ingest.refresh import refresh

    share_downloads(config)
    for site in places_of(sites):
        with progress_bar() as progress:
            report = refresh(store, config, site, int(time.time()), progress)
        if report.failed:
            print(f"forecaster: {site.label}: training goes on with what is stored: {report.failure}", file=sys.stderr)


def _unfinished(store: Store, ids: list[int]) -> list[Request]:
    from forecaster.store import requests

    return [request for request in requests.unfinished(store) if request.id in ids]


def _train_here(store: Store, config: Config, ids: list[int]) -> None:
    from forecaster.lifecycle.retrain import run_requests
    from forecaster.store import requests

    try:
        # A site that another process is training is passed over, and its turn comes later.
        while any(request.finished is None for request in run_requests(config, ids, int(time.time()), time.time)):
            time.sleep(4 * _POLL_SECONDS)
    except KeyboardInterrupt:
        for request in _unfinished(store, ids):
            requests.finish(store, request.id, int(time.time()), "cancelled", "interrupted")
        raise


def _wait_for_daemon(store: Store, config: Config, ids: list[int]) -> None:
    from forecaster.daemon.lock import running

    seen = time.monotonic()
    while _unfinished(store, ids):
        if running(config.state_dir):
            seen = time.monotonic()
        elif time.monotonic() - seen > _RESTART_SECONDS:
            raise ForecasterError(
                "the daemon has stopped. It takes the request up when it starts; or run `retrain` again to train here"
            )
        time.sleep(_POLL_SECONDS)


@contextmanager
def _showing_progress(config: Config, ids: list[int]) -> Iterator[None]:
    """Progress is read from the store, because the training may be in any process."""
    from forecaster.store.database import Store

    over = threading.Event()

    def follow(progress: Progress) -> None:
        with Store(config.state_dir) as store:
            while not over.wait(_POLL_SECONDS):
                if left := _unfinished(store, ids):
                    first = next((request for request in left if request.state == "running"), left[0])
                    done = (len(ids) - len(left) + sum(request.done for request in left)) / len(ids)
                    activity = first.activity if first.state == "running" else "queued"
                    progress(f"{label_of(first.site)}: {activity}", done)

    with progress_bar() as progress:
        follower = threading.Thread(target=follow, args=(progress,))
        follower.start()
        try:
            yield
        finally:
            over.set()
            follower.join()
