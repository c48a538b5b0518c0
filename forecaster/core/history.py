"""What is known about a place, with the time at which each value became available."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.site import Site
from forecaster.core.step import DAYS, HOURS, MONTHS, Step
from forecaster.core.target import GHI, Target


@dataclass(frozen=True)
class Series:
    """One variable's usable values at one place and step, in time order. Missing and flagged periods have no entry."""

    start: Times
    value: Floats
    available_at: Times
    """The first issue time that may use the value: the end of the last row behind it, plus the source's delay."""
    delay: int = 0
    """Seconds after its end by which a period was due, so that its absence is known too."""

    def take(self, rows: Bools | Ints | slice) -> "Series":
        return Series(self.start[rows], self.value[rows], self.available_at[rows], self.delay)


@dataclass(frozen=True)
class Withheld:
    """A meter is right about an outage, but that must not be learnt. So such hours are left out of its series."""

    readings: Mapping[str, Series]
    """All that it read, by the step's name."""
    hours: Mapping[str, Series]
    """Those that are left out, by the kind of fault."""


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
    """One place's data. It may reach past an issue time: features hide what was not yet available."""

    site: Site
    series: Mapping[str, Mapping[str, Series]] = field(default_factory=dict)
    """By the step's name, then by variable. Days and months are there only from sources that have nothing finer, and
    their radiation is still mean W/m²."""
    nwp: Mapping[str, Runs] = field(default_factory=dict)
    """By source name, in the order of the settings."""
    daily_only: bool = False
    """The target was measured by the day and never by the hour, nor modelled; it gets no intraday forecast."""
    target: Target = GHI
    """The variable that is forecast from it. The others are predictors."""
    neighbours: tuple["History", ...] = ()
    """The stations around it, which are predictors too and never its truth."""
    resolution: Step = HOURS
    """The finest step that is forecast, and the time between issues. It says nothing of the series' steps."""
    withheld: Mapping[str, Withheld] = field(default_factory=dict)
    """By variable."""
    stand_ins: Mapping[str, Series] = field(default_factory=dict)
    """By variable, hours that are inferred from the site's other instruments: inputs, and never the truth."""

    def at(self, step: Step) -> Mapping[str, Series]:
        return self.series.get(step.name, {})

    def measured(self, step: Step) -> Series | None:
        """Return the target's own series, in the variable's unit."""
        return self.at(step).get(self.target.variable)

    @property
    def hourly(self) -> Mapping[str, Series]:
        return self.at(HOURS)

    @property
    def daily(self) -> Mapping[str, Series]:
        return self.at(DAYS)

    @property
    def monthly(self) -> Mapping[str, Series]:
        return self.at(MONTHS)

    def as_metered(self) -> "History":
        """Return the history with what was withheld put back, for showing and for adding up."""
        series = {step: dict(own) for step, own in self.series.items()}
        for variable, withheld in self.withheld.items():
            for step, readings in withheld.readings.items():
                series[step][variable] = readings
        return replace(self, series=series, withheld={})

    def as_of(self, time: int) -> "History":
        """A site was `daily_only` until its first hourly radiation came, whatever has come since."""
        firsts = [
            runs.run_time[0] + runs.delay for runs in self.nwp.values() if "ghi" in runs.values and len(runs.start)
        ]
        hours, days = self.measured(HOURS), self.measured(DAYS)
        firsts += [hours.available_at.min()] if hours and len(hours.start) else []
        has_days = days is not None and (days.available_at <= time).any()
        return replace(self, daily_only=True) if has_days and firsts and min(firsts) > time else self
