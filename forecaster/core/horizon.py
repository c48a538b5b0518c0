from dataclasses import dataclass
from typing import Literal

HorizonName = Literal["hourly", "daily", "monthly"]


@dataclass(frozen=True)
class Horizon:
    """What is forecast at one step size, and from how much of the past."""

    name: HorizonName
    steps: int
    """Periods in an issue, from the one that holds the issue time."""
    window: int
    """Samples of history that are decomposed: daylight hours for `hourly`, days for the others."""
    lead_groups: tuple[tuple[str, int], ...]
    """The name and the last step, counted from 1, of each group that is weighted, calibrated and scored together."""
    unit: str
    per_watt: float
    """The output's unit for each mean W/m² over 24 hours, or over the hour."""


HOURLY = Horizon("hourly", 48, 128, (("1h", 1), ("2-6h", 6), ("7-24h", 24), ("25-48h", 48)), "W/m²", 1.0)
DAILY = Horizon("daily", 7, 64, (("today", 1), ("tomorrow", 2), ("3-7d", 7)), "MJ/m²", 0.0864)
MONTHLY = Horizon("monthly", 3, 64, (("this-month", 1), ("2-3mo", 3)), "MJ/m² a day", 0.0864)
HORIZONS: dict[str, Horizon] = {horizon.name: horizon for horizon in (HOURLY, DAILY, MONTHLY)}
