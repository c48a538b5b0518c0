from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from forecaster.charts.fans import backdrop, local
from forecaster.core.clock import HOUR
from forecaster.core.history import History
from forecaster.core.horizon import HOURLY
from forecaster.core.target import GHI

_SUN, _INK, _SOFT, _RULE = "#e07b00", "#1c2430", "#5d6775", "#e5e3dc"


def draw_fan(path: Path, history: History, forecasts: pd.DataFrame) -> None:
    """Write a PNG of one issue's hourly forecast over the measurements and the clear sky."""
    from matplotlib import dates
    from matplotlib.figure import Figure

    rows = forecasts[forecasts["horizon"] == HOURLY.name].sort_values("start")
    if rows["issued"].nunique() != 1:
        raise ValueError(f"a fan shows the hourly rows of one issue, not of {rows['issued'].nunique()}")
    site, issued, behind = history.site, int(rows["issued"].iloc[0]), backdrop(history, rows)
    ahead, hours = pd.to_datetime(rows["start"] + HOUR // 2, unit="s"), pd.to_datetime(behind["middle"], unit="s")

    figure = Figure(figsize=(10, 4), dpi=130, layout="constrained")
    axes = figure.subplots()
    axes.fill_between(ahead, rows["q05"], rows["q95"], color=_SUN, alpha=0.2, linewidth=0, label="90% interval")
    axes.fill_between(ahead, rows["q25"], rows["q75"], color=_SUN, alpha=0.4, linewidth=0, label="50% interval")
    axes.plot(ahead, rows["mean"], color=_SUN, linewidth=2, label="mean")
    axes.plot(hours, behind["clear"], color=_SOFT, linewidth=0.8, linestyle="--", label="clear sky")
    axes.plot(hours, behind["measured"], color=_INK, linewidth=1.1, marker=".", markersize=4, label="measured")
    axes.axvline(ahead.iloc[0] - pd.Timedelta(minutes=30), color=_SOFT, linewidth=0.8)

    zone = ZoneInfo(site.timezone)
    axes.xaxis.set_major_locator(dates.HourLocator((0, 12), tz=zone))
    axes.xaxis.set_major_formatter(dates.DateFormatter("%H:%M\n%a %d %b", tz=zone))
    axes.set(
        xlabel=f"local time, {site.timezone}", ylabel=f"global radiation, {GHI.mean_unit}", xmargin=0, ylim=(0, None)
    )
    title = f"{site.name}: issued {local(issued, site.timezone, '%d %B %Y, %H:%M')}"
    axes.set_title(title, loc="left", fontweight="bold", color=_INK, parse_math=False)
    axes.grid(color=_RULE)
    axes.set_axisbelow(True)
    axes.tick_params(length=0, colors=_SOFT, labelsize=9)
    axes.spines[:].set_visible(False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, format="png")
