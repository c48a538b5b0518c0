"""Keep a forecast of power from contradicting that of radiation, at a site that measures both."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import HOUR
from forecaster.core.history import History
from forecaster.core.step import HOURS
from forecaster.core.target import GHI
from forecaster.plant.instruments import gains

_CENTRAL_HALF = ("q25", "mean", "q75")
_SLACK, _SLACK_WATTS = 0.12, 10.0
"""What the chain may be off by in an hour, as a share and in watts; judgements."""


@dataclass(frozen=True)
class Bounds:
    """The watts between which each hour's mean must lie, in the order of issue time and hour."""

    keys: Times
    low: Floats
    high: Floats

    def of(self, issued: Times, start: Times) -> tuple[Floats, Floats]:
        keys = _keys(issued, start)
        at = self.keys.searchsorted(keys).clip(max=len(self.keys) - 1)
        found = self.keys[at] == keys
        return np.where(found, self.low[at], 0), np.where(found, self.high[at], np.inf)


def _keys(issued: Times, start: Times) -> Times:
    return issued // HOUR * 2**16 + (start - issued) // HOUR


def bounds(history: History, radiation: pd.DataFrame) -> Bounds | None:
    """Return what the central half of a radiation forecast allows the history's target, as the two have lately gone."""
    rows = radiation.loc[radiation["horizon"] == HOURS.name, ["issued", "start", *_CENTRAL_HALF]]
    issued, start = rows["issued"].to_numpy(), rows["start"].to_numpy()
    gain = gains(history, history.target, GHI, start, issued)
    if not (known := ~np.isnan(gain)).any():
        return None
    ghi = rows[list(_CENTRAL_HALF)].to_numpy()[known].T
    watts = history.target.from_ghi(history.site, np.broadcast_to(start[known], ghi.shape), ghi) * gain[known]
    low, high = watts.min(axis=0) * (1 - _SLACK) - _SLACK_WATTS, watts.max(axis=0) * (1 + _SLACK) + _SLACK_WATTS
    return Bounds(_keys(issued, start)[known], low, high)
