"""How a horizon is learnt. These are judgements that the benchmark sites bear out, not the result of a search."""

from dataclasses import dataclass
from typing import NamedTuple

from forecaster.core.clock import DAY

ONWARDS = 2**30
"""In place of a last step: to the horizon's end."""


class LeadRange(NamedTuple):
    """Steps, counted from 1, for which a member fits a model of its own."""

    last: int
    """The last step that it forecasts."""
    learns: tuple[int, int]
    """The first and last step that it learns from, which reach into its neighbours'."""
    regularisation: float
    """Multiplies the settings that hold a model back."""
    work: float
    nowcast: bool = True
    """Whether it reads the inputs that tell only of the next few hours. Further ahead they cost time and add noise."""


@dataclass(frozen=True)
class Learning:
    """The defaults suit hours and their parts. A "period" below is a day, or a month for the monthly horizon."""

    prior: tuple[float, ...] = (0.03, 0.09, 0.38, 0.74, 1.0, 1.22, 1.45)
    """The index at levels 1, 5, 25, 50, 75, 95 and 99%, from thick overcast to a sky clearer than the clear-sky
    model's: wide enough for any climate."""
    prior_strength: float = 6.0
    """How many periods of data count as much as that prior."""
    ranges: tuple[LeadRange, ...] = (
        LeadRange(1, (1, 2), 0.3, 0.8),
        LeadRange(6, (1, 9), 0.5, 1.0),
        LeadRange(ONWARDS, (5, ONWARDS), 1.0, 1.0, nowcast=False),
    )
    kept: tuple[tuple[int, float], ...] = ((1, 1.0), (3, 0.7), (6, 0.4), (ONWARDS, 0.16))
    """The share of examples kept, up to each step: successive issues say nearly the same about a distant period."""
    work: float = 1.0
    """Multiplies each member's budget, and gives the horizon its share of a time limit."""
    despite_nwp: tuple[tuple[int, float], ...] = ((1, 0.9), (6, 0.45), (ONWARDS, 0.1))
    """What members that have not learnt a weather model deserve beside its reference, up to each step."""
    calibration_strength: float = 12
    """How many periods of validation earn half the correction that they call for."""
    lessons_a_day: float = 12.0
    """How many verified outcomes teach calibration as much as a day of hours."""
    few_cases: float = 0.0
    """The share by which intervals are widened because members can never see many cases."""
    holdout_days: int = 14
    """The newest days that are kept for judging a challenger, where this is the finest horizon that is measured."""
    scored_over: int = 30 * DAY
    """The window of the live scores."""


OF_QUARTERS = Learning(
    ranges=(LeadRange(1, (1, 2), 0.3, 1.2), LeadRange(4, (1, 6), 0.4, 0.8), LeadRange(ONWARDS, (4, ONWARDS), 0.6, 0.7)),
    kept=((1, 1.0), (2, 0.6), (4, 0.35), (ONWARDS, 0.1)),
    despite_nwp=((4, 0.9), (ONWARDS, 0.55)),
    lessons_a_day=48.0,
)
OF_DAYS = Learning(
    prior=(0.06, 0.15, 0.48, 0.76, 0.98, 1.15, 1.28),
    prior_strength=12.0,
    ranges=(LeadRange(1, (1, 1), 0.5, 1.5), LeadRange(ONWARDS, (2, ONWARDS), 1.0, 1.5)),
    kept=((2, 0.4), (ONWARDS, 0.12)),
    work=0.2,
    despite_nwp=((ONWARDS, 0.5),),
    calibration_strength=120,
    lessons_a_day=1.3,
    holdout_days=45,
    scored_over=60 * DAY,
)
OF_MONTHS = Learning(
    prior=(0.28, 0.38, 0.6, 0.76, 0.92, 1.1, 1.2),
    ranges=(LeadRange(ONWARDS, (1, ONWARDS), 1.0, 1.5),),
    kept=((ONWARDS, 0.06),),
    work=0.08,
    despite_nwp=((ONWARDS, 0.5),),
    calibration_strength=6,
    lessons_a_day=0.7,
    few_cases=0.1,
    scored_over=365 * DAY,
)
