"""One pass of the daemon's cycle, for the command line and for programs."""

import time
from collections.abc import Sequence

import pandas as pd
import structlog

from forecaster.config import Config, SiteSettings
from forecaster.config.settings import places_of
from forecaster.core.clock import hour_mark, iso
from forecaster.core.errors import InputError
from forecaster.ingest.read import share_downloads
from forecaster.ingest.refresh import refresh
from forecaster.lifecycle.champion import Champions
from forecaster.pipeline.issue import issue
from forecaster.publish.deliver import deliver
from forecaster.store import forecasts
from forecaster.store.database import Store

log = structlog.get_logger()


def forecast_once(config: Config, sites: Sequence[SiteSettings], at: int | None) -> pd.DataFrame:
    """Read the sources, issue, and try to deliver. A source or server that fails is logged, and stops nothing.

    Between the hour marks, a quarter hour's rows come with the other horizons of its hour.
    """
    now = int(time.time())
    at = now if at is None else at
    if any(site.mark(at) > now for site in sites):
        raise InputError(f"{iso(at)} has not come yet: a forecast issued for it would stand in the way of the real one")
    share_downloads(config)
    tables, champions = [], Champions()
    with Store(config.state_dir) as store:
        for place in places_of(sites):
            refresh(store, config, place, now)
        for site in sites:
            issues = [
                issue(store, config, site, mark, champions, present=mark in (hour_mark(now), site.mark(now)))
                for mark in sorted({hour_mark(at), site.mark(at)})
            ]
            if not any(issued.new for issued in issues):
                log.info("this was issued before, and that forecast stands", site=site.name)
            if any(forecasts.is_backdated(store, site.name, issued.mark) for issued in issues):
                log.warning("this issue is backdated: it is marked so, and left out of live scores", site=site.name)
            whole, newest = issues[0].forecasts, issues[-1].forecasts
            tables += [whole[~whole["horizon"].isin(newest["horizon"])], newest]
        if (delivery := deliver(store, config, now)).error:
            log.warning("the forecast waits in the outbox", error=delivery.error)
    return pd.concat(tables, ignore_index=True)
