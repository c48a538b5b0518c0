"""Forecasts and their intervals against the site's local time."""

from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from markupsafe import Markup

from forecaster.charts.plot import Plot, Tick, round_ticks
from forecaster.charts.templates import amount
from forecaster.core import sun
from forecaster.core.arrays import Floats
from forecaster.core.calendar import day_start, local_day
from forecaster.core.clock import DAY, HOUR
from forecaster.core.forecast import FALLBACK_PREFIX
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS
from forecaster.core.step import HOURS, Step
from forecaster.core.target import GHI

BANDS = (("q05", "q95", "outer"), ("q25", "q75", "inner"))
LEAD_IN = DAY
"""The most time before an issue that its fan chart shows."""


def local(time: float, zone: str, pattern: str) -> str:
    return datetime.fromtimestamp(time, ZoneInfo(zone)).strftime(pattern)


def _step(rows: pd.DataFrame) -> Step:
    return HORIZONS[rows["horizon"].iloc[0]].step


def _span(rows: pd.DataFrame) -> tuple[int, int]:
    """Return the times that a fan shows. No more of them lie before the rows than the rows cover."""
    first, last = int(rows["start"].min()), int(rows["end"].max())
    return first - min(LEAD_IN, last - first), last


def backdrop(history: History, rows: pd.DataFrame) -> pd.DataFrame:
    """Return what the hours or quarter hours of one issue are drawn over: `middle`, `measured` and `clear`."""
    history = history.as_metered()
    step = _step(rows) if history.measured(_step(rows)) else HOURS
    first, last = _span(rows)
    start = np.arange(-(-first // step.seconds), last // step.seconds) * step.seconds
    own = history.measured(step)
    measured = pd.Series(own.value, own.start).reindex(start).to_numpy().clip(0) if own else np.nan
    # A plant's clear sky is only what its settings claim.
    clear = sun.over(history.site, start, start + step.seconds).ghi_clear if history.target == GHI else np.nan
    return pd.DataFrame({"middle": start + step.seconds // 2, "measured": measured, "clear": clear})


def _draw_forecast(plot: Plot, x: Floats, rows: pd.DataFrame) -> None:
    """Draw rows in their method's colour. `x` is (rows, points): each row's value is held across its points."""
    fallback = rows["method"].str.startswith(FALLBACK_PREFIX).to_numpy(bool)
    for style, chosen in (("forecast", ~fallback), ("fallback", fallback)):
        if not chosen.any():
            continue
        # A single point a row is a curve, whose two colours must meet.
        shown = chosen | np.r_[False, chosen[:-1]] if x.shape[1] == 1 else chosen
        across = np.where(shown[:, None], x, np.nan).ravel()
        for low, high, band in BANDS:
            lower, upper = np.repeat(rows[[low, high]].to_numpy().T, x.shape[1], axis=1)
            plot.band(across, lower, upper, f"{style} {band}")
        plot.line(across, np.repeat(rows["mean"].to_numpy(), x.shape[1]), style)


def _add_tips(plot: Plot, rows: pd.DataFrame, zone: str, pattern: str, unit: str) -> None:
    for row in rows[["start", "end", "mean", "q05", "q95"]].itertuples():
        spread = f"90% from {amount(row.q05)} to {amount(row.q95)}"
        plot.tip(row.start, row.end, f"{local(row.start, zone, pattern)}: {amount(row.mean)} {unit}, {spread}")


def _mark_days(plot: Plot, first: int, last: int, zone: str) -> None:
    first_day, last_day = local_day(np.array([first, last]), zone)
    midnights = day_start(np.arange(first_day + 1, last_day + 1), zone).tolist()
    for midnight in midnights:
        plot.upright(midnight, "grid")
    for start, end in pairwise([first, *midnights, last]):
        if end - start > (last - first) / 6:
            plot.text((start + end) / 2, 0, local(start, zone, "%a %d %b"), "x-label date")
    every = 6 if last - first > DAY / 2 else 1
    for time in range(first, last + 1, HOUR // 4):
        clock = datetime.fromtimestamp(time, ZoneInfo(zone))
        if clock.minute == 0 and clock.hour % every == 0:
            plot.x_axis([Tick(time, f"{clock:%H:%M}", minor=(clock.hour - 12) % (4 * every if every > 1 else 2) != 0)])


def fan(
    rows: pd.DataFrame, zone: str, unit: str, behind: pd.DataFrame | None = None, capacity: float | None = None
) -> Markup:
    """Draw the hours or quarter hours of one issue, over a `backdrop` if there is one."""
    issued, (first, last) = int(rows["issued"].iloc[0]), _span(rows)
    plot, top = _fan(rows, (first, last), zone, unit, behind, capacity)
    plot.upright(issued, "issued")
    plot.text(issued, top, "issued", "above")
    when = local(issued, zone, "%d %b %Y %H:%M")
    description = f"Forecast of each {_step(rows).noun} in {unit}, issued {when} local time"
    return plot.render(description, "dated" if last - first > DAY else "dated low")


def in_hindsight(rows: pd.DataFrame, zone: str, unit: str, behind: pd.DataFrame, capacity: float) -> Markup:
    """Draw consecutive hours, of any issues, over what was then measured."""
    first, last = int(rows["start"].min()), int(rows["end"].max())
    plot, _ = _fan(rows, (first, last), zone, unit, behind[behind["middle"] > first], capacity)
    return plot.render(f"Earlier forecasts and the measurements, in {unit}", "dated low")


def _fan(
    rows: pd.DataFrame, span: tuple[int, int], zone: str, unit: str, behind: pd.DataFrame | None, capacity: float | None
) -> tuple[Plot, float]:
    """Return the plot, and the top of its axis."""
    step = _step(rows)
    heights = [] if behind is None else behind[["measured", "clear"]].to_numpy().ravel()
    ticks = round_ticks(np.r_[0, rows["q95"], rows["mean"], heights, capacity or 0])
    plot = Plot.over(span, ticks)
    _mark_days(plot, *span, zone)
    _draw_forecast(plot, rows[["start"]].to_numpy() + step.seconds / 2, rows)
    if behind is not None:
        plot.line(behind["middle"], behind["clear"], "clear")
        plot.line(behind["middle"], behind["measured"], "measured")
        plot.dots(behind["middle"], behind["measured"].where(behind["measured"] > ticks[-1].at / 1000), "measured", 2)
    if capacity:
        plot.line(span, [capacity] * 2, "guide")
        plot.text(span[0], capacity, "capacity", "topmost")
    _add_tips(plot, rows[rows["q95"] > 0], zone, f"%a, {step.noun} from %H:%M", unit)
    return plot, ticks[-1].at


def period_boxes(rows: pd.DataFrame, zone: str, unit: str, measured: Floats | None = None) -> Markup:
    """Draw daily or monthly rows, one to a period and in time order, as boxes."""
    start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
    seen = np.full(len(rows), np.nan) if measured is None else measured
    plot = Plot.over((start[0], end[-1]), round_ticks(np.r_[0, rows["q95"], rows["mean"], seen]))
    crowded = len(rows) > 60
    margin = (end - start) * (0.05 if crowded else 0.2)
    _draw_forecast(plot, np.column_stack([start + margin, end - margin, np.full(len(rows), np.nan)]), rows)
    plot.dots((start + end) / 2, seen, "measured", 1.6 if crowded else 3)

    monthly = end[0] - start[0] > 2 * DAY
    pattern = "%b %Y" if monthly or end[-1] - start[0] > 400 * DAY else "%d %b" if len(rows) > 7 else "%a"
    first_day, last_day = local_day(np.array([start[0], start[-1]]), zone)
    middles = (start + end) / 2 if monthly else day_start(np.arange(first_day, last_day + 1), zone) + DAY / 2
    labelled = middles[:: -(-len(middles) // 8)]
    thin = len(middles) > (4 if monthly else 7)
    plot.x_axis(Tick(time, local(time, zone, pattern), thin and i % 2 == 1) for i, time in enumerate(labelled))
    if not crowded:
        _add_tips(plot, rows, zone, "%B %Y" if monthly else "%a %d %b", unit)
    return plot.render(f"{'Monthly' if monthly else 'Daily'} forecasts in {unit}", "low")
