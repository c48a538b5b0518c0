"""From global horizontal irradiance to a plant's AC power, through pvlib."""

import numpy as np
import pandas as pd
import pvlib
from pvlib import irradiance

from forecaster.config.plant import PlantSettings
from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import HOUR
from forecaster.core.site import Site

INVERTER_EFFICIENCY = 0.96
WIND_SPEED = 2.0
"""m/s, at the modules."""

_STEP = HOUR // sun.SAMPLES_PER_HOUR
_CURVE_POINTS = 64


def _orientation(site: Site, plant: PlantSettings, zenith: Floats, azimuth: Floats) -> tuple[Floats, Floats]:
    facing = plant.azimuth if plant.azimuth is not None else 180.0 if site.latitude >= 0 else 0.0
    if plant.mount == "fixed":
        return np.full_like(zenith, plant.tilt), np.full_like(zenith, facing)
    mount = pvlib.pvsystem.SingleAxisTrackerMount(
        plant.tilt or 0, facing, max_angle=plant.max_angle, backtrack=plant.backtrack, gcr=plant.gcr
    )
    turned = mount.get_orientation(zenith, azimuth)
    # With the sun below the horizon the angles are NaN.
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])


def ac_power(site: Site, plant: PlantSettings, times: Times, ghi: Floats) -> Floats:
    """Return kW at instants, for `ghi` in W/m² of shape (..., times)."""
    stamps = to_datetimes(times)
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.elevation)
    position = place.get_solarposition(stamps, method="ephemeris")
    zenith, azimuth = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
    tilt, facing = _orientation(site, plant, zenith, azimuth)

    day, true_zenith = stamps.day_of_year.to_numpy(), position["zenith"].to_numpy()
    top_of_air = irradiance.get_extra_radiation(day)
    # A high quantile under a low sun would otherwise have a beam stronger than the sun's own.
    dni = np.minimum(irradiance.erbs(ghi, true_zenith, day)["dni"], top_of_air)
    dhi = ghi - dni * np.cos(np.radians(true_zenith))
    plane = irradiance.get_total_irradiance(
        tilt, facing, zenith, azimuth, dni, ghi, dhi, top_of_air, albedo=plant.albedo, model="haydavies"
    )
    through_glass = pvlib.iam.physical(irradiance.aoi(tilt, facing, zenith, azimuth))
    absorbed = plane["poa_direct"] * through_glass + plane["poa_diffuse"]

    temp_air = np.resize(plant.temp_air, 12)[stamps.tz_convert(site.timezone).month.to_numpy() - 1]
    temp_cell = pvlib.temperature.faiman(plane["poa_global"], temp_air, WIND_SPEED)
    dc = pvlib.pvsystem.pvwatts_dc(absorbed, temp_cell, plant.dc_kw, plant.temperature_coefficient) * (1 - plant.losses)
    dc_limit = plant.ac_kw / INVERTER_EFFICIENCY
    return pvlib.inverter.pvwatts(dc.clip(0, 2 * dc_limit), dc_limit, INVERTER_EFFICIENCY)


def power_curves(site: Site, plant: PlantSettings, start: Times, end: Times) -> tuple[Floats, Floats]:
    """Return rising mean GHI in W/m² and the mean kW that it gives, each (periods, points), for hours or days.

    A period's radiation is spread over it in the shape of the clear sky.
    """
    samples = (end - start) // _STEP
    period = np.repeat(np.arange(len(start)), samples)
    times = start[period] + _STEP * pd.Series(period).groupby(period).cumcount().to_numpy() + _STEP // 2
    clear = sun.over(site, times, times).ghi_clear
    mean_clear = np.bincount(period, clear) / samples
    ghi = np.linspace(0, 1.5 * mean_clear + 50, _CURVE_POINTS)

    lit = clear > 1e-3
    if not lit.any():
        return ghi.T, np.zeros_like(ghi.T)
    period, times, clear = period[lit], times[lit], clear[lit]
    index = ghi[:, period] / mean_clear[period]
    # A half-cloudy day is sun and shade by turns, which gives a tilted module more than an even haze would.
    swing = np.where((end - start)[period] > HOUR, (index * (1 - index)).clip(0), 0)
    power = ac_power(site, plant, times, np.stack([index - swing, index + swing]) * clear).mean(axis=0)
    return ghi.T, np.array([np.bincount(period, row, len(start)) / samples for row in power]).T
