"""Notice when measured radiation and the sun disagree, and say what would mend it."""

from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from forecaster.core import sun
from forecaster.core.arrays import Ints
from forecaster.core.clock import DAY, HOUR, MINUTE, iso
from forecaster.core.site import Site
from forecaster.ingest.quality import sun_fit
from forecaster.ingest.quality.sun_fit import Samples

_LONGEST = 366 * DAY
_BIN = 10 * MINUTE
_STRETCH = 15 * DAY
_CLOSE = 15 * MINUTE


@dataclass(frozen=True)
class Finding:
    problem: str
    cure: str


def check(frame: pd.DataFrame, site: Site) -> list[Finding]:
    """Judge the last year of a frame's `ghi`, at any step. Less data needs a larger fault for a finding."""
    if "ghi" not in frame or not len(rows := frame.loc[np.isfinite(frame["ghi"]), ["start", "end", "ghi"]]):
        return []
    # A few stray stamps must not decide which year that is.
    last = rows["end"].quantile(0.98, interpolation="higher")
    rows = rows[rows["end"].between(last - _LONGEST, last + _LONGEST // 4)]
    step = int((rows["end"] - rows["start"]).median())
    samples = _samples(rows, step)
    if samples.days < 0.4 or samples.peak_clear(site) < 100:
        return []
    if finding := _scale(samples, site, step):
        return [finding]
    if step > 3 * HOUR:
        return []
    finding = _shape(samples, site) or _timing(samples, site, step)
    return [finding] if finding else []


def _samples(rows: pd.DataFrame, step: int) -> Samples:
    if step < _BIN:
        bins = rows.groupby((rows["start"] + rows["end"]) // (2 * _BIN))
        rows = bins.agg({"start": "min", "end": "max", "ghi": "mean"})
    rows = rows.sort_values("end")
    return Samples(rows["start"].to_numpy(np.int64), rows["end"].to_numpy(np.int64), rows["ghi"].to_numpy(float))


def _scale(samples: Samples, site: Site, step: int) -> Finding | None:
    peak = float(np.quantile(samples.value, 0.995, method="lower"))
    ratio = peak / samples.peak_clear(site)
    # The brightest hours of a few days may all be dark ones.
    least = 0.45 if samples.days >= 25 else 0.12 if samples.days >= 7 else 0.01
    if least <= ratio <= 1.9 or (ratio < least and samples.days < 0.9):
        return None
    if peak <= 0:
        return Finding("radiation never rises above zero", "check the sensor, and which column is read as ghi")
    units = {"kW/m²": 1e-3}
    if step:
        units |= {"J/m²": step, "kJ/m²": step / 1e3, "MJ/m²": step / 1e6, "J/cm²": step / 1e4}
        units |= {"Wh/m²": step / HOUR, "kWh/m²": step / HOUR / 1e3}
    likely = [f'units = {{ ghi = "{unit}" }}' for unit, factor in units.items() if 0.65 < ratio / factor < 1.5]
    problem = f"the brightest radiation is {ratio:.3g} times that of a clear sky"
    if likely:
        return Finding(problem, f"the unit seems wrong: set {' or '.join(likely)}")
    return Finding(problem, "check `units`, the sensor's calibration factor, and the sign of `latitude`")


def _timing(samples: Samples, site: Site, step: int) -> Finding | None:
    """Compare the whole, and then each stretch of it, since a clock may slip at any time."""
    number = (samples.end[-1] - samples.end) // _STRETCH
    stretches = [stretch for n in np.unique(number)[::-1] if (stretch := samples[number == n]).days >= 7]
    stretches = [stretch for stretch in stretches if stretch.peak_clear(site) >= 100]
    lags = np.array([sun_fit.lag(stretch, site) for stretch in stretches], np.int64)
    if len(lags) > 1 and (finding := _slip(stretches, lags, site)):
        return finding
    lag = sun_fit.lag(samples, site)
    least = 20 * MINUTE if samples.days >= 20 else 25 * MINUTE if samples.days >= 7 else 50 * MINUTE
    if abs(lag) < least or samples.days < 0.9:
        return None
    return Finding(f"radiation runs {_amount(lag)} the sun", "; or ".join(_cures(lag, samples, site, step)))


def _slip(stretches: list[Samples], lags: Ints, site: Site) -> Finding | None:
    offsets = np.array([_utc_offset(site, int(np.median(stretch.end))) for stretch in stretches])
    summer = offsets > offsets.min()
    if min(summer.sum(), (~summer).sum()) >= 2:
        difference = np.median(lags[summer]) - np.median(lags[~summer])
        if abs(abs(difference) - HOUR) <= _CLOSE:
            zone = f'"{site.timezone}"' if difference > 0 else 'a fixed one, such as "Etc/GMT+6" for UTC-6'
            clock = "follows daylight saving time, but is read without" if difference > 0 else "ignores daylight saving"
            return Finding(f"the logger's clock {clock}", f"set the source's `timezone` to {zone}")
    wrong = np.abs(lags) >= 35 * MINUTE
    if not wrong.any() or not (np.abs(lags) <= _CLOSE).any():
        return None
    affected = [stretch for stretch, off in zip(stretches, wrong, strict=True) if off]
    since, until = iso(affected[0].start[0])[:10], iso(affected[-1].end[-1])[:10]
    return Finding(
        f"between about {since} and {until}, radiation runs up to {_amount(int(lags[np.abs(lags).argmax()]))} the sun",
        "the logger's clock has slipped: set it right, and leave that period out with [[sites.quality.exclude]]",
    )


def _cures(lag: int, samples: Samples, site: Site, step: int) -> list[str]:
    def near(expected: float) -> bool:
        return abs((lag - expected + DAY / 2) % DAY - DAY / 2) <= _CLOSE

    cures = []
    if near(site.longitude * 2 * DAY / 360):
        cures.append(f"`longitude` has the wrong sign: east is positive, so try {-site.longitude:g}")
    if step >= 30 * MINUTE and (near(np.sign(lag) * step) or near(np.sign(lag) * step / 2)):
        point, label = ("a later", "end") if lag > 0 else ("an earlier", "start")
        cures.append(f'`label` is wrong: the stamps mark {point} point of the interval, so try "{label}"')
    offset = _utc_offset(site, int(np.median(samples.end)))
    if near(offset):
        cures.append(f'the stamps are local time: set the source\'s `timezone` to "{site.timezone}"')
    elif near(-offset):
        cures.append('the stamps are UTC: set the source\'s `timezone` to "UTC"')
    elif (hours := round(lag / HOUR)) and near(hours * HOUR):
        side = "east" if hours > 0 else "west"
        cures.append(f"the source's `timezone` is wrong: the stamps' zone lies {abs(hours)} h further {side}")
    return [*cures, "the logger's clock is wrong: set it right"] if abs(lag) < 2 * HOUR or not cures else cures


def _shape(samples: Samples, site: Site) -> Finding | None:
    """See whether another plane, or the other hemisphere, explains the bright hours far better than any clock error."""
    bright = sun_fit.brightest(samples)
    if samples.days < 20 or len(bright.end) < 10:
        return None
    lags = {0, sun_fit.lag(samples, site)}
    level = min(sun_fit.misfit(bright, sun.over(site, *bright.moved(lag)).ghi_clear) for lag in lags)
    mirrored = sun_fit.misfit(
        bright, sun.over(replace(site, latitude=-site.latitude), bright.start, bright.end).ghi_clear
    )
    tilted, tilt, facing = min(
        (sun_fit.misfit(bright, plane), tilt, facing) for tilt, facing, plane in sun_fit.planes(bright, site)
    )
    if level < 0.05 * bright.value.mean():
        return None
    if mirrored < min(0.5 * level, tilted):
        return Finding("radiation follows the seasons of the other hemisphere", f"set `latitude` to {-site.latitude:g}")
    if tilted < 0.62 * level:
        return Finding(
            f"radiation looks like that on a plane tilted about {tilt}° to the {facing}",
            "ghi must come from a level sensor: level it, or choose another column with `columns`",
        )
    return None


def _utc_offset(site: Site, time: int) -> int:
    offset = datetime.fromtimestamp(time, ZoneInfo(site.timezone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def _amount(lag: int) -> str:
    hours, minutes = divmod(abs(lag) // MINUTE, 60)
    size = " ".join(f"{number} {unit}" for number, unit in ((hours, "h"), (minutes, "min")) if number)
    return f"{size} {'behind' if lag > 0 else 'ahead of'}"
