"""A table as cells under a header, whatever file it came from."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import pyarrow as pa

from forecaster.config.sources.tables import Label
from forecaster.config.writing import toml
from forecaster.core.arrays import Ints
from forecaster.core.errors import InputError


class Unsettled(InputError):
    """The file can be read in more than one way, and `setting` would say which."""

    def __init__(self, cause: str, setting: str, cure: str) -> None:
        super().__init__(f"{cause}: set `{setting}` {cure}")
        self.setting = setting


class SeveralSeries(Unsettled):
    """Rows of several stations or the like, each of which one of the `choices` of `where` would select."""

    def __init__(self, cause: str, heading: str, values: Sequence[str], chosen: Mapping[str, object]) -> None:
        cure = f"to {toml({**chosen, heading: '...'})}, with one of {', '.join(map(repr, values))}"
        super().__init__(cause, "where", cure)
        self.choices = [{**chosen, heading: value} for value in values]


class NoTable(InputError):
    """The content is something else, like a read-me or a chart."""


class Undated(Unsettled, NoTable):
    """There are rows and columns, but no times: perhaps notes or a list of stations."""


@dataclass(frozen=True)
class Dialect:
    """What a format says about its files, although they may not say it themselves."""

    name: str
    headings: tuple[str, ...] = ()
    """Of a format that has no header."""
    time: tuple[str, ...] = ()
    zone: str | None = None
    label: Label | None = None
    step: int | None = None
    variables: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """The variable and the unit under each heading. If there are any, other columns are read only on request."""
    flags: Mapping[str, str] = field(default_factory=dict)
    """For a heading, that of the column which is not zero where the provider has found the value bad."""
    codes: Mapping[str, Mapping[float, float]] = field(default_factory=dict)
    """For a heading, the numbers that stand for something else."""
    place: tuple[float, float] | None = None


@dataclass(frozen=True)
class Header:
    names: Sequence[str]
    units: Sequence[str]
    dialect: Dialect
    processing: Mapping[int, str] = field(default_factory=dict)
    """By column, its cell in a row of the header like Avg, Max, Smp."""


@dataclass(frozen=True)
class Block:
    """Some rows of some columns. Text is trimmed."""

    columns: Mapping[int, pa.Array]
    lines: Ints
    bad: Sequence[tuple[int, str]] = ()
    """The number and the fault of each line that is not among the rows."""


class Table(Protocol):
    name: str
    header: Header
    sample: Block
    """Every column of the first rows."""

    def count_rows(self, enough: int) -> int:
        """Count the lines without parsing them. It may stop once there are more than `enough`."""

    def blocks(self, columns: Collection[int]) -> Iterator[Block]:
        """Go through the rows. Each call gives the same ones."""
