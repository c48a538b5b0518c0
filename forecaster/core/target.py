"""What is forecast."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from forecaster.core.clock import DAY, HOUR
from forecaster.core.horizon import Horizon
from forecaster.core.step import Step

if TYPE_CHECKING:
    from forecaster.core.arrays import Floats, Times
    from forecaster.core.site import Site
    from forecaster.core.sun import Sun

_TWILIGHT = 5.0
"""Mean W/m² that the sky can give in an hour whose sun is barely up, or not at all."""
_KEY_MARK = "\\"
"""No site's name can hold it."""


@dataclass(frozen=True)
class Target:
    """A measured variable that follows the sun. As it stands this is global radiation; another target gives its own
    fields, `clear_sky` and `ceiling`.

    Inside the product every target is on radiation's scale, where full sun is about 1000 "watts". So thresholds,
    priors and members suit them all, and units matter only on the way in and out.
    """

    variable: str = "ghi"
    prefix: str = "gsr"
    """Begins its measurements' names in InfluxDB."""
    noun: str = "radiation"
    instrument: str = "pyranometer"
    mean_unit: str = "W/m²"
    mean_per_watt: float = 1.0
    """The variable's own unit, in which it is measured and parts of a day are forecast, for each watt."""
    total_unit: str = "MJ/m²"
    total_per_watt: float = 0.0864
    """The unit of a day's total, for each watt that lasts 24 hours."""
    highest_total: float = 49.0
    """In `total_unit`. The top of the atmosphere gets 48.5 MJ/m² over the South Pole at midsummer."""
    decimals: int = 2
    """Of a mean. A total has 3."""
    longest: int = 31 * DAY
    """The longest step that is forecast."""
    peak: float = 0.0
    """The most watts that a model has seen measured, for a target whose ceiling is only the operator's word."""
    weather: tuple[str, ...] = ()
    """The variables that `in_weather` reads."""

    def clear_sky(self, site: Site, edges: Times, sun: Sun) -> Floats:
        """Return the mean watts under a clear sky, between consecutive `edges` no more than an hour apart."""
        return sun.ghi_clear

    def from_ghi(self, site: Site, hours: Times, ghi: Floats) -> Floats:
        """Return the mean watts that radiation in W/m² gives, in the hours that begin at `hours`, of the same shape."""
        return ghi

    def to_ghi(self, site: Site, hours: Times, watts: Floats) -> Floats:
        """Return the radiation that would have given these mean watts; NaN where they do not tell."""
        return watts

    def in_weather(self, hours: Times, watts: Floats, weather: Mapping[str, Floats]) -> Floats:
        """Correct what `from_ghi` gave for the `weather`, of which any may be missing or NaN."""
        return watts

    def ceiling(self, site: Site, edges: Times, sun: Sun, step: Step) -> Floats:
        """Return the most mean watts that the same intervals can have, as periods of `step` or as parts of them."""
        if not step.intraday:
            return sun.extraterrestrial
        if step.seconds >= HOUR:
            return sun.extraterrestrial.clip(_TWILIGHT)
        # Cloud edges can lift minutes above the top of the atmosphere: Long and Shi's (2008) "extremely rare" limit.
        return 1.2 * sun.extraterrestrial * sun.cos_zenith**0.2 + 50

    def unit(self, horizon: Horizon) -> str:
        if horizon.step.intraday:
            return self.mean_unit
        return self.total_unit + (" a day" if horizon.step.seconds > DAY else "")

    def per_watt(self, horizon: Horizon) -> float:
        return self.mean_per_watt if horizon.step.intraday else self.total_per_watt

    def key(self, site_name: str) -> str:
        """Return the name under which the store keeps a site's models, forecasts and scores of this target."""
        return site_name if self.variable == GHI.variable else f"{site_name}{_KEY_MARK}{self.variable}"


GHI = Target()


def label_of(key: str) -> str:
    """Write a key of the store for a person."""
    site_name, _, variable = key.partition(_KEY_MARK)
    return f"{site_name}, {variable.removeprefix('ac_')}" if variable else site_name


def site_of(key: str) -> str:
    return key.partition(_KEY_MARK)[0]
