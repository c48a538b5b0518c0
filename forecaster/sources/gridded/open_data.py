"""Download a model's runs message by message, through the index that lies beside each file."""

import hashlib
import time
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar, TypeVar

import structlog

from forecaster.config.sources.gridded import OpenDataSettings
from forecaster.core.clock import DAY, iso, parse_time
from forecaster.core.errors import ForecasterError, InputError
from forecaster.core.site import Site
from forecaster.sources import download, schedule
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.download import Span
from forecaster.sources.gridded.extracts import Extracts
from forecaster.sources.gridded.fields import Extract, Field
from forecaster.sources.records import REASONS

log = structlog.get_logger()

Found = TypeVar("Found")
SettingsT = TypeVar("SettingsT", bound=OpenDataSettings)

CACHE_BYTES = 2 << 30
RUN_SECONDS = 600
"""For downloading one run in a live ingest. What has arrived by then is kept for the next one. Like the other limits
here, a judgement."""
_CONNECTIONS = 4
_PASSES = 2
"""Over the steps of a run that have not arrived."""
_MAX_MESSAGE_BYTES = 32 << 20
_MAX_INDEX_BYTES = 4 << 20
_GONE = (403, 404, 410)
"""A file that has aged out, or that a bucket will not list, is forbidden rather than not found."""


def is_message(content: bytes) -> bool:
    """Tell one whole message of GRIB edition 2."""
    stated = int.from_bytes(content[8:16])
    return content.startswith(b"GRIB") and content.endswith(b"7777") and stated == len(content)


