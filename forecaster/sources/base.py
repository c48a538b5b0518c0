"""The contract between a source and ingest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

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
    """How many rows were set aside."""
    reasons: Sequence[str] = ()
    """The place and the cause of the first few."""
    continues: bool = False
    """Only the part's new end was read, so the rows that were set aside before still count."""


@dataclass(frozen=True)
class Part:
    """What is read, and fails, as one: a file, a download or a model run."""

    name: str
    fingerprint: str
    """Cheap to get. A part is read again only when this, or its source's settings, have changed."""
    read: Callable[[], Iterable[Rows]]
    """Raises InputError if the content is bad, which sets the part aside until it changes, and any other
    ForecasterError if it could not be had, which is tried again at the next ingest."""


class Source(ABC, Generic[SettingsT]):
    def __init__(self, settings: SettingsT, site: Site, cache: Path) -> None:
        """`cache` is a folder for downloads that all sites share; it may not exist yet."""
        self.settings = settings
        self.site = site
        self.cache = cache

    @abstractmethod
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        """List what there is to read, oldest first. `seen` has the fingerprint of each part that was read whole."""

    def archive(self, since: int, until: int, now: int) -> Iterator[Part]:
        """List what the provider keeps of an earlier period. Files have no archive beside their `parts`."""
        return iter(())
