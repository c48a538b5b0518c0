"""Download a model's runs message by message, through the index that lies beside each file."""

import hashlib
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar, TypeVar

from forecaster.config.sources.gridded import OpenDataSettings
from forecaster.core.clock import DAY, iso
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources import download, schedule
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.download import Span
from forecaster.sources.gridded.extracts import Extracts
from forecaster.sources.gridded.fields import Extract, Field
from forecaster.sources.records import REASONS

SettingsT = TypeVar("SettingsT", bound=OpenDataSettings)

CACHE_BYTES = 2 << 30
RUN_SECONDS = 600
"""For downloading one run in a live ingest. What has arrived by then is kept for the next one. Like the other limits
here, a judgement."""
_CONNECTIONS = 4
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

    @abstractmethod
    def steps(self, run: int) -> Sequence[int]:
        """Return the hours of a run that are worth having."""

    @abstractmethod
    def addresses(self, run: int, step: int) -> list[tuple[str, str]]:
        """Return where a step's file and index may be: two places on a day on which the layout changed."""

    @abstractmethod
    def spans(self, index: str) -> list[Span]:
        """Return the bytes of the wanted messages, or raise ValueError for what is no index."""

    @property
    def spacing(self) -> float:
        """Seconds between requests."""
        return 0.02

    def _extracts(self, run: int = 0) -> Extracts:
        origin = f"{self.settings.url} {run} {','.join(sorted(self.settings.variables))}"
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
            raise InputError(problems[0] if problems else f"{self._name(run)}: holds none of `variables`")
        loaded = zip(keys, extracts.load(keys), strict=True)
        by_name = {self.addresses(run, int(key))[0][0]: _of_run(extract, run) for key, extract in loaded}
        (rows,) = to_rows(by_name, None)
        return [replace(rows, rejected=rows.rejected + len(problems), reasons=[*problems, *rows.reasons][:REASONS])]

    def _name(self, run: int) -> str:
        return f"{self.settings.url}: the run of {iso(run)}"

    def _download_run(
        self, run: int, steps: list[int], wanted: list[int], now: int, deadline: float, problems: list[str]
    ) -> dict[str, Path]:
        def get(step: int) -> Path | None:
            if time.monotonic() > deadline:
                raise ForecasterError(f"{self._name(run)} is slow to download; the next ingest carries on with it")
            return self._download_step(run, step, problems)

        # Steps are published in order, so the last one shows at the cost of one request whether a run is complete.
        if steps[-1] in wanted and not self._published(run, steps[-1]):
            if schedule.may_yet_come(run, self.settings.delay, now):
                raise ForecasterError(f"{self._name(run)} is not complete yet; if that is usual, lengthen `delay`")
            if not any(self._published(run, step) for step in steps[:3]):
                raise schedule.absent(self._name(run))
        pool = ThreadPoolExecutor(_CONNECTIONS)
        try:
            return {str(step): path for step, path in zip(wanted, pool.map(get, wanted), strict=True) if path}
        finally:
            pool.shutdown(cancel_futures=True)

    def _path(self, run: int, step: int) -> Path:
        identity = f"{self.addresses(run, step)} {sorted(self.settings.variables)}"
        return self.cache / "grib" / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.grib2"

    def _published(self, run: int, step: int) -> bool:
        return self._path(run, step).exists() or self._index(run, step) is not None

    def _index(self, run: int, step: int) -> tuple[str, list[Span]] | None:
        for url, index_url in self.addresses(run, step):
            try:
                index = download.fetch(index_url, spacing=self.spacing, limit=_MAX_INDEX_BYTES, flaw=self._index_flaw)
            except download.Refused as refusal:
                if refusal.status not in _GONE:
                    raise
            else:
                return url, self.spans(index.decode())
        return None

    def _index_flaw(self, index: bytes) -> str | None:
        try:
            self.spans(index.decode())
        except ValueError:
            return "the answer is not a whole index"
        return None

    def _download_step(self, run: int, step: int, problems: list[str]) -> Path | None:
        path = self._path(run, step)
        if path.exists():
            return path
        if not (found := self._index(run, step)):
            problems.append(f"{self.addresses(run, step)[0][0]}: is missing")
            return None
        url, spans = found
        messages = []
        for span in spans:
            try:
                content = download.fetch(url, span=span, spacing=self.spacing, limit=_MAX_MESSAGE_BYTES)
            except download.Refused as refusal:
                if refusal.status not in (*_GONE, 416):
                    raise
                content = b""
            if is_message(content):
                messages.append(content)
            else:
                problems.append(f"{url}: has no whole message at byte {span[0]}, where its index puts one")
        if not messages:
            return None
        download.save(path, b"".join(messages))
        return path


def _of_run(extract: Extract, run: int) -> Extract:
    """A file of another run, served under this one's name, could hold what was not yet known."""
    if any(Field(*field).run != run for field in extract.get("fields", [])):
        return {"error": f"holds another run than that of {iso(run)}"}
    return extract
