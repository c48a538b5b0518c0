"""Read what is known about a site from the store."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import structlog

from forecaster.config.settings import SiteSettings
from forecaster.core.clock import DAY, HINDSIGHT, HOUR
from forecaster.core.history import History, Series
from forecaster.core.horizon import steps
from forecaster.core.step import DAYS, HOURS, QUARTERS
from forecaster.core.target import GHI, Target
from forecaster.ingest.quality.entries import Entries, Flag, unpack
from forecaster.ingest.quality.sensors import Choice, Sensor, choose
from forecaster.plant import instruments
from forecaster.plant.target import Power
from forecaster.store import nwp, observations, source_state
from forecaster.store.database import Store
from forecaster.store.observations import Key
from forecaster.store.source_state import BLOCK

_LONGEST_PERIOD = 32 * DAY


def load_history(
    store: Store,
    site: SiteSettings,
    since: int | None = None,
    until: int | None = None,
    target: Target = GHI,
    *,
    issue_after: int = 0,
    neighbours: bool = True,
) -> History:
    """Return the usable periods that overlap `since` to `until`, and the runs whose time lies there, ends included.

    Values are means in pvlib's units, each with the time from which a forecast may use it. Delays, the order of
    sources and the quality settings are applied here, so they need no new ingest. Whatever forecasts or trains
    passes `schedule.issue_after`: a row that has ended by an issue time counts if it is due when the issue is made.
    A site with a plant gets some months more, by which its meter is judged.
    """
    since, until = -HINDSIGHT if since is None else since, HINDSIGHT if until is None else until
    meter = Power.of(site)
    with store.snapshot():
        series = _series(store, site, since - (instruments.MEMORY if meter else 0), until, issue_after)
        others = tuple(
            History(replace(place.site, name=name), dict(_series(store, place, since, until, issue_after, HOUR)))
            for name, place in site.stations.items()
            if neighbours
        )
        in_use = source_state.in_use(store, site.name)
        sources = [(source, in_use[source.id]) for source in site.sources if source.id in in_use]
        runs = {source.id: nwp.load(store, version, since, until, source.delay) for source, version in sources}
        versions, block = [version for _, version in sources], until // BLOCK
        has_days = any(
            observations.has(store, version, (DAYS.name, target.variable), HINDSIGHT) for version in versions
        )
        had_hours = any(
            observations.has(store, version, (HOURS.name, target.variable), block) or nwp.has_ghi(store, version, block)
            for version in versions
        )
    models = {name: found for name, found in runs.items() if found}
    has_hours = target.variable in series[HOURS.name] or any("ghi" in found.values for found in models.values())
    daily_only = has_days and not (had_hours or has_hours)
    history = History(site.site, dict(series), models, daily_only, target, others, site.step)
    try:
        return instruments.read_together(history, meter) if meter else history
    except Exception:
        if target != GHI:
            raise
        structlog.get_logger().exception("the plant model failed, so radiation goes without it", site=site.name)
        return history


def _series(
    store: Store, place: SiteSettings, since: int, until: int, issue_after: int, finest: int = 0
) -> dict[str, dict[str, Series]]:
    series: dict[str, dict[str, Series]] = defaultdict(dict)
    for (step, variable), choice in _choices(store, place, since, until, issue_after=issue_after, finest=finest):
        whole = choice.measured
        first = choice.start[choice.end > since].min(initial=HINDSIGHT)
        own = slice(*whole.start.searchsorted([first, until]))
        if len(whole.start[own]):
            series[step][variable] = whole.take(own)
    return series


class Reading(NamedTuple):
    end: int
    value: float


def newest_reading(store: Store, site: SiteSettings, variable: str, since: int, until: int) -> Reading | None:
    """Return the last hour or quarter hour that ended between two times, without the cost of a whole `History`."""
    found = {step: choice.measured for (step, _), choice in _choices(store, site, since, until, only=variable)}
    readings = [
        Reading(end, value)
        for step in (QUARTERS, HOURS)
        if (own := found.get(step.name))
        for end, value in zip((own.start + step.seconds).tolist(), own.value.tolist(), strict=True)
        if since < end <= until
    ]
    return max(readings, key=lambda reading: reading.end, default=None)


def flagged_radiation(store: Store, site: SiteSettings, since: int, until: int) -> Iterator[tuple[int, str]]:
    """Yield the start and the flag of each flagged hour, day or month that starts from `since` until before `until`."""
    for _, choice in _choices(store, site, since, until, only="ghi", finest=HOUR):
        inside = (choice.start >= since) & (choice.start < until)
        for name, flag in Flag.__members__.items():
            yield from ((start, name.lower()) for start in choice.start[inside & (choice.flags & flag > 0)].tolist())


def _choices(
    store: Store,
    site: SiteSettings,
    since: int,
    until: int,
    only: str | None = None,
    issue_after: int = 0,
    finest: int = 0,
) -> Iterator[tuple[Key, Choice]]:
    in_use = source_state.in_use(store, site.name)
    sensors: dict[Key, list[Sensor]] = defaultdict(list)
    for source in site.sources:
        if source.id in in_use:
            # Whether a source is waited for depends on what it gave just before; a month is filed under its end.
            firsts = {name: since - source.delay - step.patience - 2 * DAY for name, step in steps().items()}
            last = (until + _LONGEST_PERIOD) // BLOCK
            stored = observations.load(
                store, in_use[source.id], min(firsts.values()) // BLOCK, last, firsts[HOURS.name] // BLOCK
            )
            for key, blocks in stored.items():
                if only in (None, key[1]) and steps()[key[0]].seconds >= finest:
                    entries = unpack(blocks)
                    entries = entries if steps()[key[0]].intraday else _one_for_a_period(entries)
                    sensors[key].append(Sensor(source, entries, max(source.delay - issue_after, 0)))
    for key in sorted(sensors):
        yield key, choose(site.site, site.quality, steps()[key[0]], key[1], sensors[key])


def _one_for_a_period(entries: Entries) -> Entries:
    entries = entries[np.lexsort((entries["known"], entries["start"]))]
    return entries[np.diff(entries["start"], prepend=-HINDSIGHT) != 0]