class OpenDataSource(Source[SettingsT]):
    first_run: ClassVar[int]
    """Of the provider's archive."""
    published_from: ClassVar[Mapping[str, str]] = {}
    """The rough first day of each variable that the archive did not have from its start."""

    def __init__(self, settings: SettingsT, site: Site, cache: Path) -> None:
        super().__init__(settings, site, cache)
        self._failed_at = dict.fromkeys(settings.roots, 0.0)
        self._layout = 0
        """Which of the `addresses` answered last."""

    @abstractmethod
    def steps(self, run: int) -> Sequence[int]:
        """Return the hours of a run that are worth having."""

    @abstractmethod
    def addresses(self, run: int, step: int) -> list[tuple[str, str]]:
        """Return where a step's file and index may be, below a root: one place for each layout."""

    @abstractmethod
    def spans(self, index: str) -> list[Span]:
        """Return the bytes of the wanted messages, or raise ValueError for what is no index."""

    def spacing(self, url: str) -> float:
        """Return the seconds between requests to a server."""
        return 0.02

    def _extracts(self, run: int = 0) -> Extracts:
        origin = f"{self._url(run, 0)} {run} {','.join(sorted(self.settings.variables))}"
        return Extracts(self.cache, (self.site.latitude, self.site.longitude), origin)

    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        self._extracts().announce()
        for run in schedule.latest_runs(self.settings.run_hours, now - self.settings.delay):
            yield schedule.part(run, partial(self._read, run, now, RUN_SECONDS))

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        self._extracts().announce()
        last = min(until - 1, now - self.settings.delay)
        for run in schedule.runs_between(self.settings.run_hours, max(since, self.first_run), last):
            yield schedule.part(run, partial(self._read, run, now, DAY))

    def _read(self, run: int, now: int, seconds: float) -> list[Rows]:
        from forecaster.sources.gridded.rows import to_rows

        steps = [step for step in self.steps(run) if step * 3600 <= self.settings.max_lead]
        extracts, problems = self._extracts(run), list[str]()
        known = extracts.known()
        if wanted := [step for step in steps if str(step) not in known]:
            download.trim(self.cache / "grib", CACHE_BYTES, 2 * DAY)
            paths = self._download_run(run, steps, wanted, now, time.monotonic() + seconds, problems)
            if passing := extracts.decode("grib", paths):
                raise ForecasterError(f"{self._name(run)}: {next(iter(passing.values()))}")
            known = extracts.known()
        keys = [str(step) for step in steps if str(step) in known]
        if not keys:
            raise InputError(problems[0] if problems else self._lacks(run, self.settings.variables))
        loaded = zip(keys, extracts.load(keys), strict=True)
        by_name = {self._url(run, int(key)): _of_run(extract, run) for key, extract in loaded}
        (rows,) = to_rows(by_name, None)
        lacking = [variable for variable in self.settings.variables if variable not in rows.frame]
        notes = [self._lacks(run, lacking)] if lacking else []
        if lacking:
            log.warning("a run lacks variables", why=notes[0])
        reasons = [*problems, *rows.reasons][:REASONS]
        return [replace(rows, rejected=rows.rejected + len(problems), reasons=reasons, notes=notes)]

    def _name(self, run: int) -> str:
        return f"{self.settings.url}: the run of {iso(run)}"

    def _url(self, run: int, step: int) -> str:
        return f"{self.settings.url}/{self.addresses(run, step)[0][0]}"

    def _lacks(self, run: int, variables: Sequence[str]) -> str:
        early = {name: day for name, day in self.published_from.items() if run < parse_time(day) + 2 * DAY}
        named = [f"{name} (published from about {early[name]})" if name in early else name for name in variables]
        return f"{self._name(run)} has no {', '.join(named)}"

    def _download_run(
        self, run: int, steps: list[int], wanted: list[int], now: int, deadline: float, problems: list[str]
    ) -> dict[str, Path]:
        def get(step: int) -> Path | download.Unavailable | None:
            if time.monotonic() > deadline:
                raise ForecasterError(f"{self._name(run)} is slow to download; the next ingest carries on with it")
            try:
                return self._download_step(run, step, problems)
            except download.Unavailable as error:
                return error

        # Steps are published in order, so the last one shows at little cost whether a run is complete.
        if steps[-1] in wanted and not self._published(run, steps[-1]):
            if schedule.may_yet_come(run, self.settings.delay, now):
                raise ForecasterError(f"{self._name(run)} is not complete yet; if that is usual, lengthen `delay`")
            if not any(self._published(run, step) for step in steps[:3]):
                raise schedule.absent(self._name(run))
        paths: dict[str, Path] = {}
        pool = ThreadPoolExecutor(_CONNECTIONS)
        try:
            for _ in range(_PASSES):
                outcomes = dict(zip(wanted, pool.map(get, wanted), strict=True))
                paths |= {str(step): path for step, path in outcomes.items() if isinstance(path, Path)}
                if not (wanted := [step for step, error in outcomes.items() if isinstance(error, Exception)]):
                    return paths
        finally:
            pool.shutdown(cancel_futures=True)
        raise download.Unavailable(
            f"{outcomes[wanted[0]]}; the next ingest fetches what the run lacks, {len(wanted)} of {len(steps)} steps"
        )

    def _path(self, run: int, step: int) -> Path:
        identity = f"{self._url(run, step)} {run} {sorted(self.settings.variables)}"
        return self.cache / "grib" / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.grib2"

    def _from_any_root(self, get: Callable[[str], Found | None]) -> Found | None:
        """Ask the roots in turn, those that have failed last. None means that the file does not exist.

        Only `url` is believed in that, because a mirror may lag or keep just the last few days.
        """
        failures: dict[str, ForecasterError] = {}
        for root in sorted(self._failed_at, key=self._failed_at.__getitem__):
            try:
                if (found := get(root)) is not None or root == self.settings.url:
                    return found
            except (download.Unavailable, download.Refused) as error:
                failures[root], self._failed_at[root] = error, time.monotonic()
        raise failures[self.settings.url]

    def _published(self, run: int, step: int) -> bool:
        return self._path(run, step).exists() or self._from_any_root(partial(self._index, run, step)) is not None

    def _index(self, run: int, step: int, root: str) -> tuple[str, list[Span]] | None:
        fetch = partial(download.fetch, spacing=self.spacing(root), limit=_MAX_INDEX_BYTES, persistent=True)
        layouts = sorted(enumerate(self.addresses(run, step)), key=lambda layout: layout[0] != self._layout)
        for layout, (path, index_path) in layouts:
            try:
                index = fetch(f"{root}/{index_path}", flaw=self._index_flaw)
            except download.Refused as refusal:
                if refusal.status not in _GONE:
                    raise
            else:
                self._layout = layout
                return f"{root}/{path}", self.spans(index.decode())
        return None

    def _index_flaw(self, index: bytes) -> str | None:
        try:
            self.spans(index.decode())
        except ValueError:
            return "the answer is not a whole index"
        return None

    def _messages(self, run: int, step: int, root: str) -> tuple[str, dict[int, bytes]] | None:
        """Return a file's address, and what lies at each wanted offset. An index fits only its own server's copy."""
        if not (found := self._index(run, step, root)):
            return None
        url, spans = found
        fetch = partial(download.fetch, url, spacing=self.spacing(root), limit=_MAX_MESSAGE_BYTES, persistent=True)
        contents = {}
        for span in spans:
            try:
                contents[span[0]] = fetch(span=span)
            except download.Refused as refusal:
                if refusal.status not in (*_GONE, 416):
                    raise
                contents[span[0]] = b""
        return url, contents

    def _download_step(self, run: int, step: int, problems: list[str]) -> Path | None:
        path = self._path(run, step)
        if path.exists():
            return path
        if not (found := self._from_any_root(partial(self._messages, run, step))):
            problems.append(f"{self._url(run, step)}: is missing")
            return None
        url, contents = found
        broken = [offset for offset, content in contents.items() if not is_message(content)]
        problems += [f"{url}: has no whole message at byte {offset}, where its index puts one" for offset in broken]
        if len(broken) == len(contents):
            return None
        download.save(path, b"".join(content for offset, content in contents.items() if offset not in broken))
        return path


def _of_run(extract: Extract, run: int) -> Extract:
    """A file of another run, served under this one's name, could hold what was not yet known."""
    if any(Field(*field).run != run for field in extract.get("fields", [])):
        return {"error": f"holds another run than that of {iso(run)}"}
    return extract
