"""The contract of every member of the ensemble."""

import json
import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from forecaster.core.arrays import Floats, Ints
from forecaster.core.clock import DAY
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import LEVELS
from forecaster.features.table import Examples, Features
from forecaster.search.space import Space

FRAMING_INPUTS = (
    "lead",
    "closeness",
    "clear_sky",
    "sun_lowness",
    "site_clear_index",
    "open_share",
    "present",
    "day_present",
    "days_from_run",
)
"""These say what is forecast and what was known, not what the weather is."""
_SEASONAL = re.compile(r"season_.*|.*_(30d|mean_7d)|.*:(final_)?(temp_air|temp_dew|pressure|thaw)")
"""Inputs that follow the season. Within a part of a year they only tell its weeks apart, and then leave their range."""
_PRESENT_LEVELS = re.compile(r"(daily_)?(temp_air|temp_dew|pressure|relative_humidity|wind_speed)(_mean_24h)?")
"""Of the moment of issue these are seasonal too; their anomalies and changes say what is coming."""
_NEARLY_A_YEAR = 330 * DAY


class OutOfTime(ForecasterError):
    """Training has outrun its budget of time."""


@dataclass(frozen=True)
class Options:
    seed: int = 0
    device: str = "auto"
    work: float = 1.0
    """Multiplies a member's own budget of steps, trees or rows."""
    deadline: float = math.inf
    """In seconds since 1970. Long fits call `check_time` as they go."""
    pretrained: Path | None = None
    """The operator's own pretrained model, in place of the one that ships."""

    def check_time(self) -> None:
        if time.time() > self.deadline:
            raise OutOfTime("it outran the time budget")


class Member(ABC):
    """Predicts quantiles of the clear-sky index, for any horizon, with any input missing."""

    defaults: ClassVar[Mapping[str, Any]] = {}
    """Every setting, with its default. Values are JSON."""
    space: ClassVar[Space] = {}
    """The settings that a search may tune."""
    gpu_defaults: ClassVar[Mapping[str, Any]] = {}
    gpu_space: ClassVar[Space] = {}
    """What takes the place of `defaults` and `space` where training has a GPU."""
    selector: ClassVar[str | None] = None
    tuner: ClassVar[str | None] = None
    """With `selector`, what the member's paper uses, and so `full` effort."""
    trials: ClassVar[int] = 12
    always_searched: ClassVar[bool] = False
    """The selector and the tuner are the method itself, so every effort runs them."""
    needs_modes: ClassVar[bool] = True
    """Where no member does, nothing is decomposed."""

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        if unknown := set(settings or {}) - set(self.defaults):
            raise ValueError(f"unknown settings {sorted(unknown)}: use {sorted(self.defaults)}")
        self.settings = {**self.defaults, **(settings or {})}
        self.inputs: list[str] = []
        """The inputs read. Kept by name, so that a saved member outlives the adding of new ones."""

    @classmethod
    def suits(cls, features: Features) -> bool:
        """Say whether it is worth fitting to these as a candidate."""
        return True

    def fit(self, examples: Examples, options: Options) -> Self:
        """Learn one horizon's `outcome`, (row,), from those inputs that can be learnt. The seed fixes the result."""
        self.inputs = learnable(examples.features)
        self._fit(Examples(examples.features.only(self.inputs), examples.outcome), options)
        return self

    def predict(self, features: Features) -> Floats:
        """Return (row, level): the clear-sky index at each of `LEVELS`, finite, in order and not negative.

        `features` must hold every one of `inputs`, though any value may be NaN; others are ignored.
        """
        if not len(features):
            return np.empty((0, len(LEVELS)))
        return np.sort(self._predict(features.only(self.inputs)), axis=1).clip(0).astype(float)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "member.json").write_text(json.dumps({"settings": self.settings, "inputs": self.inputs}))
        self._save(folder)

    @classmethod
    def load(cls, folder: Path) -> Self:
        saved = json.loads((folder / "member.json").read_text())
        member = cls(saved["settings"])
        member.inputs = saved["inputs"]
        member._load(folder)
        return member

    @abstractmethod
    def _fit(self, examples: Examples, options: Options) -> None: ...

    @abstractmethod
    def _predict(self, features: Features) -> Floats: ...

    @abstractmethod
    def _save(self, folder: Path) -> None: ...

    @abstractmethod
    def _load(self, folder: Path) -> None: ...


def varying(features: Features) -> list[str]:
    varies = [
        np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
        for values in (features.period_inputs, features.issue_inputs[np.unique(features.issue)])
    ]
    names = [name for name, varied in zip(features.names, np.concatenate(varies), strict=True) if varied]
    return [name for name in names if not name.startswith(features.unlearnt)]


def learnable(features: Features) -> list[str]:
    """Leave out inputs that never varied, and seasonal ones until a year has shown what they mean."""
    names = varying(features)
    if np.ptp(features.periods.start) >= _NEARLY_A_YEAR:
        return names
    levels = set(filter(_PRESENT_LEVELS.fullmatch, features.issue_names))
    return [name for name in names if name not in levels and not _SEASONAL.fullmatch(name)]


def draw(weight: Floats, most: int, seed: int) -> Ints:
    """Return at most `most` different rows, in order, the heavier ones more likely (Efraimidis and Spirakis 2006)."""
    return np.sort(np.argsort(np.random.default_rng(seed).exponential(size=len(weight)) / weight)[:most])


def folds(examples: Examples, count: int) -> Ints:
    """Deal rows into folds by blocks of the days forecast, so that a fold's weather is not also in the others."""
    _, day = np.unique(examples.features.periods.start // DAY, return_inverse=True)
    block = 1 if examples.features.horizon.step.seconds > DAY else int(np.clip((day.max() + 1) // (4 * count), 1, 9))
    return day // block % count
