from collections.abc import Mapping
from typing import Any

from forecaster.charts.templates import amount, percent

_HEADINGS = ("horizon", "lead", "n", "RMSE", "skill", "CRPS", "CRPS skill", "90% covers")


def summary_table(scores: Mapping[str, Any]) -> str:
    """Return the main scores of each lead group as a few lines of text."""
    rows = [
        (
            f"{name}, {horizon['unit']}",
            leads,
            f"{group['n']:,}",
            amount(group["rmse"]),
            percent(group["skill_cliper"]),
            amount(group["crps"]),
            percent(group["crps_skill"]),
            percent(group["picp_90"]),
        )
        for name, horizon in scores["horizons"].items()
        for leads, group in horizon["groups"].items()
    ]
    if not rows:
        return "Nothing could be scored: no forecast period has a measurement."
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *rows, strict=True)]
    lines = [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>>>>", widths, strict=True))
        for row in (_HEADINGS, *rows)
    ]
    legend = "Skill is the cut in RMSE against CLIPER, and in CRPS against CH-PeEn."
    if short := [
        name for name, each in scores["horizons"].items() if each["references_in_hindsight"] and each["groups"]
    ]:
        legend += f" For want of history, the {' and '.join(short)} ones were fitted in hindsight."
    # Programs that read a terminal's output expect the ASCII minus.
    return "\n".join([*lines, legend]).replace("−", "-").replace("–", "-")
