"""Which inputs a model reads. It is fixed at training and saved with the model."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import structlog

from forecaster.core.arrays import Floats, Times
from forecaster.core.clock import DAY
from forecaster.core.history import History, Runs
from forecaster.core.site import Site
from forecaster.core.step import DAYS, HOURS, MONTHS, PROVISIONAL, QUARTERS, Step
from forecaster.core.target import GHI
from forecaster.decomposition.settings import MemdSettings
from forecaster.features.predictors import MOST_VARIABLES, Samples, ranked, varying
from forecaster.features.table import CLIMATE, NEIGHBOURS, QUARTER_HOURS

_COMMON_WEATHER = ("relative_humidity", "temp_air", "pressure", "wind_speed")
_COMMON_NWP = ("temp_air", "temp_dew", "pressure", "cloud_cover", "relative_humidity")
_MOST_CHANNELS = 4
_STRAY_HOURS = 2
_LEAST_NETWORK_HOURS = 90 * 24


class Role(NamedTuple):
    """A weather model as a member knows it."""

    name: str
    models: list[Runs]
    """Its own, then those that no role has, which stand in for it."""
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
    neighbours: bool = False
    """Whether it reads the stations around the site."""
    station_channels: int = 0
    """How many of the nearest ones are decomposed beside the site's own index, in place of its weather."""
    quarters: bool = False
    """Whether it reads the last quarter hours."""
    left_out: list[str] = field(default_factory=list)
    """Predictors for which there was no room."""
    peak: float = 0.0
    """The most watts that the target was measured at, but for a stray hour or two."""
    pretrained: bool = False
    """Whether the pretrained model's inputs are made too. It reads whatever the site has, however new."""
    portable: bool = True
    """Inputs go by role and solar time. Models of format 1 have False: they read the sources' names and UTC."""

    @classmethod
    def of_pretrained(cls) -> Self:
        return cls(hourly=dict.fromkeys(_COMMON_WEATHER, 1.0), pretrained=True)

    def widened(self, history: History) -> tuple[Self, tuple[str, ...]]:
        """Return the spec with what the pretrained model reads besides, and how those inputs' names begin."""
        if not self.pretrained:
            return self, ()
        first = {name: [each for each in _COMMON_NWP if each in runs.values] for name, runs in history.nwp.items()}
        wider = replace(
            self,
            nwp=self.nwp or dict(list(first.items())[:1]),
            neighbours=self.neighbours or bool(history.neighbours),
            quarters=self.quarters or any(history.measured(step) for step in (QUARTERS, PROVISIONAL)),
        )
        learnt = {CLIMATE: False, "nwp1:": self.nwp, NEIGHBOURS: self.neighbours, QUARTER_HOURS: self.quarters}
        return wider, tuple(prefix for prefix, known in learnt.items() if not known)

    def view_of(self, history: History) -> History:
        """Return the history with its target as the model has found it to be."""
        return history if history.target == GHI else replace(history, target=replace(history.target, peak=self.peak))

    def roles(self, runs: Mapping[str, Runs]) -> list[Role]:
        """Cast the site's weather models. A role whose own source has gone passes to one that has none."""
        spare = [found for name, found in runs.items() if name not in self.nwp]
        own = [runs.get(name) or (spare.pop(0) if spare else None) for name in self.nwp]
        return [
            Role(
                f"nwp{place + 1}" if self.portable else name,
                [found, *spare] if (found := own[place]) else [],
                variables,
            )
            for place, (name, variables) in enumerate(self.nwp.items())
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
        return dict(
            [item for item in variables.items() if item[0] != "wind_direction"][
                : max(_MOST_CHANNELS - 1 - intraday * self.station_channels, 0)
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{"portable": False, **saved, "memd": saved["memd"] and MemdSettings(**saved["memd"])})


def choose_inputs(history: History, until: int) -> FeatureSpec:
    """Take the variables of which enough was available by `until`. Of too many, take those that follow the sky best."""
    left_out: list[str] = []

    def best(samples: Samples, step: Step, prefix: str = "") -> list[str]:
        names = ranked(history, samples, step, until)
        left_out.extend(prefix + name for name in names[MOST_VARIABLES:])
        return names[:MOST_VARIABLES]

    deviations = []
    for step in (HOURS, DAYS, MONTHS):
        samples = varying(history, step, until)
        deviations.append({name: float(samples[name][1].std()) for name in best(samples, step)})
    nwp = {}
    for source, runs in history.nwp.items():
        if (usable := runs.run_time + runs.delay <= until).any():
            given = {name: (runs.start[usable], values[usable]) for name, values in runs.values.items()}
            samples = {name: pair for name, pair in given.items() if name != "ghi" and np.isfinite(pair[1]).any()}
            nwp[source] = best(samples, HOURS, f"{source}:")
    if left_out:
        structlog.get_logger().warning(
            "the least telling predictors are left out", site=history.site.name, names=left_out
        )
    hourly, daily, monthly = deviations
    network = _established(history, until)
    channels = min(sum("ghi" in place.hourly for place in network), _MOST_CHANNELS - 1)
    fine = [series for step in (QUARTERS, PROVISIONAL) if (series := history.measured(step))]
    quarters = any((series.available_at <= until).sum() >= QUARTERS.least_values for series in fine)
    return FeatureSpec(
        hourly, daily, monthly, nwp, None, bool(network), channels, quarters, left_out, _peak(history, until)
    )


def _peak(history: History, until: int) -> float:
    if history.target == GHI or (hours := history.measured(HOURS)) is None:
        return 0.0
    highest = np.sort(hours.value[hours.available_at <= until])[-_STRAY_HOURS - 1 :]
    return float(highest.min()) / history.target.mean_per_watt if len(highest) else 0.0


def _established(history: History, until: int) -> list[History]:
    """Return the neighbours with a record to learn from. One of a few days would be learnt by heart, and not judged."""

    def hours(place: History) -> int:
        return max((int((series.available_at <= until).sum()) for series in place.hourly.values()), default=0)

    least = max(min(_LEAST_NETWORK_HOURS, hours(history) // 2), HOURS.least_values)
    return [neighbour for neighbour in history.neighbours if hours(neighbour) >= least]
