"""Notice when measured radiation or power and the sun disagree, and say what would mend it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from forecaster.config import SiteSettings
from forecaster.config.sources.base import SourceSettings
from forecaster.core.clock import DAY, HINDSIGHT, MINUTE
from forecaster.core.site import Site
from forecaster.core.variables import unit_for
from forecaster.ingest.counter import with_power
from forecaster.ingest.quality import sun_cures, sun_faults
from forecaster.ingest.quality.sun_cures import CLEAR, POINTS, Cure
from forecaster.ingest.quality.sun_faults import DAYS_FOR_ANY_UNIT, Fault
from forecaster.ingest.quality.sun_fit import Samples
from forecaster.sources.hints import ReadAs
from forecaster.sources.tabular.zones import standard_offset

CHECKED = ("ghi", "poa_global", "ac_power", "energy_counter")
"""The columns of a source share a clock, so the first of these that it has is timed."""
_LONGEST = 366 * DAY
_BIN = 10 * MINUTE
_SWING = 5
"""How many times a plant's output by day is its draw at night, at the least. A judgement."""


@dataclass(frozen=True)
class Finding:
    problem: str
    cure: str
    tried: Cure | None = field(default=None, compare=False, repr=False)
    """The first change that `cure` names, under which the fault was gone."""


def of_site(frame: pd.DataFrame, site: SiteSettings) -> pd.DataFrame:
    """Without a plant, a meter or a tilted sensor is only a predictor, which may hold anything."""
    return frame if site.plant else frame.drop(columns=list(CHECKED[1:]), errors="ignore")


def without_exclusions(frame: pd.DataFrame, site: SiteSettings, source: str) -> pd.DataFrame:
    for period, name in product(site.quality.exclude, CHECKED):
        if name in frame and period.covers(source, name.replace("energy_counter", "ac_power")):
            excluded = (frame["end"] > period.since) & (frame["start"] < (period.until or HINDSIGHT))
            frame = frame.assign(**{name: frame[name].mask(excluded)})
    return frame


def check(frame: pd.DataFrame, site: Site, read_as: ReadAs | SourceSettings | None = None) -> list[Finding]:
    """Judge the last year of a frame's radiation or power. A setting is advised only once it has cured the rows.

    Without `read_as`, the usual ways to read a table are supposed, and each cure says which one it replaces.
    """
    powered, sign = with_power(frame), _wrong_sign(frame)
    samples = _samples(powered.drop(columns="ac_power", errors="ignore") if sign else powered)
    return [*sign, *(_findings(samples, site, read_as) if samples else [])]


def _wrong_sign(frame: pd.DataFrame) -> list[Finding]:
    """A plant draws a little at night, and for days on end under snow, but never with the swing of a day's sun."""
    for name, unit in (("ac_power", "kW"), ("energy_counter", "kWh")):
        if name not in frame:
            continue
        turned = with_power(frame[["start", "end"]].assign(**{name: -frame[name]}))
        samples, given = _samples(turned), _samples(with_power(frame[["start", "end", name]]))
        if samples is None or samples.days < 0.9:
            continue
        low, high = np.quantile(samples.value, [0.1, 0.95])
        if high > _SWING * max(abs(low), np.quantile(given.value, 0.95) if given else 0):
            cure = f'give its unit the other sign in `units`, like {{ {name} = "-{unit}" }} in place of "{unit}"'
            return [Finding(f"{name} counts generation as negative", cure)]
    return []


def _findings(samples: Samples, site: Site, read_as: ReadAs | SourceSettings | None) -> list[Finding]:
    if not (fault := sun_faults.find_fault(samples, site)):
        return []
    readings = _readings(read_as, site, samples)
    cures = []
    if fault.kind == "scale":
        cures = sun_cures.for_scale(samples, site, readings[0])
    elif fault.kind == "hemisphere":
        cures = [Cure(readings[0], latitude=-site.latitude)]
    elif fault.kind in ("shift", "slip"):
        cures = sun_cures.for_time(samples, site, readings)
    if not cures:
        return [Finding(fault.problem, _by_hand(fault, samples, site, readings[-1]))]
    ways = dict.fromkeys(_spelled(cure, samples, supposed=not isinstance(read_as, ReadAs)) for cure in cures)
    return [Finding(fault.problem, "; or ".join(ways), cures[0])]


def verdict(frame: pd.DataFrame, site: Site, read_as: ReadAs) -> str:
    """Say how much it means that `check` found nothing."""
    samples = _samples(with_power(frame))
    if samples is None or samples.days < 0.9 or not sun_faults.is_enough(samples, site):
        return "not checked: that takes a whole day, with the sun well up"
    ratio, least = sun_faults.brightness(samples, site), sun_faults.least_shift(samples)
    days = "1 day is" if round(samples.days) == 1 else f"{samples.days:.0f} days are"
    doubts = []
    if samples.variable != "ac_power" and samples.days < DAYS_FOR_ANY_UNIT and ratio < CLEAR[0]:
        doubts.append(f"the unit (the brightest radiation is {ratio:.2g} of a clear sky's, which may be cloud)")
    if least and read_as.label and 20 * MINUTE < (samples.step or samples.spacing) / 2 < least:
        doubts.append("`label`")
    if doubts:
        return f"not settled: {days} too few to judge {' or '.join(doubts)}; {DAYS_FOR_ANY_UNIT} are enough"
    found = f"no disagreement found at {site.latitude:g}, {site.longitude:g}"
    if samples.variable == "ac_power":
        if least is None or np.quantile(samples.value, 0.9) <= 0:
            return "not checked: that takes rows of up to three hours, from a plant that is running"
        found += " (`check` holds the meter's unit against the plant)"
    if least is None:
        return f"{found}, but rows of this length show only the unit"
    return f"{found}, but {days} too few to show a shift of under {least // MINUTE} min" if samples.days < 20 else found


