"""Which inputs a model reads. It is fixed at training and saved with the model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY
from forecaster.core.history import History, Runs
from forecaster.core.site import Site
from forecaster.core.step import DAYS, HOURS, MONTHS, Step
from forecaster.decomposition.settings import MemdSettings

# In order of use for forecasting radiation; other variables follow by name.
_PREFERRED = ("relative_humidity", "temp_air", "pressure", "wind_speed", "wind_direction", "temp_dew", "dhi", "dni")
_MOST_VARIABLES = 12
_MOST_CHANNELS = 4


class Role(NamedTuple):
    """A weather model as a member knows it."""

    name: str
    runs: Runs | None
    variables: list[str]


@dataclass(frozen=True)
class FeatureSpec:
    hourly: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of each hourly variable other than the target."""
    daily: Mapping[str, float] = field(default_factory=dict)
    monthly: Mapping[str, float] = field(default_factory=dict)
    nwp: Mapping[str, list[str]] = field(default_factory=dict)
    """The variables, other than radiation, of the weather model in each role, by the source that it was learnt from."""
    memd: MemdSettings | None = None
    """None leaves the windows whole, as a single mode."""
    portable: bool = True
    """Inputs go by role and solar time. Models of format 1 have False: they read the sources' names and UTC."""

    def roles(self, runs: Mapping[str, Runs]) -> list[Role]:
        """Cast the site's weather models. A role whose own source has gone passes to one that has none."""
        spare = (found for name, found in runs.items() if name not in self.nwp)
        return [
            Role(f"nwp{place}" if self.portable else name, runs.get(name) or next(spare, None), variables)
            for place, (name, variables) in enumerate(self.nwp.items(), 1)
        ]

    def for_operator(self, name: str) -> str:
        """Return an input's name with the source in place of its role."""
        role, colon, rest = name.partition(":")
        sources = {cast.name: source for cast, source in zip(self.roles({}), self.nwp, strict=True)}
        return sources.get(role, role) + colon + rest if colon else name

    def time_of_day(self, site: Site, times: Times) -> Floats:
        """Return the share of the mean solar day that has passed."""
        ahead = round(site.longitude / 360 * DAY) if self.portable else 0
        return (times + ahead) % DAY / DAY

    def season(self, site: Site, share_of_year: Floats) -> Floats:
        """Return the share of the year that has passed since midwinter, near enough, in either hemisphere."""
        return (share_of_year + 0.5) % 1 if self.portable and site.latitude < 0 else share_of_year

    def channels(self, intraday: bool) -> dict[str, float]:
        """Return the variables that are decomposed beside the clear-sky index."""
        variables = self.hourly if intraday else self.daily
        return dict([item for item in variables.items() if item[0] != "wind_direction"][: _MOST_CHANNELS - 1])

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{"portable": False, **saved, "memd": saved["memd"] and MemdSettings(**saved["memd"])})


def choose_inputs(history: History, until: int) -> FeatureSpec:
    """Take the variables of which enough was known by `until`."""
    nwp = {}
    for name, runs in history.nwp.items():
        usable = runs.run_time + runs.delay <= until
        if usable.any():
            given = [variable for variable, values in runs.values.items() if np.isfinite(values[usable]).any()]
            nwp[name] = _best([variable for variable in given if variable != "ghi"])
    hourly, daily, monthly = (_deviations(history, step, until) for step in (HOURS, DAYS, MONTHS))
    return FeatureSpec(hourly, daily, monthly, nwp)


def _deviations(history: History, step: Step, until: int) -> dict[str, float]:
    predictors = {name: series for name, series in history.at(step).items() if name != history.target.variable}
    known = {name: series.value[series.available_at <= until] for name, series in predictors.items()}
    varying = [name for name, values in known.items() if len(values) >= step.least_values and np.ptp(values) > 0]
    return {name: float(known[name].std()) for name in _best(varying)}


def _best(names: list[str]) -> list[str]:
    ordered = [name for name in _PREFERRED if name in names] + sorted(set(names) - set(_PREFERRED))
    return ordered[:_MOST_VARIABLES]
