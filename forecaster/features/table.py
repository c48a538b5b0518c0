"""What members are given: one row for each issue time and period."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.clock import DAY
from forecaster.core.horizon import Horizon
from forecaster.core.variables import METER, VARIABLES

Columns = dict[str, Any]
"""Named arrays of equal length, NaN where a value is missing."""
NEIGHBOURS, QUARTER_HOURS = "neighbours:", "quarters:"
CLIMATE = "climate:"
NOWCAST = (NEIGHBOURS, QUARTER_HOURS)
"""How the names begin of inputs that tell only of the next few hours."""


@dataclass(frozen=True)
class Periods:
    """The periods forecast. The target, in mean watts, is `offset + index * scale`, and members predict the index."""

    issued: Times
    start: Times
    end: Times
    step: Ints
    clear_sky: Floats
    """The clear sky over the whole period."""
    offset: Floats
    """What the measured part of a period that has begun contributes."""
    scale: Floats
    """What the clear sky gives over the rest; 0 where nothing is uncertain."""
    ceiling: Floats
    """The most that is physically possible."""
    season: Floats
    """The share of the year that has passed."""
    sun_bin: Ints
    """A class of periods with a like climate: by the sun's place for hours, by the share still open for the others."""
    latest: Floats
    """The newest measured index."""
    lag: Floats
    """Hours from the end of that measurement to the end of the period."""
    fresh: Bools
    """The sensor has reported lately."""
    nwp: Floats
    """The weather models' index."""

    def __len__(self) -> int:
        return len(self.issued)

    def take(self, rows: Bools | Ints | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True)
class Features:
    """Inputs are float32, NaN where missing. What rows share is held once, by issue or by window."""

    horizon: Horizon
    periods: Periods
    period_inputs: Floats
    """(row, input): what describes the period."""
    period_names: tuple[str, ...]
    issue_inputs: Floats
    """(issue, input): what describes the moment of issue."""
    issue_names: tuple[str, ...]
    issue: Ints
    """Each row's place in `issue_inputs`."""
    modes: Floats
    """(window, sample, mode, channel): the newest samples of each decomposed window, oldest first, never NaN.
    The modes sum to the standardised series; channel 0 is the clear-sky index."""
    window: Ints
    """Each row's place in `modes`."""
    per_watt: float = 1.0
    """The forecast's unit for each of the periods' mean watts."""
    unlearnt: tuple[str, ...] = ()
    """How the names begin of inputs that are there for the pretrained model alone."""

    def __len__(self) -> int:
        return len(self.issue)

    @property
    def names(self) -> tuple[str, ...]:
        return self.period_names + self.issue_names

    @property
    def lead_group(self) -> Ints:
        return self.horizon.lead_group(self.periods.step)

    def matrix(self) -> Floats:
        """Return (row, input), in the order of `names`."""
        return np.hstack([self.period_inputs, self.issue_inputs[self.issue]])

    def column(self, name: str) -> Floats:
        if name in self.period_names:
            return self.period_inputs[:, self.period_names.index(name)]
        return self.issue_inputs[self.issue, self.issue_names.index(name)]

    def only(self, names: Sequence[str]) -> Self:
        """Keep the named inputs, in that order within `period_inputs` and within `issue_inputs`."""
        places = {name: place for place, name in enumerate(self.names)}
        split = len(self.period_names)
        period_inputs = tuple(name for name in names if places[name] < split)
        issue_inputs = tuple(name for name in names if places[name] >= split)
        return replace(
            self,
            period_inputs=self.period_inputs[:, [places[name] for name in period_inputs]],
            period_names=period_inputs,
            issue_inputs=self.issue_inputs[:, [places[name] - split for name in issue_inputs]],
            issue_names=issue_inputs,
        )

    def take(self, rows: Bools | Ints | slice) -> Self:
        periods = self.periods.take(rows)
        return replace(
            self,
            periods=periods,
            period_inputs=self.period_inputs[rows],
            issue=self.issue[rows],
            window=self.window[rows],
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        issues = np.cumsum([0] + [len(part.issue_inputs) for part in parts[:-1]])
        windows = np.cumsum([0] + [len(part.modes) for part in parts[:-1]])
        return replace(
            parts[0],
            periods=Periods.join([part.periods for part in parts]),
            period_inputs=np.concatenate([part.period_inputs for part in parts]),
            issue_inputs=np.concatenate([part.issue_inputs for part in parts]),
            issue=np.concatenate([part.issue + first for part, first in zip(parts, issues, strict=True)]),
            modes=np.concatenate([part.modes for part in parts]),
            window=np.concatenate([part.window + first for part, first in zip(parts, windows, strict=True)]),
        )


@dataclass(frozen=True)
class Examples:
    """Features whose outcome is known, in the order of their issue times."""

    features: Features
    outcome: Floats
    """The clear-sky index that was measured."""

    def __len__(self) -> int:
        return len(self.outcome)

    @cached_property
    def weight(self) -> Floats:
        """Turns a loss on the index into one in W/m², up to a factor; its mean is 1."""
        scale = self.features.periods.scale
        return (scale / scale.mean()).astype(np.float32) if len(scale) else scale

    @property
    def days(self) -> int:
        """How many days, or months, are forecast: rows of one day are far from independent."""
        return len(np.unique(self.features.periods.start // DAY))

    def take(self, rows: Bools | Ints | slice) -> Self:
        return type(self)(self.features.take(rows), self.outcome[rows])


def stack(columns: Columns) -> Floats:
    return np.stack([np.asarray(column, np.float32) for column in columns.values()], axis=1)


def own_name(variable: str) -> str:
    """Mark an operator's own variable, so that it cannot take the name of a built-in input."""
    # Stored models know a meter's column by the name that it had as an operator's own.
    return variable if variable in VARIABLES and variable not in METER else f"[{variable}]"
