"""What is known about a site, with the time at which each value became known."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from forecaster.core.arrays import Floats, Times
from forecaster.core.site import Site


@dataclass(frozen=True)
class Series:
    """One variable's usable values, in time order. Missing and flagged periods have no entry."""

    start: Times
    value: Floats
    available_at: Times
    """The first issue time that may use the value: the end of the last row behind it, plus the source's delay."""
    delay: int = 0
    """Seconds after its end by which a period was due, so that its absence is known too."""


@dataclass(frozen=True)
class Runs:
    """One weather model's forecasts as hourly means, sorted by run and then by hour. Missing values are NaN."""

    run_time: Times
    start: Times
    values: Mapping[str, Floats]
    delay: int
    """A run is usable once `run_time + delay` has come."""


@dataclass(frozen=True)
class History:
    """A site's data by variable name. It may reach past an issue time: features hide what was not yet known."""

    site: Site
    hourly: Mapping[str, Series] = field(default_factory=dict)
    """Means over UTC hours."""
    daily: Mapping[str, Series] = field(default_factory=dict)
    """Values of local days from sources that have nothing finer; `ghi` is still mean W/m²."""
    monthly: Mapping[str, Series] = field(default_factory=dict)
    """Values of local months from sources that have nothing finer."""
    nwp: Mapping[str, Runs] = field(default_factory=dict)
    """By source name, in the order of the settings."""
    daily_only: bool = False
    """The site has daily radiation and never had any hourly, measured or modelled; it gets no hourly forecast."""

    def as_of(self, time: int) -> "History":
        """A site was `daily_only` until its first hourly radiation came, whatever has come since."""
        firsts = [
            runs.run_time[0] + runs.delay for runs in self.nwp.values() if "ghi" in runs.values and len(runs.start)
        ]
        firsts += (
            [self.hourly["ghi"].available_at.min()]
            if "ghi" in self.hourly and len(self.hourly["ghi"].available_at)
            else []
        )
        has_days = "ghi" in self.daily and (self.daily["ghi"].available_at <= time).any()
        return replace(self, daily_only=True) if has_days and firsts and min(firsts) > time else self
