"""Find how measured radiation disagrees with the sun."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR, MINUTE, iso
from forecaster.core.site import Site
from forecaster.ingest.quality import sun_fit
from forecaster.ingest.quality.sun_fit import Samples

LONGEST_TIMED_STEP = 3 * HOUR
CLOSE = 15 * MINUTE
DAYS_FOR_ANY_UNIT = 25
"""So many days have a clear hour almost anywhere. This and the thresholds below are judgements, not tuned."""
_BRIGHTEST_PLANE = 1600
"""W/m². Under a low sun, a tilted plane gets several times the light of a level one."""
_STRETCH = 15 * DAY


@dataclass(frozen=True)
class Fault:
    kind: Literal["dark", "scale", "hemisphere", "tilt", "shift", "slip"]
    problem: str


def is_enough(samples: Samples, site: Site) -> bool:
    return samples.days >= 0.4 and samples.peak_clear(site) >= 100


def find_fault(samples: Samples, site: Site) -> Fault | None:
    """Less data needs a larger fault."""
    if not is_enough(samples, site):
        return None
    if fault := scale_fault(samples, site):
        return fault
    if samples.step > LONGEST_TIMED_STEP:
        return None
    if samples.variable == "ghi":
        return _shape(samples, site) or _timing(samples, site)
    # A plant that was shut down shows no time.
    return _timing(samples, site) if np.quantile(samples.value, 0.9) > 0 else None


def brightness(samples: Samples, site: Site) -> float:
    """Return the brightest radiation as a share of the brightest clear sky."""
    return float(np.quantile(samples.value, 0.995, method="lower")) / samples.peak_clear(site)


def least_shift(samples: Samples) -> int | None:
    """Return the smallest shift in time that so many days can show."""
    if samples.days < 0.9 or samples.step > LONGEST_TIMED_STEP:
        return None
    return 20 * MINUTE if samples.days >= 20 else 25 * MINUTE if samples.days >= 7 else 50 * MINUTE


def stretches(samples: Samples, site: Site) -> list[Samples]:
    """Cut the samples into fortnights that each show their own lag, oldest first."""
    number = (samples.end[-1] - samples.end) // _STRETCH
    cut = (samples[number == n] for n in np.unique(number)[::-1])
    return [stretch for stretch in cut if stretch.days >= 7 and stretch.peak_clear(site) >= 100]


def scale_fault(samples: Samples, site: Site) -> Fault | None:
    if samples.variable == "ac_power":
        return None  # Only the plant's settings say what to expect.
    ratio = brightness(samples, site)
    if samples.variable == "poa_global" and 1 < ratio < _BRIGHTEST_PLANE / samples.peak_clear(site):
        return None
    # The brightest hours of a few days may all be dark ones.
    least = 0.45 if samples.days >= DAYS_FOR_ANY_UNIT else 0.12 if samples.days >= 7 else 0.01
    if least <= ratio <= 1.9 or (ratio < least and samples.days < 0.9):
        return None
    if ratio <= 0:
        return Fault("dark", f"{samples.noun} never rises above zero")
    return Fault("scale", f"the brightest {samples.noun} is {ratio:.3g} times that of a clear sky")


def _timing(samples: Samples, site: Site) -> Fault | None:
    """Compare each stretch, since a clock may slip at any time, and then the whole."""
    parts = [part for part in stretches(samples, site) if part.variable == "ghi" or np.quantile(part.value, 0.7) > 0]
    lags = np.array([sun_fit.lag(part, site) for part in parts] if len(parts) > 1 else [], np.int64)
    wrong = np.abs(lags) >= 35 * MINUTE
    if wrong.any() and (np.abs(lags) <= CLOSE).any():
        affected = [part for part, off in zip(parts, wrong, strict=True) if off]
        since, until = iso(affected[0].start[0])[:10], iso(affected[-1].end[-1])[:10]
        most = _amount(int(lags[np.abs(lags).argmax()]))
        return Fault("slip", f"between about {since} and {until}, {samples.noun} runs up to {most} the sun")
    if (least := least_shift(samples)) and abs(lag := sun_fit.lag(samples, site)) >= least:
        return Fault("shift", f"{samples.noun} runs {_amount(lag)} the sun")
    # A wrong label and a wrong daylight saving may cancel over the whole.
    if len(lags) and lags.min() <= -20 * MINUTE and lags.max() >= 20 * MINUTE and np.ptp(lags) >= HOUR - 10 * MINUTE:
        return Fault(
            "slip", f"{samples.noun} runs from {_amount(int(lags.min()))} the sun to {_amount(int(lags.max()))} it"
        )
    return None


def _shape(samples: Samples, site: Site) -> Fault | None:
    """See whether another plane, or the other hemisphere, explains the bright hours far better than any clock error."""
    bright = sun_fit.brightest(samples)
    if samples.days < 20 or len(bright.end) < 10:
        return None
    lags = {0, sun_fit.lag(samples, site)}

    def misfit(place: Site) -> float:
        return min(sun_fit.misfit(bright, sun.over(place, *bright.moved(lag)).ghi_clear) for lag in lags)

    if (level := misfit(site)) < 0.05 * bright.value.mean():
        return None
    tilted, tilt, facing = min(
        (sun_fit.misfit(bright, plane), tilt, facing) for tilt, facing, plane in sun_fit.planes(bright, site)
    )
    if misfit(replace(site, latitude=-site.latitude)) < min(0.5 * level, tilted):
        return Fault("hemisphere", "radiation follows the seasons of the other hemisphere")
    if tilted < 0.62 * level:
        return Fault("tilt", f"radiation looks like that on a plane tilted about {tilt}° to the {facing}")
    return None


def _amount(lag: int) -> str:
    hours, minutes = divmod(abs(lag) // MINUTE, 60)
    size = " ".join(f"{number} {unit}" for number, unit in ((hours, "h"), (minutes, "min")) if number)
    return f"{size} {'behind' if lag > 0 else 'ahead of'}"