def checked_variable(frame: pd.DataFrame) -> str | None:
    return next((name for name in CHECKED if name in frame and np.isfinite(frame[name]).any()), None)


def _samples(frame: pd.DataFrame) -> Samples | None:
    name = checked_variable(frame)
    if name is None:
        return None
    rows = frame.loc[np.isfinite(frame[name]), ["start", "end", name]]
    # A few stray stamps must not decide which year that is.
    last = rows["end"].quantile(0.98, interpolation="higher")
    rows = rows[rows["end"].between(last - _LONGEST, last + _LONGEST // 4)]
    step = int((rows["end"] - rows["start"]).median())
    if step < _BIN:
        bins = rows.groupby((rows["start"] + rows["end"]) // (2 * _BIN))
        rows = bins.agg({"start": "min", "end": "max", name: "mean"})
    rows = rows.sort_values("end")
    start, end = (rows[key].to_numpy(np.int64) for key in ("start", "end"))
    return Samples(start, end, rows[name].to_numpy(float), step, name)


def _readings(read_as: ReadAs | SourceSettings | None, site: Site, samples: Samples) -> Sequence[ReadAs]:
    if isinstance(read_as, ReadAs):
        return [read_as]
    watts = unit_for("ghi", "W/m²")
    if read_as is None:
        local = ZoneInfo(site.timezone)
        zones = dict.fromkeys(
            (local, ZoneInfo("UTC"), timezone(timedelta(seconds=standard_offset(local, int(samples.end[-1])))))
        )
        labelled = [ReadAs(label, unit=watts) for label in ("end", "start", "centre")]
        return [*labelled, *(ReadAs(zone=zone, unit=watts) for zone in zones)]
    given = read_as.model_dump(include={"label", "timezone", "units"})
    stated = given.get("timezone") or ("UTC" if read_as.kind == "netcdf" else None)
    zone = ZoneInfo(stated) if stated else None
    unit = (
        unit_for("ghi", given["units"].get(samples.variable.replace("ac_power", "ghi"), watts.name))
        if "label" in given
        else None
    )
    return [ReadAs(given.get("label"), zone, unit)]


def _spelled(cure: Cure, samples: Samples, supposed: bool) -> str:
    def replacing(former: object) -> str:
        return f' in place of "{former}"' if supposed else ""

    steps = []
    if cure.unit and cure.read_as.unit:
        steps.append(f'set units = {{ {samples.variable} = "{cure.unit.name}" }}{replacing(cure.read_as.unit.name)}')
    if cure.latitude:
        steps.append(f"set `latitude` to {cure.latitude:g}")
    if cure.longitude:
        steps.append(f"`longitude` has the wrong sign: east is positive, so try {cure.longitude:g}")
    if cure.zone and cure.read_as.zone:
        setting = f'set the source\'s `timezone` to "{cure.zone}"{replacing(cure.read_as.zone)}'
        steps.append(_about_zone(ZoneInfo(cure.zone), cure.read_as.zone, int(samples.end[-1])).format(setting))
    if cure.label and cure.unit:
        steps.append(f'`label` to "{cure.label}", since a total is no instant')
    elif cure.label and cure.read_as.label:
        point = "a later" if POINTS[cure.label] > POINTS[cure.read_as.label] else "an earlier"
        may_be_samples = cure.label == "centre" and not (cure.read_as.unit and cure.read_as.unit.total)
        choice = f'"{cure.label}"' + ' (or "instant" for samples)' * may_be_samples + replacing(cure.read_as.label)
        steps.append(f"`label` is wrong: the stamps mark {point} point of the interval, so try {choice}")
    return ", and ".join(steps)


def _about_zone(zone: tzinfo, former: tzinfo, time: int) -> str:
    if str(zone) == "UTC":
        return "the stamps are UTC: {}"
    new, old = (
        [datetime.fromtimestamp(at, each).utcoffset() for at in (time, time + 182 * DAY)] for each in (zone, former)
    )
    if not str(zone).startswith("Etc/"):
        return "the stamps are local time: {}" + ", which follows daylight saving" * (new[0] != new[1])
    if new[0] in old:
        return "the clock ignores daylight saving: {}"
    hours = ((new[0] or timedelta()) - (old[0] or timedelta())) / timedelta(hours=1)
    return f"the stamps' zone lies {abs(hours):g} h further {'east' if hours > 0 else 'west'}: {{}}"


def _by_hand(fault: Fault, samples: Samples, site: Site, read_as: ReadAs) -> str:
    """Say what to do about a fault that none of the source's settings cures."""
    match fault.kind:
        case "dark" | "scale":
            column = f"which column is read as {samples.variable}"
            return f"no setting mends that: check the sensor, its calibration factor, and {column}"
        case "tilt":
            return "ghi must come from a level sensor: level it, or choose another column"
        case "slip":
            return (
                "the logger's clock has slipped: set it right, and leave that period out with [[sites.quality.exclude]]"
            )
    if not read_as.zone:
        local = sun_cures.for_time(samples, site, [ReadAs(zone=ZoneInfo("UTC"))])
        if zone := next((cure.zone for cure in local if cure.zone), None):
            return (
                f'times that the file gives as UTC would fit as those of "{zone}": '
                "write the file again with the right times or offset"
            )
    return "no setting mends that: the clock that stamped the rows is wrong, or the site's `longitude` is"
