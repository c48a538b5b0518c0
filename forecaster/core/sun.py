"""The sun and the clear sky, averaged over intervals."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pvlib

from forecaster.core.arrays import Floats, Times
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.core.site import Site

SAMPLES_PER_HOUR = 4
_BLOCK_HOURS = 64 * DAY // HOUR


class Sun(NamedTuple):
    ghi_clear: Floats
    """Clear-sky GHI in W/m²: Ineichen and Perez (2002) with pvlib's monthly Linke turbidity."""
    extraterrestrial: Floats
    """Irradiance on a level surface above the atmosphere, W/m²."""
    cos_zenith: Floats
    """Cosine of the zenith angle; 0 at night."""
    east: Floats
    """Eastward part of the unit vector to the sun: positive in the morning."""


def at_instants(site: Site, times: Times) -> Sun:
    stamps = to_datetimes(times)
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.elevation)
    # Good to 0.01°, and several times as fast as the default algorithm.
    position = place.get_solarposition(stamps, method="ephemeris")
    normal = pvlib.irradiance.get_extra_radiation(stamps.day_of_year.to_numpy())
    apparent = position["apparent_zenith"].to_numpy()
    air = pvlib.atmosphere
    airmass = air.get_absolute_airmass(air.get_relative_airmass(apparent), air.alt2pres(site.elevation))
    turbidity = _turbidity(site.latitude, site.longitude)[stamps.day_of_year - 1 + 366 * ~stamps.is_leap_year]
    with np.errstate(divide="ignore", invalid="ignore"):
        clear = pvlib.clearsky.ineichen(apparent, airmass, turbidity, site.elevation, normal)["ghi"]
    zenith, azimuth = np.radians(position["zenith"].to_numpy()), np.radians(position["azimuth"].to_numpy())
    cos_zenith = np.cos(zenith).clip(0)
    return Sun(np.nan_to_num(clear), normal * cos_zenith, cos_zenith, np.sin(zenith) * np.sin(azimuth))


@lru_cache(maxsize=1024)
def _turbidity(latitude: float, longitude: float) -> Floats:
    """Return each day's of a leap year, then of a common one. Looking it up takes longer than the rest of a block."""
    days = to_datetimes(parse_time("2000-01-01") + DAY * np.arange(366 + 365))
    return pvlib.clearsky.lookup_linke_turbidity(days, latitude, longitude).to_numpy()


@lru_cache(maxsize=1024)
def _block(site: Site, number: int) -> Floats:
    """Return (field, sample) at the middle of each quarter of an hour of one fixed stretch of time."""
    step = HOUR // SAMPLES_PER_HOUR
    times = number * _BLOCK_HOURS * HOUR + step // 2 + step * np.arange(_BLOCK_HOURS * SAMPLES_PER_HOUR)
    return np.array(at_instants(site, times), np.float32)


def _samples(site: Site, first: int, hours: int) -> Floats:
    block, skip = divmod(first // HOUR, _BLOCK_HOURS)
    blocks = [_block(site, block + i) for i in range((skip + hours) // _BLOCK_HOURS + 1)]
    return np.concatenate(blocks, axis=1)[:, skip * SAMPLES_PER_HOUR : (skip + hours) * SAMPLES_PER_HOUR]


def hourly(site: Site, first: int, hours: int, parts: int = 1) -> Sun:
    """Return the means over `hours` consecutive hours from the hour mark `first`, each cut into 1, 2 or 4 `parts`."""
    samples = _samples(site, first, hours).astype(np.float64)
    return Sun(*samples.reshape(len(Sun._fields), hours * parts, SAMPLES_PER_HOUR // parts).mean(axis=2))


def over(site: Site, start: Times, end: Times) -> Sun:
    """Return the means over any intervals, resolved to a quarter of an hour. `start == end` is an instant."""
    if not len(start):
        return Sun(*np.empty((len(Sun._fields), 0)))
    step = HOUR // SAMPLES_PER_HOUR
    first = int(start.min()) // HOUR * HOUR - HOUR
    samples = _samples(site, first, (int(end.max()) - first) // HOUR + 2).astype(np.float64)
    edges = first + step * np.arange(samples.shape[1] + 1)
    short = end - start < step
    middle = (start + end) / 2
    low, high = np.where(short, middle - step / 2, start), np.where(short, middle + step / 2, end)
    totals = np.pad(samples.cumsum(axis=1) * step, ((0, 0), (1, 0)))
    return Sun(*[(np.interp(high, edges, total) - np.interp(low, edges, total)) / (high - low) for total in totals])
