"""Flags on one source's values. Each looks only at the hour itself and at hours that were settled before it."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pvanalytics.quality import gaps, irradiance, util
from pvlib.solarposition import declination_spencer71

from forecaster.core import sun
from forecaster.core.arrays import Bools, Floats, Ints, Times
from forecaster.core.calendar import to_datetimes
from forecaster.core.clock import DAY, HOUR
from forecaster.core.site import Site
from forecaster.core.variables import RADIATION, VARIABLES
from forecaster.ingest.quality import autoencoder
from forecaster.ingest.quality.entries import Entries, Flag

_DIRT_HOURS = 21 * 24
_LOOKBACK = _DIRT_HOURS * HOUR + 2 * DAY
MEMORY = _LOOKBACK + autoencoder.MEMORY
"""A value bears on no flag later than this."""

_BRIGHTEST_SUN = 1415.0
"""W/m² above the atmosphere at perihelion."""
HIGH_SUN = 150.0
"""The clear-sky W/m² below which the clear-sky index says more about the horizon than about the sky or the sensor."""
# Judgements, wide enough that sound stations are seldom flagged: docs/quality.md gives the rates.
_NIGHT_OFFSET = 30.0
_STUCK_HOURS = {"temp_air": 18, "temp_dew": 24, "pressure": 36, "relative_humidity": 48, "wind_speed": 72}
_SPIKES = {"temp_air": 22.0, "temp_dew": 35.0, "pressure": 3000.0}
_LASTING = Flag.STUCK | Flag.INTERPOLATED | Flag.NIGHT_OFFSET | Flag.COVERED


def flag_hours(site: Site, hourly: dict[str, Entries], since: int) -> None:
    """Set the flags of the hours from `since` on. The entries reach back `MEMORY` before that, already flagged."""
    for variable, whole in hourly.items():
        if not len(whole) or whole["start"][-1] < since:
            continue
        entries = whole[whole["start"].searchsorted(since - _LOOKBACK) :]
        first = int(entries["start"][0])
        place = (entries["start"] - first) // HOUR
        count = int(place[-1]) + 1
        sky = sun.hourly(site, first, count) if variable in RADIATION else None
        flags = (entries["flags"] & Flag.SPARSE) | _outside_limits(variable, entries["value"], sky, place) * Flag.LIMITS
        # An hour whose row came late may be settled after those that follow it, so they cannot look at it.
        on_time = (entries["known"] == entries["due"]) & (flags & Flag.SPARSE == 0)
        measured, sound = np.full((2, count), np.nan)
        measured[place[on_time]] = entries["value"][on_time]
        sound[place] = np.where(flags == 0, measured[place], np.nan)
        if sky:
            found = _radiation_faults(sound, measured, sky, _night(site, first, count))
            if variable == "ghi":
                found[Flag.SPIKE] = _spikes(sound, sky.ghi_clear)
                found[Flag.COVERED] = _covered(sound, sky.ghi_clear, _last_temperature(hourly, first, count))
        else:
            found = _weather_faults(variable, sound)
        for flag, faulty in found.items():
            flags |= (faulty[place] & on_time) * flag
        fresh = entries["start"] >= since
        entries["flags"][fresh] = flags[fresh]
        if variable == "ghi":
            _flag_anomalies(site, whole, since)


def flag_parts(site: Site, variable: str, whole: Entries, hours: Entries, since: int) -> None:
    """Set the flags of the parts of `hours` from `since` on.

    Their limits are wider than an hour's, since a cloud's edge can add to the sun. A fault that lasts is taken over
    from the newest hour that was settled with the part: its own, or the one before.
    """
    entries = whole[whole["start"].searchsorted(since) :]
    if not len(entries):
        return
    outside = _outside_limits(variable, entries["value"], None, entries["start"])
    if variable == "ghi":
        zenith = np.degrees(np.arccos(sun.over(site, entries["start"], entries["end"]).cos_zenith.clip(0, 1)))
        value = np.nan_to_num(entries["value"]).clip(0)
        outside |= ~irradiance.check_ghi_limits_qcrad(value, zenith, _BRIGHTEST_SUN, limits="physical")
    inherited = np.zeros(len(entries), np.uint16)
    for back in (2, 1, 0) if len(hours) else ():
        start = (entries["start"] // HOUR - back) * HOUR
        hour = hours[hours["start"].searchsorted(start).clip(max=len(hours) - 1)]
        inherited = np.where((hour["start"] == start) & (hour["known"] <= entries["known"]), hour["flags"], inherited)
    entries["flags"] = (entries["flags"] & Flag.SPARSE) | outside * Flag.LIMITS | (inherited & _LASTING)


def flag_periods(site: Site, variable: str, entries: Entries) -> None:
    """Flag days or months, which are only held against what is physically possible."""
    outside = _outside_limits(variable, entries["value"], None, entries["start"])
    if variable == "ghi":
        ceiling = _daily_extraterrestrial(site, (entries["start"] + entries["end"]) // 2)
        outside |= (entries["value"] > ceiling + 10) | (entries["value"] < -10)
    entries["flags"] |= outside * np.uint16(Flag.LIMITS)


def _daily_extraterrestrial(site: Site, times: Times) -> Floats:
    """Return mean W/m² in closed form, since a century of days is too long for the sun's position at each hour."""
    declination = declination_spencer71(to_datetimes(times).day_of_year.to_numpy())
    latitude = np.radians(site.latitude)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    height = sunset * np.sin(latitude) * np.sin(declination) + np.sin(sunset) * np.cos(latitude) * np.cos(declination)
    return _BRIGHTEST_SUN * height / np.pi


