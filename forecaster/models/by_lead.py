"""Members that are fitted separately for near and far leads.

The next hour follows from the last few in fine detail, and tomorrow from little. One model for both either blurs the
first or learns the second's weather by heart.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY
from forecaster.core.forecast import LEVELS
from forecaster.features.table import Examples, Features
from forecaster.models.base import Member, Options
from forecaster.models.network import ModeNetwork, Network


class Band(NamedTuple):
    last: int
    """The last step that it forecasts."""
    learns: tuple[int, int]
    """The first and last step that it learns from, which reach into its neighbours'."""
    regularisation: float
    """Multiplies the settings that hold a model back."""
    work: float


_BANDS = {
    "hourly": (Band(1, (1, 2), 0.3, 0.8), Band(6, (1, 9), 0.5, 1.0), Band(48, (5, 48), 1.0, 1.0)),
    "daily": (Band(1, (1, 1), 0.5, 1.5), Band(7, (2, 7), 1.0, 1.5)),
    "monthly": (Band(3, (1, 3), 1.0, 1.5),),
}
_LEAST_ROWS = 200
_SHORT_RECORD, _MOST_REGULARISATION = 120 * DAY, 4.0
"""A record that is shorter is held back the more, up to that factor."""


class ByLead(Member):
    part: ClassVar[type[Member]]
    regularised: ClassVar[tuple[str, ...]] = ()
    parts: dict[int, Member]
    """By the last step that each forecasts."""

    def __init_subclass__(cls) -> None:
        cls.defaults, cls.space = cls.part.defaults, cls.part.space

    def _fit(self, examples: Examples, options: Options) -> None:
        step, horizon = examples.features.periods.step, examples.features.horizon
        bands = {band: (step >= band.learns[0]) & (step <= band.learns[1]) for band in _BANDS[horizon.name]}
        if min(rows.sum() for rows in bands.values()) < _LEAST_ROWS:
            bands = {Band(horizon.steps, (1, horizon.steps), 1.0, 1.0): step > 0}
        self.parts = {}
        caution = float(
            np.clip(_SHORT_RECORD / (1 + float(np.ptp(examples.features.periods.start))), 1, _MOST_REGULARISATION)
        )
        for band, rows in bands.items():
            own = replace(options, work=options.work * band.work)
            self.parts[band.last] = self.part(self._regularised(caution * band.regularisation)).fit(
                examples.take(rows), own
            )

    def _regularised(self, factor: float) -> Mapping[str, Any]:
        return self.settings | {name: self.settings[name] * factor for name in self.regularised}

    def _predict(self, features: Features) -> Floats:
        band = np.searchsorted(list(self.parts), features.periods.step)
        quantiles = np.empty((len(features), len(LEVELS)))
        for place, part in enumerate(self.parts.values()):
            quantiles[band == place] = part.predict(features.take(band == place))
        return quantiles

    def _save(self, folder: Path) -> None:
        for last, part in self.parts.items():
            part.save(folder / f"to-step-{last:02d}")

    def _load(self, folder: Path) -> None:
        self.parts = {int(own.name[-2:]): self.part.load(own) for own in sorted(folder.glob("to-step-*"))}


class Networks(ByLead):
    part = Network
    regularised = ("noise", "weight_decay")


class ModeNetworks(Networks):
    part = ModeNetwork
