"""Notice when a meter disagrees with the plant's settings, and say what would fit.

The limits are judgements, held against the plants and the planted errors of benchmarks/meter_check.py.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.config import SiteSettings
from forecaster.config.plant import ArraySettings, PlantSettings
from forecaster.core import sun
from forecaster.core.clock import DAY, HOUR
from forecaster.core.variables import VARIABLES
from forecaster.ingest import periods
from forecaster.ingest.counter import with_power
from forecaster.ingest.quality import sun_fit
from forecaster.ingest.quality.checks import HIGH_SUN
from forecaster.ingest.quality.sun_fit import Samples
from forecaster.plant.chain import ac_power
from forecaster.plant.fit import Fit, Fitter, plateau
from forecaster.plant.limits import limits_of

LEAST_DAYS = 20
_LONGEST = 366 * DAY
_MOST_HOURS = 1200
_USUAL_PEAK = (0.6, 1.6)
"""Of the settings' own under a clear sky."""
_OFF_BY_CLEAR_SKY, _OFF_BY_SENSOR = 1.25, 1.15
"""The factor by which the size must be out. A modelled clear sky is the worse yardstick."""
_CLIPPED_OFF = 0.05
_MUCH_BETTER, _WORTH_SAYING = 0.75, 0.025
"""Another mount must leave this share of the misfit at most, and gain this share of the output."""


class Remark(NamedTuple):
    text: str
    disagrees: bool = True
    misleads: bool = False
    """Learning from the meter would not make up for it."""


