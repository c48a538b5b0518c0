"""Read what is new at a site's sources into the store. It is safe to repeat, and to kill at any moment.

numpy, pandas and pvlib take about a second to import, so they wait until there is something new.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import structlog

from forecaster.config.settings import Config, SiteSettings
from forecaster.config.sources.base import SourceSettings
from forecaster.config.sources.gridded import GridFileSettings, OpenDataSettings
from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.horizon import steps
from forecaster.core.progress import Progress, part, silent
from forecaster.ingest.meaning import APPLIED_ON_LOADING, description, digest, follow_names, meaning, read_with
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.registry import open_source
from forecaster.store import findings, observations, source_rows, source_state, source_versions
from forecaster.store.database import Store
from forecaster.store.source_state import BLOCK, PartState
from forecaster.store.source_versions import SourceVersion
from forecaster.targets import TARGETS

RULES = 1
"""Raise this when regridding or a flag changes, and the next ingest derives every hour again."""
_PARTS_REMEMBERED = 365 * DAY
"""How long after it was last read a part that its source has lost keeps its name."""
_EARLIEST, _LATEST = -(2**33), 2**33
_REASONS_SHOWN = 5

log = structlog.get_logger()

Listing = Callable[[Source[Any], Mapping[str, str]], Iterable[Part]]


@dataclass(frozen=True)
class Failure:
    part: str
    message: str
    bad_input: bool
    """Otherwise the part could not be had, and is tried again."""


@dataclass
class SourceReport:
    id: str
    rows: int = 0
    """New or changed."""
    rejected: int = 0
    failures: list[Failure] = field(default_factory=list)
    quarantined: list[Failure] = field(default_factory=list)
    """Parts that failed an earlier ingest, and have not changed since."""

    def __str__(self) -> str:
        counts = {"rejected": self.rejected, "failed": len(self.failures), "still set aside": len(self.quarantined)}
        notes = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
        return f"{self.id}: {self.rows:,} new or changed rows{notes}"


@dataclass
class IngestReport:
    sources: list[SourceReport] = field(default_factory=list)
    changed: tuple[int, int] | None = None
    """From the start of the first to the end of the last observed period that changed, but no later than now."""

    @property
    def failures(self) -> list[Failure]:
        return [failure for source in self.sources for failure in source.failures]

    @property
    def failed(self) -> bool:
        return bool(self.failures)

    @property
    def failure(self) -> str:
        """The first few failures' messages."""
        return describe(self.failures)


def describe(failures: list[Failure]) -> str:
    more = [f"and {len(failures) - _REASONS_SHOWN} more: see the log"] if len(failures) > _REASONS_SHOWN else []
    return "\n".join([*(failure.message for failure in failures[:_REASONS_SHOWN]), *more])


def ingest(store: Store, site: SiteSettings, now: int, progress: Progress = silent) -> IngestReport:
    """Store what is new at each of a site's sources, and derive the series and flags that it changes.

    Bad input costs its own row or part, and is reported rather than raised. Callers want `refresh`, which also
    queues the observations for InfluxDB.
    """
    follow_names(store, site)
    for name in source_state.in_use(store, site.name).keys() - {source.id for source in site.sources}:
        source_state.use(store, site.name, name, None)
    return read_sources(store, site, site.sources, lambda source, seen: source.parts(now, seen), now, progress)


def read_sources(
    store: Store,
    site: SiteSettings,
    sources: tuple[SourceSettings, ...],
    listing: Listing,
    now: int,
    progress: Progress,
    *,
    routine: bool = True,
) -> IngestReport:
    """A `routine` pass lists all that a source has now, so its outcome is kept as the source's health."""
    report, changed = IngestReport(), []
    for number, settings in enumerate(sources):
        share = part(progress, number / len(sources), (number + 1) / len(sources))
        reader = _Reader(store, site, settings, now)
        reader.read(listing, part(share, 0, 0.7), routine)
        changed += reader.finish(part(share, 0.7, 1))
        report.sources.append(reader.report)
    _count_flags(store, site, changed)
    if past := [(first, min(last, now)) for first, last in changed if first < now]:
        report.changed = min(first for first, _ in past), max(last for _, last in past)
    return report


