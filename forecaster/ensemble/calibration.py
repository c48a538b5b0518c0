"""Keep intervals honest by reading each quantile off at a corrected normal score.

Corrections are held at a few levels for each bin. A model brings those that fitted its validation period; as
forecasts are verified, quantile tracking (Angelopoulos, Candès and Tibshirani 2023) adds to them.
"""

import json
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from forecaster.core.arrays import Floats, Ints
from forecaster.core.clock import DAY
from forecaster.core.forecast import LEVELS, NO_MODEL, QUANTILES
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS
from forecaster.core.step import HOURS
from forecaster.ensemble.groups import BINS_PER_LEAD, SKIES, all_leads
from forecaster.features.table import Examples
from forecaster.features.truth import in_daylight, observed
from forecaster.models import distribution

KNOTS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_PLACES = [LEVELS.index(level) for level in KNOTS]
_Z = distribution.Z[_PLACES]
_DENSITY = np.exp(-(_Z**2) / 2) / np.sqrt(2 * np.pi)
_TO_LEVELS = np.array([np.interp(distribution.Z, _Z, unit) for unit in np.eye(len(KNOTS))])

# The gains and strengths below were set by judgement, for 90% coverage at the sites of docs/accuracy.md.
# The middle of a distribution decides its accuracy, and one period's bias there is mostly weather, so it moves less.
_PRIOR_STRENGTH = np.array([1, 6, 6, 6, 1])
_DAILY_GAIN = np.array([0.025, 0.005, 0.0015, 0.005, 0.025])
"""The least step of each knot for a day of outcomes: the tails settle in about 40 days."""
_WIDTH_GAIN = 0.012
"""A tail that is never reached says little of how much too wide it is, so the central half also sets the width."""
_LEAST_EXPERIENCE = np.array([20, 60, 60, 60, 20])
"""The days that even a new model counts as having seen, which bounds its first steps."""
_SHARED = 0.6
"""How much of a bin's lesson its whole lead group takes too."""
_ORDINARY, _FARTHEST = 0.4, 2.5
"""Offsets in z: what weather alone calls for, and the limit."""
_FORMAT = 1
_SCALING = 0.1
"""The share by which quantiles are scaled for each z beyond the ordinary."""
_UNSEEN_SEASONS = 0.22
"""The widening of a model that has seen no days at all."""
_PATIENCE = 14 * DAY
"""How long a forecast waits for its outcome."""


def no_corrections() -> Floats:
    """Return (bin, knot)."""
    return np.zeros((len(all_leads()) * BINS_PER_LEAD, len(KNOTS)))


def extended(saved: list[Any], zeros: Floats) -> Floats:
    """Return a stored table, with zeros for the lead groups that have been declared since."""
    zeros[: len(saved)] = saved
    return zeros


def correct(quantiles: Floats, bins: Ints, corrections: Floats) -> Floats:
    """Return calibrated (row, level) quantiles of the index, from each row's bin and the (bin, knot) offsets in z."""
    offsets = corrections[bins] @ _TO_LEVELS
    # The upper quantiles crowd under the clear sky, so only scaling can follow a sensor that has begun to read high.
    scaling = np.exp(_SCALING * (offsets - offsets.clip(-_ORDINARY, _ORDINARY)))
    return np.sort(distribution.shifted(quantiles, offsets) * scaling, axis=1)


