"""The contract between a source and ingest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NoReturn, TypeVar

from forecaster.config.sources.base import SourceSettings
from forecaster.core.site import Site

if TYPE_CHECKING:
    import pandas as pd

SettingsT = TypeVar("SettingsT", bound=SourceSettings)


@dataclass(frozen=True)
class Rows:
    """Values at their own step, in pvlib's names and units.

    `frame` has int64 columns `start` and `end` (seconds since 1970, equal for an instant), `run_time` if it comes from
    a weather model, and one float column for each variable, NaN where it is missing. Of two rows for one interval
    the later one counts.
    """

    frame: pd.DataFrame
    rejected: int = 0
    """How many rows were rejected."""
    reasons: Sequence[str] = ()
    """The place and the cause of the first few."""
    continues: bool = False
    """Only the part's new end was read, so the rows that were rejected before still count."""
    notes: Sequence[str] = ()
    """What one may expect of the part and does not get, such as a variable. `check` and `inspect` show them."""


@dataclass(frozen=True)
class Part:
    """What is read, and fails, as one: a file, a download or a model run."""

    name: str
    fingerprint: str
    """Cheap to get. A part is read again only when this, or its source's settings, have changed."""
    read: Callable[[], Iterable[Rows]]
    """Raises InputError if the content is bad, which quarantines the part until it changes, and any other
    ForecasterError if it could not be had, which is tried again at the next ingest."""


def fail(error: Exception) -> NoReturn:
    """The `read` of a part that was found to be faulty while it was listed."""
    raise error


class Source(ABC, Generic[SettingsT]):
    """One configured source of a site's measurements or weather-model runs.

    A source lists `Part`s, and each part reads into `Rows`: times in seconds since 1970, UTC, radiation as the mean
    W/m² from `start` to `end`, and other variables in pvlib's names and units. That conversion is its whole job.
    Ingest decides which parts to read, and does the merging, the resampling, the flags and the storing.

    A bad row is rejected and counted in its `Rows`, and bad content quarantines its part. Neither costs another part.
    """

    def __init__(self, settings: SettingsT, site: Site, cache: Path) -> None:
        """`cache` is a folder for downloads that all sites share; it may not exist yet."""
        self.settings = settings
        self.site = site
        self.cache = cache

    @abstractmethod
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        """List what there is to read, oldest first. The costly work belongs in each part's `read`.

        Args:
            now: Seconds since 1970, UTC.
            seen: The fingerprint of each part that was read whole, by the part's name.
        """

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        """List what the provider keeps from `since` to `until`, for `backfill`. Times are seconds since 1970, UTC.

        Files have no archive beside their `parts`.
        """
        return iter(())
