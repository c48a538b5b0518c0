"""Turn running means and totals into the means over the intervals between their steps."""

import numpy as np
import pandas as pd
import structlog

from forecaster.config.fields import parse_duration
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError
from forecaster.core.site import Site
from forecaster.sources.gridded.fields import Place

log = structlog.get_logger()

SERIES = ["variable", "run", "member", "spacing"]
ROUNDING = 100.0
"""W/m² by which differences of rounded means can err: GFS rounds to tens, and its sixth hour multiplies that."""
ROUNDING_OF_TOTALS = 15.0
"""The same for running totals of energy, which are packed finely. Both allowances are judgements."""
CURE = 'set `averaging` (--averaging for inspect) to "instant", "interval", "run", or how often it restarts, like "6h"'
_NIGHT_ALLOWANCE = 30.0
"""W/m² by which a mean may pass the extraterrestrial irradiance, which is zero at night. A judgement, not tuned."""


def with_starts(fields: pd.DataFrame, averaging: str) -> pd.DataFrame:
    """Give fields the start that a way of averaging implies. `run` is NaN where there is none."""
    fields = fields.sort_values("end", kind="stable").drop_duplicates([*SERIES, "end"], keep="last")
    end, run = fields["end"], fields["run"]
    if averaging == "instant":
        if fields["total"].any():
            raise InputError(f"its radiation is energy, which an instant cannot have: {CURE}")
        return fields.assign(start=end)
    series = fields.groupby(SERIES, dropna=False)["end"]
    before, after = series.diff(), -series.diff(-1)
    if averaging == "run":
        start = run.fillna(series.transform("min"))
    elif averaging == "interval":
        # Steps only lengthen along a run, so a gap that is longer than the next one holds a missing step.
        start = end - np.fmin(before, after).fillna(end - run)
        if start.isna().any():
            raise InputError('it has one step, which shows no interval: set `averaging` to its length, like "1h"')
    else:
        period, anchor = parse_duration(averaging), run.fillna(0)
        start = anchor + (end - anchor - 1) // period * period
        # Where the steps have become longer than the period, the means have too, by a rule that is not known.
        start = start.mask((before > period) & (after.isna() | (after > period)) & (end - run > 10 * DAY))
    return fields.assign(start=start)[(start < end) & ~(start < run)]


def separate(fields: pd.DataFrame) -> pd.DataFrame:
    """Difference the fields that share a start. A missing step leaves one longer interval, whose mean is still true."""
    fields = fields[(fields["start"] < fields["end"]) | ~fields["total"]]
    fields = fields.sort_values("end", kind="stable").drop_duplicates([*SERIES, "start", "end"], keep="last")
    spans = fields[fields["start"] < fields["end"]]
    amount = spans["value"].where(spans["total"], spans["value"] * (spans["end"] - spans["start"]))
    earlier = spans.assign(amount=amount).groupby([*SERIES, "start"], dropna=False)[["amount", "end"]].shift()
    start = earlier["end"].fillna(spans["start"])
    mean = (amount - earlier["amount"].fillna(0)) / (spans["end"] - start)
    return pd.concat([fields[fields["start"] == fields["end"]], spans.assign(start=start, value=mean)])


def infer_averaging(name: str, radiation: pd.DataFrame, place: Place | None) -> str:
    """Return the one way of averaging that the evidence allows, or raise."""
    totals = radiation["total"].any()
    if not totals and ((radiation["end"] == radiation["run"]) & (radiation["value"] > 0)).any():
        found, evidence = ["instant"], "the run has radiation at its very start, where no mean can"
    else:
        sample = radiation[radiation["end"] <= radiation["end"].min() + 5 * DAY]
        candidates = ["interval", "3h", "6h", "12h", "24h", "run", *([] if totals else ["instant"])]
        found, evidence = _fitting(sample, candidates, place) if place else [], "nothing else fits the sun"
    if len(found) != 1:
        raise InputError(f"does not say what time its radiation covers, and the sun does not settle it: {CURE}")
    log.info(
        "inferred how radiation is averaged; set `averaging` to fix it", file=name, averaging=found[0], why=evidence
    )
    return found[0]


def _fitting(radiation: pd.DataFrame, candidates: list[str], place: Place) -> list[str]:
    """Return the candidates that give neither negative radiation nor more than the sun sends, one for each result."""
    from forecaster.core import sun

    if radiation["end"].max() - radiation["end"].min() < DAY / 2:
        return []
    # Totals are stored far more finely than means are.
    floor = -2 if radiation["total"].any() else -ROUNDING
    results: dict[bytes, str] = {}
    for candidate in candidates:
        rows = separate(with_starts(radiation, candidate)).sort_values([*SERIES, "end"])
        start, end, value = rows["start"].to_numpy(np.int64), rows["end"].to_numpy(np.int64), rows["value"].to_numpy()
        ceiling = sun.over(Site("grid", *place, 0, "UTC"), start, end).extraterrestrial + _NIGHT_ALLOWANCE
        if len(rows) and ((value >= floor) & (value <= ceiling)).all():
            results.setdefault(start.tobytes() + value.round().tobytes(), candidate)
    return list(results.values())
