"""The classes of rows that are weighted together (groups) and calibrated together (bins).

A group is a horizon's lead group with one state of the inputs; a calibration bin is a group under one kind of sky.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.forecast import LEVELS
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.features.table import Features

INPUTS = ("none", "sensor", "nwp", "sensor and nwp")
_SKY_EDGES = (0.5, 0.9)
SKIES = len(_SKY_EDGES) + 1
BINS_PER_LEAD = len(INPUTS) * SKIES


def all_leads() -> list[tuple[Horizon, int]]:
    """List the lead groups of every horizon, each by its place in its own."""
    return [(horizon, place) for horizon in HORIZONS.values() for place in range(len(horizon.lead_groups))]


class Group(NamedTuple):
    lead: int
    """The place in `all_leads`."""
    sensor: bool
    nwp: bool

    @classmethod
    def numbered(cls, number: int) -> "Group":
        lead, inputs = divmod(int(number), len(INPUTS))
        return cls(lead, bool(inputs & 1), bool(inputs & 2))

    @property
    def number(self) -> int:
        return self.lead * len(INPUTS) + self.sensor + 2 * self.nwp

    @property
    def horizon(self) -> Horizon:
        return all_leads()[self.lead][0]

    @property
    def leads(self) -> str:
        horizon, place = all_leads()[self.lead]
        return horizon.lead_groups[place][0]

    @property
    def last_step(self) -> int:
        horizon, place = all_leads()[self.lead]
        return horizon.lead_groups[place][1]

    @property
    def divided(self) -> bool:
        """Its rows are cut from a coarser horizon's, and no member forecasts them."""
        return self.horizon.divides is not None and not self.sensor

    @property
    def inputs(self) -> str:
        return INPUTS[self.number % len(INPUTS)]


def groups_of(features: Features) -> Ints:
    return groups_at(features.horizon, features.periods.step, features.periods.fresh, ~np.isnan(features.periods.nwp))


def groups_at(horizon: Horizon, step: Ints, sensor: Bools, nwp: Bools) -> Ints:
    return (all_leads().index((horizon, 0)) + horizon.lead_group(step)) * len(INPUTS) + sensor + 2 * nwp


def bins_where(chosen: Callable[[Group], bool]) -> Bools:
    """Say for every bin, as a column (bin, 1), whether its group is one of those chosen."""
    groups = map(Group.numbered, range(len(all_leads()) * len(INPUTS)))
    return np.repeat([chosen(group) for group in groups], SKIES)[:, None]


def bins_of(groups: Ints, quantiles: Floats) -> Ints:
    """The sky is told from the forecast's median index: overcast, mixed or clear."""
    return groups * SKIES + np.digitize(quantiles[:, LEVELS.index(0.5)], _SKY_EDGES)
