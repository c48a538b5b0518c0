"""From global horizontal irradiance to a plant's AC power, through pvlib."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib
from pvlib import irradiance

from forecaster.config.plant import ArraySettings, PlantSettings
from forecaster.core import sun
from forecaster.core.arrays import Floats, Times
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import HOUR
from forecaster.core.site import Site
from forecaster.plant.limits import NO_LIMITS, Limits

INVERTER_EFFICIENCY = 0.96
WIND_SPEED = 2.0
"""m/s, at the modules."""

_STEP = HOUR // sun.SAMPLES_PER_HOUR
_CURVE_POINTS = 64


class Sky(NamedTuple):
    """The sun at some instants, and the light in W/m² of shape (..., instants)."""

    zenith: Floats
    azimuth: Floats
    top_of_air: Floats
    ghi: Floats
    dni: Floats
    dhi: Floats


def sky_at(site: Site, times: Times, ghi: Floats) -> Sky:
    stamps = to_datetimes(times)
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.elevation)
    position = place.get_solarposition(stamps, method="ephemeris")
    day, true_zenith = stamps.day_of_year.to_numpy(), position["zenith"].to_numpy()
    top_of_air = irradiance.get_extra_radiation(day)
    # A high quantile under a low sun would otherwise have a beam stronger than the sun's own.
    dni = np.minimum(irradiance.erbs(ghi, true_zenith, day)["dni"], top_of_air)
    dhi = ghi - dni * np.cos(np.radians(true_zenith))
    return Sky(position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy(), top_of_air, ghi, dni, dhi)


def _orientation(site: Site, array: ArraySettings, sky: Sky) -> tuple[Floats, Floats]:
    facing = array.azimuth if array.azimuth is not None else 180.0 if site.latitude >= 0 else 0.0
    if array.mount == "fixed":
        return np.full_like(sky.zenith, array.tilt), np.full_like(sky.zenith, facing)
    mount = pvlib.pvsystem.SingleAxisTrackerMount(
        array.tilt or 0, facing, max_angle=array.max_angle, backtrack=array.backtrack, gcr=array.gcr
    )
    turned = mount.get_orientation(sky.zenith, sky.azimuth)
    # With the sun below the horizon the angles are NaN.
    return np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"])


def on_modules(site: Site, array: ArraySettings, albedo: float, sky: Sky) -> tuple[Floats, Floats]:
    """Return the W/m² in the plane of an array, and what of it passes the glass."""
    angles = (*_orientation(site, array, sky), sky.zenith, sky.azimuth)
    plane = irradiance.get_total_irradiance(
        *angles, sky.dni, sky.ghi, sky.dhi, sky.top_of_air, albedo=albedo, model="haydavies"
    )
    through_glass = pvlib.iam.physical(irradiance.aoi(*angles))
    return plane["poa_global"], plane["poa_direct"] * through_glass + plane["poa_diffuse"]


def poa_global(site: Site, plant: PlantSettings, times: Times, ghi: Floats) -> Floats:
    """Return W/m² in the plane of the first array at instants, for `ghi` in W/m² of shape (..., times)."""
    return on_modules(site, plant.all_arrays[0], plant.albedo, sky_at(site, times, ghi))[0]


def ac_power(site: Site, plant: PlantSettings, times: Times, ghi: Floats) -> Floats:
    """Return kW at instants, for `ghi` in W/m² of shape (..., times), with no temporary limit."""
    sky = sky_at(site, times, ghi)
    temp_air = np.resize(plant.temp_air, 12)[to_datetimes(times).tz_convert(site.timezone).month.to_numpy() - 1]
    dc = np.zeros(np.shape(sky.dhi))
    for array in plant.all_arrays:
        plane, absorbed = on_modules(site, array, plant.albedo, sky)
        temp_cell = pvlib.temperature.faiman(plane, temp_air, WIND_SPEED)
        dc += pvlib.pvsystem.pvwatts_dc(absorbed, temp_cell, array.dc_kw, plant.temperature_coefficient)
    dc_limit = plant.ac_kw / INVERTER_EFFICIENCY
    ac = pvlib.inverter.pvwatts((dc * (1 - plant.losses)).clip(0, 2 * dc_limit), dc_limit, INVERTER_EFFICIENCY)
    return np.minimum(ac, plant.export_kw or np.inf)


def power_curves(
    site: Site, plant: PlantSettings, start: Times, end: Times, limits: Limits = NO_LIMITS
) -> tuple[Floats, Floats]:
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
    power = ac_power(site, plant, times, np.stack([index - swing, index + swing]) * clear)
    availability, export_kw = limits.over(times - _STEP // 2, times + _STEP // 2)
    power = np.minimum(power * availability, export_kw).mean(axis=0)
    return ghi.T, np.array([np.bincount(period, row, len(start)) / samples for row in power]).T