def _outside_limits(variable: str, value: Floats, sky: sun.Sun | None, place: Ints) -> Bools:
    if variable not in VARIABLES:
        return np.zeros(len(value), bool)
    low, high = VARIABLES[variable].low, VARIABLES[variable].high
    possible = util.check_limits(value, low, high, inclusive_lower=True, inclusive_upper=True)
    check = {"ghi": irradiance.check_ghi_limits_qcrad, "dhi": irradiance.check_dhi_limits_qcrad}.get(variable)
    if sky and check:
        # QCRad's floor of -4 W/m² would flag a thermopile's ordinary cooling at night.
        zenith = np.degrees(np.arccos(sky.cos_zenith[place]))
        possible &= check(value.clip(0), zenith, _BRIGHTEST_SUN, limits="physical")
        # Cloud edges lift minutes above what reaches the top of the atmosphere, but never a whole hour.
        possible &= value <= sky.extraterrestrial[place] + 150
    return ~possible & ~np.isnan(value)


def _trailing(values: Floats, hours: int) -> Floats:
    """Return (hour, `hours`): each hour's value last, after those before it."""
    return sliding_window_view(np.concatenate([np.full(hours - 1, np.nan), values]), hours)


def _stuck(values: Floats, hours: int) -> Bools:
    return gaps.stale_values_round(pd.Series(values), window=hours, decimals=4, mark="end").to_numpy()


def _on_a_line(values: Floats, hours: int, tolerance: float, least_slope: float) -> Bools:
    """As pvanalytics' `interpolation_diff`, which is too slow for years of hours, but allowing for rounding."""
    slopes = _trailing(np.diff(values, prepend=np.nan), hours - 1)
    return (np.ptp(slopes, axis=1) <= tolerance) & (np.abs(slopes[:, -1]) >= least_slope)


def _radiation_faults(sound: Floats, measured: Floats, sky: sun.Sun, night: Bools) -> dict[Flag, Bools]:
    # An offset that shows all night is there by day too, where it cannot be seen.
    offset = pd.Series(np.where(night, np.abs(measured), np.nan))
    all_night = offset.rolling(24, min_periods=4).quantile(0.25, interpolation="lower").to_numpy() > _NIGHT_OFFSET
    return {
        # A coarse scale repeats small values by chance, and the beam is rightly zero under cloud.
        Flag.STUCK: (_stuck(sound, 4) & (sound > 40)) | (_stuck(sound, 8) & (sound > 5) & (sky.ghi_clear > HIGH_SUN)),
        Flag.INTERPOLATED: _on_a_line(sound, 6, 0.21, 0.5) & (sound > _NIGHT_OFFSET),
        Flag.NIGHT_OFFSET: (offset.to_numpy() > _NIGHT_OFFSET) | all_night,
    }


