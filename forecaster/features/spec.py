"""Which inputs a model reads. It is fixed at training and saved with the model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from forecaster.core.history import History, Series
from forecaster.decomposition.settings import MemdSettings

# In order of use for forecasting radiation; other variables follow by name.
_PREFERRED = ("relative_humidity", "temp_air", "pressure", "wind_speed", "wind_direction", "temp_dew", "dhi", "dni")
_MOST_VARIABLES = 12
_MOST_CHANNELS = 4
_LEAST_VALUES = {"hourly": 7 * 24, "daily": 14, "monthly": 6}


@dataclass(frozen=True)
class FeatureSpec:
    hourly: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of each hourly variable other than radiation."""
    daily: Mapping[str, float] = field(default_factory=dict)
    monthly: Mapping[str, float] = field(default_factory=dict)
    nwp: Mapping[str, list[str]] = field(default_factory=dict)
    """The variables of each weather model, other than radiation."""
    memd: MemdSettings | None = None
    """None leaves the windows whole, as a single mode."""

    def channels(self, hourly: bool) -> dict[str, float]:
        """Return the variables that are decomposed beside the clear-sky index."""
        variables = self.hourly if hourly else self.daily
        return dict([item for item in variables.items() if item[0] != "wind_direction"][: _MOST_CHANNELS - 1])

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{**saved, "memd": saved["memd"] and MemdSettings(**saved["memd"])})


def choose_inputs(history: History, until: int) -> FeatureSpec:
    """Take the variables of which enough was known by `until`."""
    nwp = {}
    for name, runs in history.nwp.items():
        usable = runs.run_time + runs.delay <= until
        if usable.any():
            given = [variable for variable, values in runs.values.items() if np.isfinite(values[usable]).any()]
            nwp[name] = _best([variable for variable in given if variable != "ghi"])
    return FeatureSpec(
        _deviations(history.hourly, until, _LEAST_VALUES["hourly"]),
        _deviations(history.daily, until, _LEAST_VALUES["daily"]),
        _deviations(history.monthly, until, _LEAST_VALUES["monthly"]),
        nwp,
    )


def _deviations(variables: Mapping[str, Series], until: int, least: int) -> dict[str, float]:
    known = {name: series.value[series.available_at <= until] for name, series in variables.items() if name != "ghi"}
    varying = [name for name, values in known.items() if len(values) >= least and np.ptp(values) > 0]
    return {name: float(known[name].std()) for name in _best(varying)}


def _best(names: list[str]) -> list[str]:
    ordered = [name for name in _PREFERRED if name in names] + sorted(set(names) - set(_PREFERRED))
    return ordered[:_MOST_VARIABLES]
