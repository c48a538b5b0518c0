"""Notice when measured radiation and the sun disagree, and say what would mend it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from forecaster.config.sources.base import SourceSettings
from forecaster.core.clock import DAY, MINUTE
from forecaster.core.site import Site
from forecaster.core.variables import unit_for
from forecaster.ingest.quality import sun_cures, sun_faults
from forecaster.ingest.quality.sun_cures import CLEAR, POINTS, Cure
from forecaster.ingest.quality.sun_faults import DAYS_FOR_ANY_UNIT, Fault
from forecaster.ingest.quality.sun_fit import Samples
from forecaster.sources.hints import ReadAs
from forecaster.sources.tabular.zones import standard_offset

_LONGEST = 366 * DAY
_BIN = 10 * MINUTE


@dataclass(frozen=True)
class Finding:
    problem: str
    cure: str
    tried: Cure | None = field(default=None, compare=False, repr=False)
    """The first change that `cure` names, under which the fault was gone."""


def check(frame: pd.DataFrame, site: Site, read_as: ReadAs | SourceSettings | None = None) -> list[Finding]:
    """Judge the last year of a frame's `ghi`, at any step. A setting is advised only once it has cured the rows.

    Without `read_as`, the usual ways to read a table are supposed, and each cure says which one it replaces.
    """
    samples = _samples(frame)
    if samples is None or not (fault := sun_faults.find_fault(samples, site)):
        return []
    readings = _readings(read_as, site, int(samples.end[-1]))
    cures = []
    if fault.kind == "scale":
        cures = sun_cures.for_scale(samples, site, readings[0])
    elif fault.kind == "hemisphere":
        cures = [Cure(readings[0], latitude=-site.latitude)]
    elif fault.kind in ("shift", "slip"):
        cures = sun_cures.for_time(samples, site, readings)
    if not cures:
        return [Finding(fault.problem, _by_hand(fault, samples, site, readings[-1]))]
    ways = dict.fromkeys(
        _spelled(cure, int(samples.end[-1]), supposed=not isinstance(read_as, ReadAs)) for cure in cures
    )
    return [Finding(fault.problem, "; or ".join(ways), cures[0])]


def verdict(frame: pd.DataFrame, site: Site, read_as: ReadAs) -> str:
    """Say how much it means that `check` found nothing."""
    samples = _samples(frame)
    if samples is None or samples.days < 0.9 or not sun_faults.is_enough(samples, site):
        return "not checked: that takes a whole day, with the sun well up"
    ratio, least = sun_faults.brightness(samples, site), sun_faults.least_shift(samples)
    days = "1 day is" if round(samples.days) == 1 else f"{samples.days:.0f} days are"
    doubts = []
    if samples.days < DAYS_FOR_ANY_UNIT and ratio < CLEAR[0]:
        doubts.append(f"the unit (the brightest radiation is {ratio:.2g} of a clear sky's, which may be cloud)")
    if least and read_as.label and 20 * MINUTE < (samples.step or samples.spacing) / 2 < least:
        doubts.append("`label`")
    if doubts:
        return f"not settled: {days} too few to judge {' or '.join(doubts)}; {DAYS_FOR_ANY_UNIT} are enough"
    found = f"no disagreement found at {site.latitude:g}, {site.longitude:g}"
    if least is None:
        return f"{found}, but rows of this length show only the unit"
    return f"{found}, but {days} too few to show a shift of under {least // MINUTE} min" if samples.days < 20 else found


def _samples(frame: pd.DataFrame) -> Samples | None:
    if "ghi" not in frame or not len(rows := frame.loc[np.isfinite(frame["ghi"]), ["start", "end", "ghi"]]):
        return None
    # A few stray stamps must not decide which year that is.
    last = rows["end"].quantile(0.98, interpolation="higher")
    rows = rows[rows["end"].between(last - _LONGEST, last + _LONGEST // 4)]
    step = int((rows["end"] - rows["start"]).median())
    if step < _BIN:
        bins = rows.groupby((rows["start"] + rows["end"]) // (2 * _BIN))
        rows = bins.agg({"start": "min", "end": "max", "ghi": "mean"})
    rows = rows.sort_values("end")
    return Samples(rows["start"].to_numpy(np.int64), rows["end"].to_numpy(np.int64), rows["ghi"].to_numpy(float), step)


def _readings(read_as: ReadAs | SourceSettings | None, site: Site, time: int) -> Sequence[ReadAs]:
    if isinstance(read_as, ReadAs):
        return [read_as]
    watts = unit_for("ghi", "W/m²")
    if read_as is None:
        local = ZoneInfo(site.timezone)
        zones = dict.fromkeys((local, ZoneInfo("UTC"), timezone(timedelta(seconds=standard_offset(local, time)))))
        labelled = [ReadAs(label, unit=watts) for label in ("end", "start", "centre")]
        return [*labelled, *(ReadAs(zone=zone, unit=watts) for zone in zones)]
    given = read_as.model_dump(include={"label", "timezone", "units"})
    stated = given.get("timezone") or ("UTC" if read_as.kind == "netcdf" else None)
    zone = ZoneInfo(stated) if stated else None
    unit = unit_for("ghi", given["units"].get("ghi", watts.name)) if "label" in given else None
    return [ReadAs(given.get("label"), zone, unit)]


def _spelled(cure: Cure, time: int, supposed: bool) -> str:
    def replacing(former: object) -> str:
        return f' in place of "{former}"' if supposed else ""

    steps = []
    if cure.unit and cure.read_as.unit:
        steps.append(f'set units = {{ ghi = "{cure.unit.name}" }}{replacing(cure.read_as.unit.name)}')
    if cure.latitude:
        steps.append(f"set `latitude` to {cure.latitude:g}")
    if cure.longitude:
        steps.append(f"`longitude` has the wrong sign: east is positive, so try {cure.longitude:g}")
    if cure.zone and cure.read_as.zone:
        setting = f'set the source\'s `timezone` to "{cure.zone}"{replacing(cure.read_as.zone)}'
        steps.append(_about_zone(ZoneInfo(cure.zone), cure.read_as.zone, time).format(setting))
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
            return "no setting mends that: check the sensor, its calibration factor, and which column is read as ghi"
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
