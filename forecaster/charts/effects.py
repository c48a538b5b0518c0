from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Neighbour = tuple[str, float, float, float]
"""Its name, distance in km, bearing and worth."""

_SUN, _PALE, _INK, _SOFT, _RULE = "#e07b00", "#f6d3a8", "#1c2430", "#5d6775", "#e5e3dc"


def draw_effects(
    path: Path,
    title: str,
    note: str,
    bars: Sequence[tuple[str, float | None, float | None]],
    neighbours: Sequence[Neighbour] = (),
) -> None:
    """Plot each input's name, main effect and total effect, the first at the top, and beside them any neighbours."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    names, main, total = zip(*bars, strict=True)
    size = (17, 8) if neighbours else (9, 1.8 + 0.27 * len(bars))
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    (axes, *beside), places = figure.subplots(1, 1 + bool(neighbours), squeeze=False)[0], range(len(bars))
    if neighbours:
        _draw_map(beside[0], neighbours)
    whole = axes.barh(places, total, color=_PALE, label="total effect: alone and with other inputs")
    axes.barh(places, main, color=_SUN, label="main effect: alone")
    axes.bar_label(whole, [f"{share:.1%}" for share in total], padding=3, color=_SOFT, fontsize=8)
    axes.set_yticks(places, names, parse_math=False)
    axes.set(ylim=(len(bars) - 0.4, -0.6), xlim=(0, 1.1 * max(*total, 0.01)), xlabel="share of the emulator's variance")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.suptitle(title, x=0.01, ha="left", fontweight="bold", color=_INK, parse_math=False)
    axes.set_title(note, loc="right", fontsize=9, color=_SOFT)
    axes.grid(axis="x", color=_RULE)
    axes.set_axisbelow(True)
    axes.tick_params(length=0, colors=_INK, labelsize=9)
    axes.spines[:].set_visible(False)
    figure.legend(
        loc="outside lower left" if neighbours else "outside lower center", ncols=2, frameon=False, reverse=True
    )
    figure.savefig(path)


def _draw_map(axes: Axes, neighbours: Sequence[Neighbour]) -> None:
    best = max(*(worth for *_, worth in neighbours), 0.01)
    for name, km, bearing, worth in neighbours:
        place = (km * math.sin(math.radians(bearing)), km * math.cos(math.radians(bearing)))
        area = 12 + 600 * max(worth, 0) / best
        axes.scatter(*place, area, _PALE, edgecolors=_SUN)
        below = {"xytext": (0, -2 - math.sqrt(area) / 2), "textcoords": "offset points", "ha": "center", "va": "top"}
        axes.annotate(f"{name}\n{worth:z.1%}", place, **below, fontsize=7, color=_INK, parse_math=False)  # type: ignore[arg-type]
    axes.scatter(0, 0, 160, _INK, marker="*")
    axes.set(xlabel="km east of the site", ylabel="km north")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    axes.set_title("The fall in RMSE from each neighbour alone", loc="right", fontsize=9, color=_SOFT)
    axes.grid(color=_RULE)
    axes.set_axisbelow(True)
    axes.tick_params(length=0, colors=_INK, labelsize=9)
    axes.spines[:].set_visible(False)