def check(site: SiteSettings, frames: Sequence[pd.DataFrame]) -> list[Remark]:
    """`frames` are what the site's sources measure, in their order, where the sun has found no fault."""
    if site.plant is None or (kw := _hours(site, [with_power(frame) for frame in frames], "ac_power")).empty:
        return []
    start = kw.index.to_numpy()
    availability, export_kw = limits_of(site).over(start, start + HOUR)
    clear = sun.over(site.site, start, start + HOUR).ghi_clear
    used = (clear > HIGH_SUN) & (availability == 1) & np.isinf(export_kw) & (kw > 0).to_numpy()
    hours = pd.DataFrame({"kw": kw, "clear": clear, "ghi": _hours(site, frames, "ghi").reindex(start)})[used]
    start = hours.index.to_numpy()
    days = len(np.unique((start + int(site.longitude * DAY / 360)) // DAY))
    if len(hours) >= 5 and (unit := _wrong_unit(site, site.plant, hours, days, frames)):
        return [Remark(unit, misleads=True)]
    if days < LEAST_DAYS:
        return [Remark(f"{days} days of output are too few to hold against the plant; {LEAST_DAYS} are enough", False)]
    return _against_the_chain(site, site.plant, hours, days)


def _hours(site: SiteSettings, frames: Sequence[pd.DataFrame], variable: str) -> pd.Series:
    """Return the last year's hourly means, by their start."""
    found = pd.Series(index=pd.Index([], np.int64), dtype=float)
    for frame in (frame for frame in frames if variable in frame and frame[variable].notna().any()):
        rows = frame.dropna(subset=variable).drop_duplicates(["start", "end"], keep="last").sort_values("end")
        # A few stray stamps must not decide which year that is.
        last = rows["end"].quantile(0.98, interpolation="higher")
        rows = rows[rows["end"].between(last - _LONGEST, last + _LONGEST // 4)]
        entries = periods.intraday(site.site, variable, *(rows[key].to_numpy() for key in ("start", "end", variable)))
        entries = entries[entries["flags"] == 0]
        found = found.combine_first(pd.Series(entries["value"], entries["start"]).dropna())
    return found[found.index > found.index.max() - _LONGEST]


def _other_units(frames: Sequence[pd.DataFrame]) -> tuple[str, dict[str, float]]:
    """Return the meter's variable, and by how much each of its other units would multiply what was read."""
    for frame in frames:
        if "ac_power" in frame and len(end := frame["end"][frame["ac_power"].notna()]):
            per_hour = HOUR / end.drop_duplicates().sort_values().diff().median()
            return "ac_power", {"W": 1e-3, "MW": 1e3, "Wh": 1e-3 * per_hour, "kWh": per_hour, "MWh": 1e3 * per_hour}
    return "energy_counter", {"Wh": 1e-3, "MWh": 1e3}


def _wrong_unit(
    site: SiteSettings, plant: PlantSettings, hours: pd.DataFrame, days: int, frames: Sequence[pd.DataFrame]
) -> str | None:
    peak = float(hours["kw"].quantile(0.99, interpolation="lower"))
    expected = ac_power(site.site, plant, hours.index.to_numpy() + HOUR // 2, hours["clear"].to_numpy())
    ratio = peak / float(np.quantile(expected, 0.99))
    # The brightest hours of a few days may all be dark ones.
    if (0.35 if days >= LEAST_DAYS else 0.02) < ratio < 3:
        return None
    variable, factors = _other_units(frames)
    least = _USUAL_PEAK[0] if days >= LEAST_DAYS else 0.1
    fitting = [unit for unit, factor in factors.items() if least < ratio * factor < _USUAL_PEAK[1]]
    problem = (
        f"the meter peaks at {_round(peak)} kW, which is {_round(ratio)} times what the plant gives in clear weather"
    )
    if not fitting:
        return f"{problem}: check `dc_kw` and `ac_kw`, the meter's `units`, and that its column is the whole plant's"
    units = " or ".join(f'{{ {variable} = "{unit}" }}' for unit in fitting)
    read_as = VARIABLES[variable].unit
    return f"{problem}: if it is now read as {read_as}, set `units` to {units}; or else correct `dc_kw` and `ac_kw`"


def _against_the_chain(site: SiteSettings, plant: PlantSettings, hours: pd.DataFrame, days: int) -> list[Remark]:
    start, kw = hours.index.to_numpy(), hours["kw"].to_numpy()
    level, peak = plateau(start, kw), float(np.quantile(kw, 0.995))
    # Cloud over only one of the two says little about the plant, so the sensor's bright hours are taken.
    bright = hours[(hours["ghi"] / hours["clear"]).between(0.6, 1.4)]
    if by_sensor := len(np.unique(bright.index // DAY)) >= LEAST_DAYS / 2:
        light = bright["ghi"]
    else:
        bright = hours.loc[sun_fit.brightest(Samples(start, start + HOUR, kw)).start]
        light = bright["clear"]
    yardstick = f"over {days} days, going by {'the measured radiation' if by_sensor else 'its clearest hours'}"
    found = [Remark(text, misleads=peak > plant.most_kw) for text in _clipping(plant, level, peak)]
    if len(bright) < 10:
        return found or [Remark("the meter has too many gaps to hold against the plant", False)]
    few = np.random.default_rng(0).permutation(len(bright))[:_MOST_HOURS]
    given = bright.index.to_numpy()[few], light.to_numpy()[few], bright["kw"].to_numpy()[few]
    fitter = Fitter(site.site, plant, *given, level or max(peak, plant.most_kw))
    own, best = fitter.fit(*plant.all_arrays), fitter.best()
    if best.misfit < _MUCH_BETTER * own.misfit and own.misfit - best.misfit > _WORTH_SAYING:
        found.append(Remark(f"{yardstick}, {_mount(plant, own, best)}"))
        own = best
    if abs(np.log(own.scale)) > np.log(_OFF_BY_SENSOR if by_sensor else _OFF_BY_CLEAR_SKY):
        size = f"`dc_kw` of about {_round(own.scale * plant.dc_kw)} would fit, in place of {_round(plant.dc_kw)}"
        found.append(Remark(f"{yardstick}, the meter reads {own.scale:.0%} of what such modules give: {size}"))
    return found or [Remark(f"{yardstick}, the meter fits the plant, at {own.scale:.0%} of its stated size", False)]


def _clipping(plant: PlantSettings, level: float | None, peak: float) -> Iterator[str]:
    key = "ac_kw" if plant.most_kw == plant.ac_kw else "export_kw"
    if (level or peak) > (1 + _CLIPPED_OFF) * plant.most_kw:
        seen = f"levels off at {_round(level)}" if level else f"reaches {_round(peak)}"
        yield f"the meter {seen} kW, above the {_round(plant.most_kw)} of `{key}`: raise that"
    elif level and level < (1 - _CLIPPED_OFF) * plant.most_kw:
        yield (
            f"the meter levels off at {_round(level)} kW, below the {_round(plant.most_kw)} of `{key}`: "
            "set `ac_kw` or `export_kw` to that, or enter the curtailment in [[sites.plant.limits]]"
        )


def _mount(plant: PlantSettings, own: Fit, best: Fit) -> str:
    return (
        f"{_spelled(best.arrays[0])} would fit the meter to {best.misfit:.0%}, "
        f"where {'the arrays fit' if plant.arrays else 'the present mount fits'} it to {own.misfit:.0%}"
    )


def _spelled(array: ArraySettings) -> str:
    if array.mount == "single_axis":
        return 'mount = "single_axis"' + (" with backtrack = false" if not array.backtrack else "")
    return f'mount = "fixed" with tilt = {array.tilt:g}' + (f" and azimuth = {array.azimuth:g}" if array.tilt else "")


def _round(number: float) -> str:
    return np.format_float_positional(number, 3, fractional=False, trim="-")
