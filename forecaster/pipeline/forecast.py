"""One pass of the daemon's hourly cycle, for the command line and for programs."""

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
    """Read the sources, issue, and try to deliver. A source or server that fails is logged, and stops nothing."""
    now = int(time.time())
    if at is not None and hour_mark(at) > now:
        raise InputError(f"{iso(at)} has not come yet: a forecast issued for it would stand in the way of the real one")
    past = at is not None and hour_mark(at) < hour_mark(now)
    share_downloads(config)
    tables, champions = [], Champions()
    with Store(config.state_dir) as store:
        for place in places_of(sites):
            refresh(store, config, place, now)
        for site in sites:
            issued = issue(store, config, site, now if at is None else at, champions, present=not past)
            if not issued.new:
                log.info("this hour was issued before, and that forecast stands", site=site.name)
            if forecasts.is_backdated(store, site.name, int(issued.forecasts["issued"].iloc[0])):
                log.warning("this issue is backdated: it is marked so, and left out of live scores", site=site.name)
            tables.append(issued.forecasts)
        if (delivery := deliver(store, config, now)).error:
            log.warning("the forecast waits in the outbox", error=delivery.error)
    return pd.concat(tables, ignore_index=True)
