"""The classes of rows that are weighted together (groups) and calibrated together (cells).

A group is a horizon's lead group with one state of the inputs; a cell is a group under one kind of sky.
"""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Bools, Floats, Ints
from forecaster.core.forecast import LEVELS
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.features.table import Features

LEADS = [(horizon, name) for horizon in HORIZONS.values() for name, _ in horizon.lead_groups]
INPUTS = ("none", "sensor", "nwp", "sensor and nwp")
_SKY_EDGES = (0.5, 0.9)
SKIES = len(_SKY_EDGES) + 1
BINS_PER_LEAD = len(INPUTS) * SKIES


class Group(NamedTuple):
    lead: int
    """The place in `LEADS`."""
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
        return LEADS[self.lead][0]

    @property
    def leads(self) -> str:
        return LEADS[self.lead][1]

    @property
    def inputs(self) -> str:
        return INPUTS[self.number % len(INPUTS)]


def groups_of(features: Features) -> Ints:
    horizon, periods = features.horizon, features.periods
    first = next(place for place, lead in enumerate(LEADS) if lead[0] == horizon)
    lead = first + np.searchsorted([last for _, last in horizon.lead_groups], periods.step)
    return lead * len(INPUTS) + periods.fresh + 2 * ~np.isnan(periods.nwp)


def nwp_bins(horizon: Horizon) -> Bools:
    """Say for every cell whether it is one of this horizon's that has a weather model."""
    groups = map(Group.numbered, range(len(LEADS) * len(INPUTS)))
    return np.repeat([group.nwp and group.horizon == horizon for group in groups], SKIES)


def bins_of(groups: Ints, quantiles: Floats) -> Ints:
    """The sky is told from the forecast's median index: overcast, mixed or clear."""
    return groups * SKIES + np.digitize(quantiles[:, LEVELS.index(0.5)], _SKY_EDGES)
