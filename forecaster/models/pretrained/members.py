"""The pretrained model as a member: as it is, and trained on at the site."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.errors import ForecasterError
from forecaster.core.forecast import LEVELS
from forecaster.core.horizon import Horizon
from forecaster.features.table import NOWCAST, Examples, Features
from forecaster.models.base import Member, Options, learnable
from forecaster.models.pretrained import weights
from forecaster.models.pretrained.weights import Part
from forecaster.search.space import Real, Space

_FILE = "weights.safetensors"
_LOW_SUN_INDEX = 1.5
"""The clear-sky model is too dark at a low sun by about this factor."""
_LEAST_ROWS, _WORTHWHILE_STEPS = 200, 15
_NEARLY_A_YEAR, _PART_YEAR_RATE = 330, 0.1
"""With fewer days it learns at that share of the rate, for fewer steps, and from no new inputs. Otherwise it takes one
season's weather for the climate: at Bondville in 2019, half a year at four times this rate cost 10% two days ahead."""


class Pretrained(Member):
    """It learns nothing here. A site's model keeps a copy, so that a later pretrained model does not change it."""

    needs_modes = False
    parts: list[Part]

    @classmethod
    def of(cls, horizon: Horizon, file: Path | None) -> Self | None:
        member = cls()
        member.parts = weights.parts_for(horizon, weights.read(file))
        return member if member.parts else None

    def fit(self, examples: Examples, options: Options) -> Self:
        self._fit(examples, options)
        self.inputs = [name for name in examples.features.names if any(name in part.inputs for part in self.parts)]
        return self

    def _fit(self, examples: Examples, options: Options) -> None:
        horizon = examples.features.horizon
        self.parts = weights.parts_for(horizon, weights.read(options.pretrained))
        if not self.parts:
            raise ForecasterError(f"the pretrained model has learnt no {horizon.step.noun}s")

    def predict(self, features: Features) -> Floats:
        return np.sort(self._predict(features), axis=1).clip(0)

    def _predict(self, features: Features) -> Floats:
        periods, step = features.periods, features.horizon.step
        which = np.searchsorted([part.reach for part in self.parts[:-1]], periods.step * step.seconds)
        quantiles = np.empty((len(features), len(LEVELS)))
        for place in np.unique(which):
            quantiles[which == place] = self.parts[place].predict(features.take(which == place))
        if step.intraday:
            return quantiles
        # It has seen no day so dim that the index's divisor is held up, as it is near the polar night.
        return quantiles * np.minimum(_LOW_SUN_INDEX * periods.clear_sky / step.least_divisor, 1)[:, None]

    def _save(self, folder: Path) -> None:
        (folder / _FILE).write_bytes(weights.pack(self.parts))

    def _load(self, folder: Path) -> None:
        self.parts = weights.unpack((folder / _FILE).read_bytes())


class FineTuned(Pretrained):
    """It also comes to read what only this site has: its seasons, its other variables and weather models."""

    defaults: ClassVar[Mapping[str, Any]] = {
        "steps": 600,
        "batch": 256,
        "learning_rate": 8e-4,
        "weight_decay": 3.0,
    }
    """Chosen at Bondville on 2019 and at De Bilt on 2023."""
    space: ClassVar[Space] = {"learning_rate": Real(2e-4, 5e-3, log=True), "weight_decay": Real(0.3, 30.0, log=True)}

    def _fit(self, examples: Examples, options: Options) -> None:
        from forecaster.models.pretrained.learning import learn, with_inputs

        super()._fit(examples, options)
        horizon, step, days = examples.features.horizon, examples.features.periods.step, examples.days
        own, settings = learnable(examples.features), self.settings
        if days < _NEARLY_A_YEAR:
            own, settings = [], settings | {"learning_rate": settings["learning_rate"] * _PART_YEAR_RATE}
            options = replace(options, work=options.work * days / _NEARLY_A_YEAR)
        ranges, tuned = horizon.learning.ranges, []
        for part in self.parts:
            leads = next(
                each for each in ranges if each.last * horizon.step.seconds >= part.reach or each is ranges[-1]
            )
            rows = examples.take((step >= leads.learns[0]) & (step <= leads.learns[1]))
            if len(rows) >= _LEAST_ROWS and self.settings["steps"] * options.work * leads.work >= _WORTHWHILE_STEPS:
                more = [
                    name for name in own if name not in part.inputs and (leads.nowcast or not name.startswith(NOWCAST))
                ]
                work = replace(options, work=options.work * leads.work)
                part = learn(with_inputs(part, rows, more), rows, settings, work, anchored=True)
            tuned.append(part)
        self.parts = tuned
