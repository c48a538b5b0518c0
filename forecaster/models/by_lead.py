"""Members that are fitted separately for near and far leads.

The next hour follows from the last few in fine detail, and tomorrow from little. One model for both either blurs the
first or learns the second's weather by heart.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY
from forecaster.core.forecast import LEVELS
from forecaster.core.learning import ONWARDS, LeadRange
from forecaster.features.table import NOWCAST, Examples, Features
from forecaster.models.base import Member, Options
from forecaster.models.network import ModeNetwork, Network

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
        ranges = {own: (step >= own.learns[0]) & (step <= own.learns[1]) for own in horizon.learning.ranges}
        if min(rows.sum() for rows in ranges.values()) < _LEAST_ROWS:
            ranges = {LeadRange(ONWARDS, (1, ONWARDS), 1.0, 1.0): step > 0}
        self.parts = {}
        caution = float(
            np.clip(_SHORT_RECORD / (1 + float(np.ptp(examples.features.periods.start))), 1, _MOST_REGULARISATION)
        )
        for leads, rows in ranges.items():
            part = self.part(self._regularised(caution * leads.regularisation))
            own = replace(options, work=options.work * leads.work)
            features = examples.features.take(rows)
            if not leads.nowcast:
                features = features.only([name for name in features.names if not name.startswith(NOWCAST)])
            self.parts[min(leads.last, horizon.count)] = part.fit(Examples(features, examples.outcome[rows]), own)

    def _regularised(self, factor: float) -> Mapping[str, Any]:
        return self.settings | {name: self.settings[name] * factor for name in self.regularised}

    def _predict(self, features: Features) -> Floats:
        which = np.searchsorted(list(self.parts)[:-1], features.periods.step)
        quantiles = np.empty((len(features), len(LEVELS)))
        for place, part in enumerate(self.parts.values()):
            quantiles[which == place] = part.predict(features.take(which == place))
        return quantiles

    def _save(self, folder: Path) -> None:
        for last, part in self.parts.items():
            part.save(folder / f"to-step-{last:02d}")

    def _load(self, folder: Path) -> None:
        folders = {int(own.name.removeprefix("to-step-")): own for own in folder.glob("to-step-*")}
        self.parts = {last: self.part.load(folders[last]) for last in sorted(folders)}


class Networks(ByLead):
    part = Network
    regularised = ("noise", "weight_decay")


class ModeNetworks(Networks):
    part = ModeNetwork
