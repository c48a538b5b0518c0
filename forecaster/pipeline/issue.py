"""Issue one site's forecast for the present hour."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import structlog

from forecaster.config import Config, SiteSettings
from forecaster.core.calendar import local_day
from forecaster.core.clock import HOUR, hour_mark, iso
from forecaster.core.history import History
from forecaster.core.target import GHI, Target
from forecaster.ensemble.calibration import Tracker
from forecaster.ensemble.forecasting import draft, finish
from forecaster.ensemble.model import Model
from forecaster.features.past import LOOKBACK
from forecaster.ingest.history import load_history
from forecaster.lifecycle.champion import Champions
from forecaster.plant.power import PREFIX, power_forecasts
from forecaster.publish.queue import queue_forecasts
from forecaster.store import forecasts
from forecaster.store.database import Store
from forecaster.targets import targets_of

log = structlog.get_logger()


@dataclass(frozen=True)
class Issue:
    forecasts: pd.DataFrame
    new: bool
    """False if the hour had been issued before; then `forecasts` is what was issued."""


def issue(
    store: Store, config: Config, site: SiteSettings, at: float, champions: Champions, *, present: bool = True
) -> Issue:
    """Forecast each of the site's targets from the hour mark of `at`, which is the `present` time or a past one.

    Each target's rows are stored and queued in one transaction, and an hour is issued only once. Radiation goes
    first, so that no other target's fault holds it back, and its table is returned.
    """
    issues = [_issue(store, config, site, target, hour_mark(at), champions, present) for target in targets_of(site)]
    return issues[0]


def _issue(
    store: Store, config: Config, site: SiteSettings, target: Target, now: int, champions: Champions, present: bool
) -> Issue:
    key = target.key(site.name)
    if _is_issued(store, key, now):
        return Issue(forecasts.load(store, key, issued=(now, now)), new=False)
    history = load_history(store, site, now - LOOKBACK, now, target, issue_after=config.schedule.issue_after)
    model = champions.get(store, site, target)
    if model and model.trained_until > now:
        log.warning("the model was trained on later data, so it is not used", site=site.name, issued=iso(now))
        model = None

    earlier = forecasts.latest_issue(store, key, before=now)
    opens_day = earlier is None or len(set(local_day(np.array([earlier, now]), site.timezone))) > 1
    tracker = Tracker.from_json(forecasts.calibration_state(store, key))
    if present and tracker.learnt > now:
        # The clock had run ahead. What was learnt meanwhile came from real outcomes, and stays.
        tracker.learnt = 0
    # An issue for a past hour must not use, or disturb, what calibration has learnt since.
    in_order = tracker.learnt <= now
    tracker = tracker if in_order else Tracker()
    ended = forecasts.pending(store, key, now) if in_order and tracker.is_due(now) else None
    try:
        table, tracker, settled = _forecast(model or Model(site.site), history, now, opens_day, tracker, ended)
    except Exception:
        if model is None:
            raise
        log.exception("the model failed, so the reference forecast is issued", site=site.name, model=model.version)
        table, tracker, settled = _forecast(Model(site.site), history, now, opens_day, tracker, None)
        in_order = False

    with store.transaction():
        if _is_issued(store, key, now):
            return Issue(forecasts.load(store, key, issued=(now, now)), new=False)
        forecasts.save(store, table, target)
        queue_forecasts(store, config, table, target.prefix)
        if target == GHI:
            queue_power(store, config, site, table)
        if in_order and settled is not None:
            forecasts.settle(store, key, settled)
        if in_order:
            forecasts.save_calibration_state(store, key, tracker.to_json())
    return Issue(table, new=True)


def queue_power(store: Store, config: Config, site: SiteSettings, table: pd.DataFrame) -> None:
    """Queue the output that follows from whole issues. Without a plant or InfluxDB, do nothing."""
    if site.plant is not None and config.influxdb is not None:
        queue_forecasts(store, config, power_forecasts(site, table), PREFIX)


def _is_issued(store: Store, key: str, hour: int) -> bool:
    return forecasts.latest_issue(store, key, before=hour + HOUR) == hour


def _forecast(
    model: Model, history: History, now: int, opens_day: bool, tracker: Tracker, ended: pd.DataFrame | None
) -> tuple[pd.DataFrame, Tracker, pd.DataFrame | None]:
    tracker = replace(tracker)
    tracker.follow(model.version)
    settled = None if ended is None else ended[tracker.learn(ended, history, now, model.validation_days)]
    issued = np.array([now])
    drafts = draft(model, history, issued, issued if opens_day else issued[:0])
    return finish(model, history, drafts, tracker.corrections).reset_index(drop=True), tracker, settled
