"""What checking forecasts against measurements yields."""

from dataclasses import dataclass
from typing import Literal

DriftKind = Literal["input", "error", "sensor"]


@dataclass(frozen=True)
class Score:
    """One lead group's recent forecasts of daylight periods. Errors are in the horizon's unit."""

    horizon: str
    lead_group: str
    count: int
    days: int
    """How many different days the scored periods ended on."""
    bias: float
    mae: float
    rmse: float
    crps: float
    skill: float
    """1 − RMSE / the reference forecast's RMSE."""
    coverage: float
    """The share of outcomes inside the 90% interval."""


@dataclass(frozen=True)
class Drift:
    """The state of one drift check."""

    kind: DriftKind
    subject: str
    """The variable that is watched."""
    checked: int
    """When there was last enough data to judge."""
    score: float
    """The departure as a share of what raises the alarm."""
    detail: str
    since: int | None = None
    """When the alarm was raised, while it stands."""