def share_downloads(config: Config) -> None:
    """Make every site known before the first is read, so that a file that they share is decoded once for all."""
    gridded = GridFileSettings | OpenDataSettings
    if sites := [site for site in config.sites if any(isinstance(source, gridded) for source in site.sources)]:
        from forecaster.sources.gridded.extracts import announce_sites

        announce_sites(cache_folder(config.state_dir), sites)


def cache_folder(state_dir: Path) -> Path:
    return state_dir / "downloads"


def checked(rows: Rows, name: str) -> Rows:
    """Reject rows whose times no source should give."""
    frame = rows.frame
    sound = (frame["end"] - frame["start"]).between(0, _LATEST // 16)
    for column in {"start", "end", "run_time"} & set(frame):
        sound &= frame[column].between(_EARLIEST, _LATEST)
    if sound.all():
        return rows
    reason = f"{name}: a row ends before it starts, or lies centuries away: check the time column"
    return Rows(frame[sound], rows.rejected + int((~sound).sum()), [*rows.reasons, reason])


def failure_of(name: str, error: Exception) -> Failure:
    if isinstance(error, ForecasterError):
        return Failure(name, str(error), isinstance(error, InputError))
    log.error("a reader broke", part=name, exc_info=error)
    return Failure(name, f"{name}: could not be read: {type(error).__name__}: {error}", bad_input=False)


class _Reader:
    """One pass over one source."""

    def __init__(self, store: Store, site: SiteSettings, settings: SourceSettings, now: int) -> None:
        self.store, self.site, self.settings, self.now = store, site, settings, now
        self.report = SourceReport(settings.id)
        self.log = log.bind(site=site.name, source=settings.id)
        self.meaning, self.read_with = meaning(settings), read_with(site, settings)
        self.version = source_state.version_for(store, site.name, settings.id, digest(self.meaning))
        source_versions.describe(store, self.version, description(site, settings))

    def read(self, listing: Listing, progress: Progress, routine: bool) -> None:
        before = source_state.parts(self.store, self.version)
        current = {name: state for name, state in before.items() if state.settings == self.read_with}
        seen = {name: state.fingerprint for name, state in current.items() if not state.error}
        listed = set()
        for done, offered in enumerate(self._list(listing, seen)):
            listed.add(offered.name)
            state = current.get(offered.name)
            if not state or state.fingerprint != offered.fingerprint:
                progress(f"reading {self.site.name}/{self.settings.id}", done / (done + 10))
                self._read_part(offered, state.rejected if state else 0)
            elif state.error:
                self.report.quarantined.append(Failure(offered.name, state.error, bad_input=True))
        if routine:
            lasting = [f.message for f in self.report.failures if not f.bad_input or f.part == self.settings.id]
            source_state.set_error(self.store, self.version, lasting[0] if lasting else None)
            if not lasting:
                self._let_go({name: state for name, state in before.items() if name not in listed})

    def _let_go(self, gone: Mapping[str, PartState]) -> None:
        for name, state in gone.items():
            if state.error:
                source_state.read_again(self.store, self.version, name)
        if old := {name for name, state in gone.items() if self.now - state.read_at > _PARTS_REMEMBERED}:
            from forecaster.ingest.parts import fold

            fold(self.store, self.version, old, self.now)

    def _list(self, listing: Listing, seen: Mapping[str, str]) -> Iterator[Part]:
        try:
            yield from listing(open_source(self.settings, self.site.site, cache_folder(self.store.state_dir)), seen)
        except Exception as error:  # One source's fault must not stop the others.
            self._fail(self.settings.id, error)

    def _fail(self, name: str, error: Exception) -> Failure:
        failure = failure_of(name, error)
        self.report.failures.append(failure)
        self.log.warning("bad input" if failure.bad_input else "could not be had", why=failure.message)
        return failure

    def _read_part(self, offered: Part, rejected_before: int) -> None:
        from forecaster.ingest.rows import Staged

        staged, rejected, continued = Staged(), 0, False
        reasons: list[str] = []
        try:
            for rows in offered.read():
                continued |= rows.continues
                rows = checked(rows, offered.name)
                staged.add(rows.frame)
                rejected += rows.rejected
                reasons += rows.reasons
        except Exception as error:  # Nor may one part's stop the rest.
            if (failure := self._fail(offered.name, error)).bad_input:
                state = PartState(offered.fingerprint, self.read_with, error=failure.message, read_at=self.now)
                Staged().commit(self.store, self.version, offered.name, state)
            return
        rejected_in_all = rejected + (rejected_before if continued else 0)
        state = PartState(offered.fingerprint, self.read_with, rejected_in_all, read_at=self.now)
        self.report.rows += staged.commit(self.store, self.version, offered.name, state)
        self.report.rejected += rejected
        if rejected:
            self.log.warning("rows rejected", part=offered.name, rows=rejected, why=reasons[:_REASONS_SHOWN])

    def finish(self, progress: Progress) -> list[tuple[int, int]]:
        """Derive hours from the rows, and put this version of the source to use. Return the stretches that changed."""
        store, site, version = self.store, self.site.site, self.version
        versions = {v.id: v for v in source_versions.of_site(store, site.name) if v.source == self.settings.id}
        own, others = versions.pop(version), list(versions.values())
        former = next((other.id for other in others if other.in_use), None)
        failures = self.report.failures + self.report.quarantined
        if former is not None and failures and not source_rows.blocks(store, version):
            # New settings that read nothing are more likely a slip than a wish to forget everything.
            source_state.set_error(store, former, failures[0].message)
            return []
        origins, joins = {}, not (own.in_use and own.carried)
        if joins and others:
            from forecaster.ingest.carry import carry_over

            origins = carry_over(store, version, self.meaning, others)
        derived_for = digest(asdict(site), RULES, list(steps()), list(TARGETS))
        source_state.derive_for(store, version, derived_for)
        changed = []
        if pending := source_state.pending(store, version):
            from forecaster.ingest.derive import derive

            if self.settings.warning:
                self.log.warning(self.settings.warning)
            changed = derive(store, site, version, f"checking {site.name}/{self.settings.id}", progress)
        # More than the newest rows have changed, as after a backfill.
        reaches_back = len(pending) > 2 or min(pending, default=_LATEST) < self.now // BLOCK - 1
        self._check_sun(derived_for, bool(changed), reaches_back)
        if others and (joins or (reaches_back and findings.standing(store, site.name, f"rows {version}"))):
            self._name_left_behind(own if own.origins is not None else replace(own, origins=origins), others)
        if joins:
            with store.transaction():
                source_versions.note_carried(store, version, origins)
                source_state.use(store, site.name, self.settings.id, version)
        if former is not None:
            changed += source_state.extent(store, former) + source_state.extent(store, version)
        return changed

    def _check_sun(self, derived_for: str, changed: bool, reaches_back: bool) -> None:
        """Once a day, and at once after anything that may have mended or made a finding."""
        exclusions = [period.model_dump() for period in self.site.quality.exclude]
        withdrawals = source_versions.withdrawals(self.store, self.site.name, self.settings.id)
        settings = digest(derived_for, self.settings.id, exclusions, withdrawals)
        last, last_settings = source_state.sun_checked(self.store, self.version)
        if settings != last_settings or (changed and (reaches_back or abs(self.now - last) >= DAY)):
            from forecaster.ingest.sun_findings import sun_findings

            found = sun_findings(self.store, self.site, self.settings.id, self.version, self.now)
            findings.record(self.store, self.site.name, f"sun {self.version}", found)
            source_state.note_sun_check(self.store, self.version, self.now, settings)

    def _name_left_behind(self, own: SourceVersion, others: list[SourceVersion]) -> None:
        from forecaster.ingest.carry import left_behind

        found = left_behind(self.store, own, self.meaning, others)
        findings.record(self.store, self.site.name, f"rows {self.version}", found)
        for finding in found:
            self.log.warning("rows are out of use", why=finding.message)


def _count_flags(store: Store, site: SiteSettings, changed: list[tuple[int, int]]) -> None:
    sources = [source.model_dump(include=APPLIED_ON_LOADING) for source in site.sources]
    settings = digest(site.quality.model_dump(), sources, source_state.in_use(store, site.name))
    if observations.flagged_under(store, site.name) != settings:
        changed = [(2 * _EARLIEST, 2 * _LATEST)]
    if changed:
        from forecaster.ingest.history import flagged_radiation

        since, until = min(first for first, _ in changed), max(last for _, last in changed)
        observations.save_flagged(
            store, site.name, settings, since, until, list(flagged_radiation(store, site, since, until))
        )
