"""Try the training device, the sources and the sink without touching the store."""

import os
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

import pandas as pd

from forecaster.config import Config, SiteSettings
from forecaster.config.settings import places_of
from forecaster.config.sources.base import SourceSettings
from forecaster.config.sources.gridded import GridFileSettings
from forecaster.config.training import TrainingSettings
from forecaster.core.clock import DAY, iso
from forecaster.core.errors import ForecasterError
from forecaster.core.step import DAYS, HOURS, MONTHS
from forecaster.ingest.counter import with_power
from forecaster.ingest.next_step import next_step
from forecaster.ingest.periods import LONGEST_HOURLY_ROW
from forecaster.ingest.quality import meter_check, sun_check
from forecaster.ingest.read import checked, failure_of
from forecaster.ingest.settings_problems import Gives, settings_problems
from forecaster.sources.base import Part
from forecaster.sources.gridded import local
from forecaster.sources.registry import open_source
from forecaster.store.source_versions import RUNS

_MOST_PARTS = 60
_MOST_FAILURES = 3
_ENOUGH = 30 * DAY


@dataclass(frozen=True)
class Result:
    outcome: Literal["ok", "warning", "bad", "failed", "next"]
    """`bad` is a fault of the input or the settings, and `failed` something that could not be reached."""
    subject: str
    text: str
    misleads: bool = False
    """A warning of something that makes the forecasts wrong."""


def check_all(config: Config, sites: Sequence[SiteSettings], now: int) -> Iterator[Result]:
    """End with what would help most next: mending the worst fault, or else the step that each site gains most by."""
    results, given = [], {site.name: dict[str, Gives]() for site in places_of(sites)}
    for result in _try_all(config, sites, now, given):
        results.append(result)
        yield result
    if fault := next((result for result in results if result.outcome in ("bad", "failed")), None):
        yield Result("next", fault.subject, f"mend what is marked `{fault.outcome}` above, and check again")
    elif fault := next((result for result in results if result.misleads), None):
        yield Result("next", fault.subject, f"mend this before relying on a forecast: {fault.text}")
    else:
        names = defaultdict(list)
        for site in sites:
            names[next_step(site, given[site.name], now)].append(site.name)
        yield from (Result("next", ", ".join(alike), step) for step, alike in names.items())


