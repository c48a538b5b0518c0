from collections.abc import Sequence
from pathlib import Path

_SUN, _PALE, _INK, _SOFT, _RULE = "#e07b00", "#f6d3a8", "#1c2430", "#5d6775", "#e5e3dc"


def draw_effects(path: Path, title: str, note: str, bars: Sequence[tuple[str, float | None, float | None]]) -> None:
    """Plot each input's name, main effect and total effect, the first at the top."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    names, main, total = zip(*bars, strict=True)
    figure = Figure(figsize=(9, 1.8 + 0.27 * len(bars)), dpi=130, layout="constrained")
    axes, places = figure.subplots(), range(len(bars))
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
    figure.legend(loc="outside lower center", ncols=2, frameon=False, reverse=True)
    figure.savefig(path)
