"""Issue one site's forecast for the present hour or quarter hour."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import structlog

from forecaster.config import Config, SiteSettings
from forecaster.core.calendar import local_day
from forecaster.core.clock import hour_mark, iso
from forecaster.core.errors import ConfigError
from forecaster.core.forecast import NO_MODEL
from forecaster.core.history import History
from forecaster.core.target import GHI, Target
from forecaster.ensemble.calibration import Tracker
from forecaster.ensemble.drafting import MemberFault, draft
from forecaster.ensemble.forecasting import finish
from forecaster.ensemble.model import Model, with_pretrained
from forecaster.features.past import LOOKBACK
from forecaster.ingest.history import load_history
from forecaster.ingest.late import lateness
from forecaster.lifecycle import provenance
from forecaster.lifecycle.champion import Champions
from forecaster.models.registry import REFERENCES
from forecaster.plant.agreement import Bounds, bounds
from forecaster.plant.faults import IMPOSSIBLE, standing_fault
from forecaster.plant.limits import plant_on_record
from forecaster.plant.power import PREFIX, power_forecasts
from forecaster.plant.target import Power
from forecaster.publish.queue import queue_forecasts
from forecaster.store import findings, forecasts, plants, source_state
from forecaster.store.database import Store
from forecaster.store.findings import Finding
from forecaster.targets import live_targets

log = structlog.get_logger()

_Forecast = tuple[pd.DataFrame, Tracker, pd.DataFrame | None]
"""The table, calibration after its lesson, and the earlier rows that it has learnt from."""


@dataclass(frozen=True)
class Issue:
    forecasts: pd.DataFrame
    new: bool
    """False if it had been issued before; then `forecasts` is what was issued."""
    mark: int
    """The issue time that it settles. A site that is measured by the day answers a quarter hour with its hour."""


def issue(
    store: Store, config: Config, site: SiteSettings, at: float, champions: Champions, *, present: bool = True
) -> Issue:
    """Forecast each of the site's targets from the site's last issue time by `at`, which is the `present` time or a
    past one. An issue that is made for a past one is marked as backdated. No quarter hour is issued before its hour,
    which is made as of the hour mark however late that is.

    Each target's rows are stored and queued in one transaction, and nothing is issued twice. Radiation goes
    first, so that no other target's fault holds it back, and its table is returned.
    """
    issues, hour, mark = [], hour_mark(at), site.mark(at)
    for target in live_targets(store, site):
        if hour < mark and not forecasts.is_issued(store, target.key(site.name), hour):
            _issue(store, config, site, target, hour, champions, present)
        issues.append(_issue(store, config, site, target, mark, champions, present))
    return issues[0]


def _issue(
    store: Store, config: Config, site: SiteSettings, target: Target, now: int, champions: Champions, present: bool
) -> Issue:
    key, on_the_hour = target.key(site.name), now == hour_mark(now)
    if forecasts.is_issued(store, key, now):
        return Issue(forecasts.load(store, key, issued=(now, now)), False, now)
    history = load_history(store, site, now - LOOKBACK, now, target, issue_after=config.schedule.issue_after)
    if not on_the_hour and history.as_of(now).daily_only:
        return Issue(forecasts.load(store, key, issued=(hour_mark(now), hour_mark(now))), False, now)
    provenance.adopt(store, config, site, key)

    opens_day = on_the_hour and _opens_day(store, site, key, now)
    tracker = Tracker.from_json(forecasts.calibration_state(store, key))
    if present and tracker.learnt > now:
        # The clock had run ahead. What was learnt meanwhile came from real outcomes, and stays.
        tracker.learnt = 0
    # An issue for a past hour must not use, or disturb, what calibration has learnt since.
    in_order = tracker.learnt <= now
    tracker = tracker if in_order else Tracker()
    ended = forecasts.pending(store, key, now) if in_order and tracker.is_due(now) else None
    faults: list[Finding] = []
    allowed = (
        None
        if target == GHI
        else bounds(history, forecasts.load(store, site.name, issued=(hour_mark(now), hour_mark(now))))
    )

    def attempt(model: Model) -> _Forecast:
        return _forecast(model, history, now, opens_day, tracker, None if faults else ended, allowed)

    rungs = _with_pretrained(champions.rungs(store, site, target), config, site, faults)
    table, tracker, settled = _descend(rungs, site, now, attempt, faults)
    in_order = in_order and not faults
    power, plant_faults = _power(store, site, table) if target == GHI else (None, _meter_faults(history, now))
    late = lateness(store, site, now, site.step.seconds, config.schedule.issue_after) if target == GHI else {}
    for source in (source for source, is_late in late.items() if is_late):
        log.warning("issuing without the newest rows, which are due", site=site.name, source=source, issued=iso(now))

    with store.transaction():
        if forecasts.is_issued(store, key, now):
            return Issue(forecasts.load(store, key, issued=(now, now)), False, now)
        forecasts.save(store, table, target)
        queue_forecasts(store, config, table, target.prefix, backdated=not present)
        if power is not None:
            queue_forecasts(store, config, power, PREFIX, backdated=not present)
        if present and site.plant and target == GHI:
            plants.note(store, site.name, now, plant_on_record(site, now))
        if present:
            for origin, found in (("model", faults), ("plant", plant_faults)):
                # A quarter hour tries only some of what the hour does, so it cannot tell that a fault has ended.
                if found or on_the_hour:
                    findings.record(store, key, origin, found)
            for source, version in source_state.in_use(store, site.name).items():
                if source in late:
                    source_state.note_issue(store, version, late[source])
        else:
            forecasts.mark_backdated(store, key, now)
        if in_order and settled is not None:
            forecasts.settle(store, key, settled)
        if in_order:
            forecasts.save_calibration_state(store, key, tracker.to_json())
    return Issue(table, True, now)


def _with_pretrained(
    rungs: Iterable[Model], config: Config, site: SiteSettings, faults: list[Finding]
) -> Iterator[Model]:
    """The pretrained model comes after a site's own models, and before their reference forecasts.

    A demoted model's references stay first: they have just beaten a blend that may have been mostly the pretrained one.
    """
    references = []
    for place, model in enumerate(rungs):
        if place and model.version == NO_MODEL:
            references.append(model)
        else:
            yield model
    for file in dict.fromkeys([config.training.pretrained, None]):
        try:
            yield Model.pretrained(site.site, with_pretrained(file))
        except ConfigError as error:
            faults.append(Finding(str(error), "fallback", str(error)))
    yield from references


def _descend(
    rungs: Iterable[Model], site: SiteSettings, now: int, attempt: Callable[[Model], _Forecast], faults: list[Finding]
) -> _Forecast:
    """Go down one rung at a time: a model, that less the members that fail, the next model, and at last the priors."""
    for model in rungs:
        if model.trained_until > now:
            log.warning("a model was trained on later data, so it is not used", site=site.name, issued=iso(now))
            continue
        while True:
            try:
                return attempt(model)
            except Exception as error:  # Whatever it was, the site must still get a forecast.
                why = str(error) if isinstance(error, MemberFault) else f"model {model.version} failed: {error!r}"
                log.exception("the forecast goes down a rung", site=site.name, why=why)
                faults.append(Finding(why, "fallback", f"at the last issue, {why}"))
                if not isinstance(error, MemberFault) or error.member in REFERENCES or model.version == NO_MODEL:
                    break
                model = model.without(error.horizon, error.member)
    return attempt(Model(site.site))


def _power(store: Store, site: SiteSettings, table: pd.DataFrame) -> tuple[pd.DataFrame | None, list[Finding]]:
    """Return the output of a plant with no meter, or why there is none. That must not cost the radiation forecast."""
    if not site.plant or any(isinstance(target, Power) for target in live_targets(store, site)):
        return None, []
    try:
        return power_forecasts(site, table), []
    except Exception as error:
        log.exception("the plant model failed, so no power is issued", site=site.name)
        return None, [Finding("plant", "job", f"the plant model failed, so the last issue has no power: {error!r}")]


def _meter_faults(history: History, now: int) -> list[Finding]:
    if (fault := standing_fault(history, now)) is None:
        return []
    kind, since = fault
    planned = "the forecast is of a sound plant until `[[sites.plant.limits]]` says otherwise"
    cure = "run `forecaster check`" if kind == IMPOSSIBLE else planned
    return [Finding(f"{kind} {since}", "data", f"the meter has shown {kind} since {iso(since)}: {cure}")]


def _opens_day(store: Store, site: SiteSettings, key: str, hour: int) -> bool:
    """Tell whether no earlier hour mark of its local day was issued. In some zones a quarter hour comes first."""
    earlier = forecasts.latest_issue(store, key, before=hour)
    return earlier is None or len(set(local_day(np.array([hour_mark(earlier), hour]), site.timezone))) > 1


def _forecast(
    model: Model,
    history: History,
    now: int,
    opens_day: bool,
    tracker: Tracker,
    ended: pd.DataFrame | None,
    allowed: Bounds | None,
) -> _Forecast:
    tracker = replace(tracker)
    tracker.follow(model.version)
    settled = None if ended is None else ended[tracker.learn(ended, history, now, model.validation_days)]
    issued = np.array([now])
    drafts = draft(model, history, issued, issued if opens_day else issued[:0])
    return finish(model, history, drafts, tracker.corrections, allowed).reset_index(drop=True), tracker, settled