def _spikes(sound: Floats, clear: Floats) -> Bools:
    """Find hours far above both the clear sky and the hour before."""
    excess = sound - clear
    rise = excess - np.nan_to_num(_trailing(excess, 2)[:, 0]).clip(0)
    return (excess > 0.25 * clear + 100) & (rise > 150)


def _night(site: Site, first: int, count: int) -> Bools:
    """Tell the hours that have no sun, and none in the hour before or after."""
    return sliding_window_view(sun.hourly(site, first - HOUR, count + 2).cos_zenith, 3).max(axis=1) == 0


def _weather_faults(variable: str, sound: Floats) -> dict[Flag, Bools]:
    found = {}
    if variable in _STUCK_HOURS:
        saturated = (sound >= 97) & (variable == "relative_humidity")
        found[Flag.STUCK] = _stuck(sound, _STUCK_HOURS[variable]) & ~saturated
    if variable in _SPIKES:
        found[Flag.SPIKE] = np.abs(sound - np.median(_trailing(sound, 4)[:, :-1], axis=1)) > _SPIKES[variable]
    if variable == "temp_air":
        found[Flag.INTERPOLATED] = _on_a_line(sound, 14, 0.011, 0.02)
    return found


def _last_temperature(hourly: dict[str, Entries], first: int, count: int) -> Floats:
    """Return for each hour the temperature of the one before it, if that was settled by then."""
    temperature = np.full(count, np.nan)
    if (entries := hourly.get("temp_air")) is not None:
        place = (entries["end"] - first) // HOUR
        usable = (place >= 0) & (place < count) & (entries["known"] <= entries["end"] + HOUR)
        temperature[place[usable]] = entries["value"][usable]
    return temperature


def _covered(sound: Floats, clear: Floats, temperature: Floats) -> Bools:
    """Look for a sensor that is blind, under snow, or dirty. Darkness alone is weather, and is left alone."""
    index = np.where(clear > HIGH_SUN, sound / np.maximum(clear, 1), np.nan)
    series = pd.Series(index)

    def highest(hours: int, fewest: int) -> Floats:
        return series.rolling(hours, min_periods=fewest).max().to_numpy()

    blind = highest(3, 3) < 0.005
    frozen = pd.Series(temperature).rolling(48, min_periods=24).max().to_numpy() < 2
    snow = frozen & (highest(48, 8) < 0.15)
    # Clear hours crowd under a ceiling, as overcast ones do not, and dirt lowers that ceiling.
    ceiling = highest(_DIRT_HOURS, 100)
    usual = series.rolling(_DIRT_HOURS, min_periods=100).quantile(0.6, interpolation="lower").to_numpy()
    dirt = (ceiling < 0.75) & (usual > 0.8 * ceiling)
    return (blind | snow | dirt) & (clear > 0)


def _flag_anomalies(site: Site, entries: Entries, since: int) -> None:
    first = int(entries["start"][0])
    place = (entries["start"] - first) // HOUR
    clear = sun.hourly(site, first, int(place[-1]) + 1).ghi_clear[place]
    unflagged = entries["flags"] | Flag.ANOMALY == Flag.ANOMALY
    on_time = (entries["known"] == entries["due"]) & ~np.isnan(entries["value"])
    sound = np.flatnonzero(unflagged & on_time & (clear > HIGH_SUN))
    odd = autoencoder.anomalies(entries["start"][sound], entries["value"][sound] / clear[sound], since)
    entries["flags"][sound[odd]] |= np.uint16(Flag.ANOMALY)