def _try_all(
    config: Config, sites: Sequence[SiteSettings], now: int, given: Mapping[str, dict[str, Gives]]
) -> Iterator[Result]:
    """Fill in what each place's sources give."""
    folder = next(path for path in (config.state_dir, *config.state_dir.parents) if path.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        yield Result("bad", "state_dir", f"{folder} is not a folder that this user may write to")
    yield _check_training(config.training)
    # Downloads go to a folder of their own: a cached copy would prove nothing about the provider.
    with TemporaryDirectory() as cache:
        for site in places_of(sites):
            sound: list[pd.DataFrame] = []
            for source in site.sources:
                yield from _check_source(site, source, Path(cache), now, given[site.name], sound)
            if site in sites:
                for text, disagrees, misleads in meter_check.check(site, sound):
                    yield Result("warning" if disagrees else "ok", f"{site.name}/plant", text, misleads)
                for finding in settings_problems(config, site, given[site.name]):
                    # With no source at all, the next step says which one to add.
                    yield Result("warning", site.name, finding.message, misleads=bool(site.sources))
    if config.influxdb:
        from forecaster.publish import influx

        try:
            found, warnings = influx.check(config.influxdb)
        except ForecasterError as error:
            yield _failed("influxdb", error)
        else:
            yield Result("ok", "influxdb", found)
            yield from (Result("warning", "influxdb", warning) for warning in warnings)


def _check_training(settings: TrainingSettings) -> Result:
    from forecaster.models.device_check import check_device
    from forecaster.training.recipes import check_recipes

    try:
        check_recipes(settings)
        return Result("ok", "training", check_device(settings.device))
    except ForecasterError as error:
        return _failed("training", error)


def _failed(subject: str, error: Exception) -> Result:
    failure = failure_of(subject, error)
    return Result("bad" if failure.bad_input else "failed", subject, failure.message)


def _check_source(
    site: SiteSettings,
    settings: SourceSettings,
    cache: Path,
    now: int,
    given: dict[str, Gives],
    sound: list[pd.DataFrame],
) -> Iterator[Result]:
    """Read the newest parts: one of a weather model, and of measurements enough for the sun check. Add to `given`,
    and to `sound` the measurements that agree with the sun."""
    subject = f"{site.label}/{settings.id}"
    if settings.warning:
        yield Result("warning", subject, settings.warning, misleads=True)
    try:
        parts: deque[Part] = deque(open_source(settings, site.site, cache).parts(now, {}), _MOST_PARTS)
    except Exception as error:  # Report whatever goes wrong, and go on to the next source.
        yield _failed(subject, error)
        return
    frames: list[pd.DataFrame] = []
    notes: dict[str, None] = {}
    failures = 0
    while parts and failures < _MOST_FAILURES and not _is_enough(frames):
        part = parts.pop()
        try:
            batches = [checked(rows, part.name) for rows in part.read()]
        except Exception as error:
            failures += 1
            yield _failed(subject, error)
            continue
        frames += [rows.frame for rows in batches if len(rows.frame)]
        notes |= dict.fromkeys(note for rows in batches for note in rows.notes)
        if rejected := sum(rows.rejected for rows in batches):
            reason = next((reason for rows in batches for reason in rows.reasons), part.name)
            yield Result("warning", subject, f"{rejected:,} rows would be set aside: {reason}")
    yield from (Result("warning", subject, note) for note in notes)
    if frames:
        frame = pd.concat(frames, ignore_index=True)
        given[settings.id] = gives = _gives(with_power(frame))
        results = list(_describe(site, settings, subject, frame, gives, now))
        if site.plant and "run_time" not in frame and not any(result.misleads for result in results):
            sound.append(sun_check.without_exclusions(frame, site, settings.id))
        yield from results
    elif not failures:
        yield Result("warning", subject, "has no rows yet")


def _is_enough(frames: list[pd.DataFrame]) -> bool:
    if not frames:
        return False
    span = max(frame["end"].max() for frame in frames) - min(frame["start"].min() for frame in frames)
    return "run_time" in frames[0] or span >= _ENOUGH


def _gives(frame: pd.DataFrame) -> Gives:
    lengths, steps = frame["end"] - frame["start"], {}
    for name in frame:
        if name not in ("start", "end", "run_time") and frame[name].notna().any():
            shortest = lengths[frame[name].notna()].min()
            step = HOURS if shortest <= LONGEST_HOURLY_ROW else DAYS if shortest < 27 * DAY else MONTHS
            steps[str(name)] = RUNS if "run_time" in frame else step.name
    gives = Gives(steps, int(frame["start"].min()), int(frame["end"].max()))
    if steps.get("ghi") != HOURS.name:
        return gives
    return gives._replace(spacing=frame["end"][frame["ghi"].notna()].drop_duplicates().sort_values().diff().median())


def _describe(
    site: SiteSettings, settings: SourceSettings, subject: str, frame: pd.DataFrame, gives: Gives, now: int
) -> Iterator[Result]:
    period = f"{iso(gives.first)} to {iso(gives.last)}"
    yield Result("ok", subject, f"read {len(frame):,} rows, {period}: {', '.join(gives.steps) or 'no values'}")
    if "run_time" not in frame and (ahead := int((frame["start"] > now).sum())):
        cure = "check `timezone` and the logger's clock"
        yield Result("warning", subject, f"{ahead:,} rows lie in the future: {cure}", misleads=True)
    read_as = local.read_as(settings) if isinstance(settings, GridFileSettings) else settings
    for finding in sun_check.check(sun_check.of_site(frame, site), site.site, read_as):
        yield Result("warning", subject, f"{finding.problem}: {finding.cure}", misleads=True)
