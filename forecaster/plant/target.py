"""A plant's meter and its tilted sensor, as targets. They follow the sky through the physical chain."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from forecaster.config import SiteSettings
from forecaster.config.plant import PlantSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.step import Step
from forecaster.core.target import Target
from forecaster.plant.limits import Limits, limits_of

if TYPE_CHECKING:
    from forecaster.core.arrays import Floats, Times
    from forecaster.core.site import Site
    from forecaster.core.sun import Sun
    from forecaster.plant.response import Response

FULL_POWER = 1000.0
"""The watts that stand for the plant's `ac_kw`."""
_LEAST_AVAILABLE = 0.2
"""With less of the plant running, its meter is not taken to tell of the sky."""


# `status` reads these too, and must not wait for pvlib.
@dataclass(frozen=True, kw_only=True)
class PlaneOfArray(Target):
    """It is never forecast, but tells of the sky where the others are silent."""

    plant: PlantSettings
    variable: str = "poa_global"

    def _response(self, site: Site) -> Response:
        from forecaster.plant.response import Response

        return Response(site, self.plant, self.variable, self.mean_per_watt)

    def clear_sky(self, site: Site, edges: Times, sun: Sun) -> Floats:
        return self._response(site).brightest(edges)

    def from_ghi(self, site: Site, hours: Times, ghi: Floats) -> Floats:
        return self._response(site).forward(hours, ghi)

    def to_ghi(self, site: Site, hours: Times, watts: Floats) -> Floats:
        return self._response(site).inverse(hours, watts)


@dataclass(frozen=True, kw_only=True)
class Power(PlaneOfArray):
    """Planned availability scales its clear sky and an export limit lowers its ceiling, so members learn neither."""

    limits: Limits
    variable: str = "ac_power"
    prefix: str = "power"
    noun: str = "power"
    instrument: str = "meter"
    mean_unit: str = "kW"
    total_unit: str = "kWh"
    highest_total: float = float("inf")
    decimals: int = 3
    longest: int = DAY
    weather: tuple[str, ...] = ("temp_air", "wind_speed")

    @classmethod
    def of(cls, site: SiteSettings) -> Power | None:
        if site.plant is None:
            return None
        per_watt = site.plant.ac_kw / FULL_POWER
        return cls(plant=site.plant, limits=limits_of(site), mean_per_watt=per_watt, total_per_watt=24 * per_watt)

    def clear_sky(self, site: Site, edges: Times, sun: Sun) -> Floats:
        return super().clear_sky(site, edges, sun) * self.limits.over(edges[:-1], edges[1:])[0]

    def ceiling(self, site: Site, edges: Times, sun: Sun, step: Step) -> Floats:
        availability, export_kw = self.limits.over(edges[:-1], edges[1:])
        export_kw = export_kw.clip(0, self.plant.export_kw)
        return (max(FULL_POWER, self.peak) * availability * (sun.ghi_clear > 0)).clip(
            max=export_kw / self.mean_per_watt
        )

    def from_ghi(self, site: Site, hours: Times, ghi: Floats) -> Floats:
        return super().from_ghi(site, hours, ghi) * self._availability(hours)

    def to_ghi(self, site: Site, hours: Times, watts: Floats) -> Floats:
        import numpy as np

        availability = self._availability(hours)
        return super().to_ghi(site, hours, watts / np.where(availability >= _LEAST_AVAILABLE, availability, np.nan))

    def in_weather(self, hours: Times, watts: Floats, weather: Mapping[str, Floats]) -> Floats:
        from forecaster.plant.response import heat_factor

        return watts * heat_factor(self.plant, hours, watts * self.mean_per_watt, **weather)

    def _availability(self, hours: Times) -> Floats:
        import numpy as np

        first = hours.min(initial=2**62) if hours.size else 0
        span = np.arange(first, hours.max(initial=first) + 1, HOUR)
        return self.limits.over(span, span + HOUR)[0][(hours - first) // HOUR]
