"""What a backtest hands to its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from forecaster.core.arrays import Floats
from forecaster.core.history import History


@dataclass(frozen=True)
class Modes:
    """The decomposition of one trailing window."""

    values: Floats
    """(modes, samples, channels): the fastest mode first and the residue last."""
    channels: Sequence[str]
    issued: int


@dataclass(frozen=True)
class Evidence:
    history: History
    """Reaches from before the first issue, where the references are fitted, to the last outcome."""
    forecasts: pd.DataFrame
    """The table that `core.forecast` describes, with its working columns."""
    members: Mapping[str, Floats] = field(default_factory=dict)
    """Each member's mean for every row of the table, in the row's unit; NaN where it had none."""
    modes: Modes | None = None
    choices: Sequence[Mapping[str, Any]] = ()
    """The model's account of whom it chose: horizon, leads, inputs, member, weight, loss and reason."""
    notes: Sequence[str] = ()
    """Shown at the top."""
    power: "Evidence | None" = None
    """The same for the meter, at a site that has one."""