def fit_corrections(examples: Examples, quantiles: Floats, bins: Ints) -> Floats:
    """Return the corrections that would have given these forecasts the right width, each bin leaning on its group
    and lead. A bias is left alone: it belongs to that period's weather, or to members that are then fitted again."""
    periods, horizon = examples.features.periods, examples.features.horizon
    counted = (periods.clear_sky >= horizon.step.daylight) & (periods.scale > 0)
    scores = distribution.z_of(quantiles, examples.outcome)[counted]
    bins, days = bins[counted], periods.start[counted] // DAY
    corrections, half_way = no_corrections(), _PRIOR_STRENGTH * horizon.learning.calibration_strength
    for width, strength in ((BINS_PER_LEAD, 1), (SKIES, 6), (1, 3)):
        for first in np.unique(bins // width) * width:
            rows = (bins >= first) & (bins < first + width)
            count = len(np.unique(days[rows]))
            reached = np.quantile(scores[rows], KNOTS)
            fitted = corrections[first : first + width]
            fitted += count / (count + strength * half_way) * ((reached - reached[::-1]) / 2 - _Z - fitted)
    if horizon.learning.few_cases:
        # The members that were judged had seen fewer cases, which leaves them wider than those that will be used.
        corrections = np.where(corrections * _Z > 0, corrections, 0)
    # Tracking must be able to undo all that a faulty sensor taught here, and go further.
    return corrections.clip(-_FARTHEST / 2, _FARTHEST / 2)


def allowance(days: int) -> Floats:
    """Return the widening for a model that has seen only so many days: the coming weeks may be unlike them all."""
    return no_corrections() + _UNSEEN_SEASONS * max(0.0, 1 - days / 365) ** 1.5 * _Z


def allowance_for_few_cases() -> Floats:
    """Return the widening of the horizons whose members have always seen few cases."""
    return np.repeat([horizon.learning.few_cases for horizon, _ in all_leads()], BINS_PER_LEAD)[:, None] * _Z


@dataclass
class Tracker:
    """What verified forecasts have added to a model's corrections."""

    model: str = NO_MODEL
    learnt: int = 0
    """The time of the last lesson; there is one in each UTC day."""
    corrections: Floats = field(default_factory=no_corrections)
    experience: Floats = field(default_factory=lambda: np.zeros(len(all_leads())))
    """Days learnt from under this model, by lead group."""

    def follow(self, model: str) -> None:
        """Change models. A new one has learnt a part of what the tracker had, and a fallback shares none of it."""
        if model != self.model:
            self.corrections = self.corrections * (0.0 if NO_MODEL in (model, self.model) else 0.5)
            self.model, self.experience = model, np.zeros(len(all_leads()))

    def is_due(self, now: int) -> bool:
        return now // DAY != self.learnt // DAY

    def learn(self, ended: pd.DataFrame, history: History, now: int, prior_days: float) -> np.ndarray:
        """Learn from forecasts whose period is over, and return which of them need not be offered again.

        `prior_days` is how much validation the model's own corrections rest on: the less, the faster this learns.
        """
        self.learnt = now
        outcome = observed(history, ended, now)
        unmeasured = [name for name, each in HORIZONS.items() if each.divides and not history.measured(each.step)]
        useless = (
            ~in_daylight(history, ended)
            | ((ended["model"] != self.model) | ended["horizon"].isin(unmeasured)).to_numpy()
        )
        rows = ~np.isnan(outcome) & ~useless
        issued = ended[[QUANTILES[place] for place in _PLACES]].to_numpy()[rows]
        # A tie counts as covered, or a sensor that reads 0 would push the lower bound down for ever.
        below = np.where(KNOTS < 0.5, outcome[rows, None] < issued, outcome[rows, None] <= issued)
        self._step(
            (KNOTS - below) / _DENSITY, ended["cell"].to_numpy()[rows], ended["start"].to_numpy()[rows], prior_days
        )
        delay = hours.delay if (hours := history.measured(HOURS)) else 0
        return rows | useless | (ended["end"].to_numpy() < now - delay - _PATIENCE)

    def _step(self, pull: Floats, bins: Ints, starts: Ints, prior_days: float) -> None:
        for lead in np.unique(bins // BINS_PER_LEAD):
            rows = bins // BINS_PER_LEAD == lead
            days = min(len(np.unique(starts[rows])) / all_leads()[lead][0].learning.lessons_a_day, 3.0)
            self.experience[lead] += days
            gain = np.maximum(
                _DAILY_GAIN, 1 / (_LEAST_EXPERIENCE + 4 * _PRIOR_STRENGTH * prior_days + self.experience[lead])
            )
            width = (pull[rows, 3] - pull[rows, 1])[:, None] / 2 * _Z / _Z[3]
            moves = (pull[rows] * gain + width * _WIDTH_GAIN) * days / rows.sum()
            # Each lesson also goes to the whole lead group, so that rare bins keep up.
            self.corrections[lead * BINS_PER_LEAD : (lead + 1) * BINS_PER_LEAD] += _SHARED * moves.sum(axis=0)
            np.add.at(self.corrections, bins[rows], moves)
        self.corrections = self.corrections.clip(-_FARTHEST, _FARTHEST)

    def to_json(self) -> str:
        arrays = {"corrections": self.corrections.tolist(), "experience": self.experience.tolist()}
        return json.dumps({"format": _FORMAT, "model": self.model, "learnt": self.learnt, **arrays})

    @classmethod
    def from_json(cls, text: str | None) -> Self:
        """What is in another format is learnt again, which must never stand in the way of a forecast."""
        saved = json.loads(text or "{}")
        if saved.get("format") != _FORMAT:
            return cls()
        return cls(
            saved["model"],
            saved["learnt"],
            extended(saved["corrections"], no_corrections()),
            extended(saved["experience"], np.zeros(len(all_leads()))),
        )
