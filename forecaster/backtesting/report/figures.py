"""The report's charts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from forecaster.backtesting.report.cases import Cases
from forecaster.backtesting.report.evidence import Evidence, Modes
from forecaster.backtesting.report.scoring import Scores
from forecaster.charts import fans
from forecaster.charts.plot import Plot, Tick, round_ticks
from forecaster.charts.templates import amount
from forecaster.core.forecast import LEVELS
from forecaster.core.horizon import Horizon
from forecaster.plant.target import Power

COLOURS = 8
_MOST_BOXES = 366
_MOST_CHANNELS = 4


class Example(NamedTuple):
    title: str
    detail: str
    chart: Markup


def _chosen_issues(cases: Cases, last_issue: int, horizon: Horizon) -> dict[int, str]:
    """Pick issues by their score, so that the examples cannot flatter."""
    issues = cases.rows.groupby("issued")["crps"].agg(["mean", "size"])
    if horizon.divides:
        issues = issues[issues.index.isin(cases.rows["issued"][cases.rows["step"] > horizon.nowcast])]
    if issues.empty:
        return {last_issue: "The last issue"}
    ranked = issues[issues["size"] >= issues["size"].median() * 0.7].sort_values("mean", kind="stable").index
    picks = {"A typical issue (median CRPS)": len(ranked) // 2, "The best issue": 0, "The worst issue": -1}
    chosen: dict[int, str] = {}
    for title, place in picks.items():
        chosen.setdefault(ranked[place], title)
    return chosen


def examples(evidence: Evidence, horizon: Horizon, cases: Cases) -> Iterator[Example]:
    table, zone = evidence.forecasts, evidence.history.site.timezone
    own, unit = table["horizon"] == horizon.name, evidence.history.target.unit(horizon)
    if horizon.step.intraday:
        capacity = target.plant.ac_kw if isinstance(target := evidence.history.target, Power) else None
        for issued, title in _chosen_issues(cases, table["issued"][own].max(), horizon).items():
            rows = table[own & (table["issued"] == issued)].sort_values("start")
            loss = cases.rows["crps"][cases.rows["issued"] == issued].mean()
            detail = f"{fans.local(issued, zone, '%d %B %Y, %H:%M')}; CRPS {amount(loss)} {unit}"
            yield Example(title, detail, fans.fan(rows, zone, unit, fans.backdrop(evidence.history, rows), capacity))
        return
    rows = _first_word(table[own & (table["step"] == 2)]).tail(_MOST_BOXES)
    if len(rows):
        outcomes = _first_word(cases.rows).set_index("start")["observed"].reindex(rows["start"]).to_numpy()
        period = horizon.step.noun
        detail = f"as first forecast the {period} before"
        yield Example(f"Each {period}", detail, fans.period_boxes(rows, zone, unit, outcomes))


def _first_word(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["start", "issued"]).drop_duplicates("start")


def by_step(steps: Sequence[Scores], styles: Mapping[str, str], targets: Sequence[float], description: str) -> Markup:
    """Draw shares as percent against the step, with a dashed line at each target."""
    x = np.array([step["step"] for step in steps])
    lines = {style: 100 * np.array([step[name] for step in steps], float) for name, style in styles.items()}
    span = (x[0] - 0.5, x[-1] + 0.5)
    plot = Plot.over(span, round_ticks(np.concatenate([targets, *lines.values()]), "%"))
    every = 1 if x[-1] < 12 else 6 if x[-1] <= 72 else 24
    plot.x_axis(Tick(step, str(step)) for step in range(x[0], x[-1] + 1) if step == 1 or step % every == 0)
    for target in targets:
        plot.line(span, [target, target], "guide")
    for style, y in lines.items():
        plot.line(x, y, style)
        plot.dots(x, y, style, 1.5 if len(x) > 12 else 3)
    return plot.render(description, "low")


def reliability(groups: Mapping[str, Scores]) -> Markup:
    ticks = round_ticks([0, 100], "%")
    plot = Plot.over((0, 100), ticks)
    plot.x_axis(ticks)
    plot.line([0, 100], [0, 100], "guide")
    for number, group in enumerate(groups.values()):
        plot.line(100 * np.array(LEVELS), 100 * np.array(group["reliability"], float), f"s{number} thin")
        plot.dots(100 * np.array(LEVELS), 100 * np.array(group["reliability"], float), f"s{number}", 1.8)
    return plot.render("Share of outcomes below each quantile, against its level", "square")


class Contender(NamedTuple):
    name: str
    mark: str
    style: str
    scores: Scores


def contenders(group: Scores, members: Sequence[str]) -> list[Contender]:
    """List the issued forecast, the members from the best, and the references. A member keeps its mark throughout."""
    names = {"persistence": "persistence", "cliper": "CLIPER", "climatology": "climatology"}
    marks = {"persistence": "P", "cliper": "C", "climatology": "K"}
    numbers = {name: number for number, name in enumerate(members)}
    best_first = sorted(group["members"].items(), key=lambda item: item[1]["rmse"] / (item[1]["issued_rmse"] or 1))
    return [
        Contender("As issued", "", "forecast", group),
        *(Contender(name, str(numbers[name] + 1), f"s{numbers[name] % COLOURS}", its) for name, its in best_first),
        *(
            Contender(f"Reference: {names[name]}", marks[name], "reference", its)
            for name, its in group["references"].items()
        ),
    ]


def taylor(field: Sequence[Contender]) -> Markup:
    """Draw Taylor's (2001) diagram in units of the observed deviation. Negative correlations fall outside it."""
    drawn = [
        (contender, r, ratio)
        for contender in field
        if (r := contender.scores["correlation"]) is not None and r >= 0
        if (ratio := contender.scores["deviation_ratio"]) <= 2
    ]
    reach = max([1.25, *(np.ceil(4 * ratio) / 4 for *_, ratio in drawn)])
    plot = Plot((0, reach), (0, reach))
    turn = np.linspace(0, np.pi, 121)
    for radius in np.arange(0.25, reach + 0.01, 0.25):
        plot.line(radius * np.cos(turn[:61]), radius * np.sin(turn[:61]), "axis" if radius in (1, reach) else "grid")
        plot.x_axis([Tick(radius, f"{radius:g}")])
        plot.text(0, radius, f"{radius:g}", "y-label")
    for r in (0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99):
        x, y = reach * r, reach * np.sqrt(1 - r**2)
        plot.line([0, x], [0, y], "grid")
        plot.text(1.05 * x, 1.04 * y, f"{r:g}", "")
    for error in (0.25, 0.5, 0.75, 1):
        across, up = 1 + error * np.cos(turn), error * np.sin(turn)
        plot.line(across, np.where(np.hypot(across, up) <= reach, up, np.nan), "guide")
    plot.line([0, 0, reach], [reach, 0, 0], "axis")
    plot.dots([1], [0], "measured", 4, "The measurements")
    places = np.array([ratio * complex(r, np.sqrt(1 - r**2)) for _, r, ratio in drawn])
    for (contender, r, ratio), place in zip(reversed(drawn), places[::-1], strict=True):
        x, y = place.real, place.imag
        tip = f"{contender.name}: correlation {r:.3f}, deviation ratio {ratio:.3f}"
        plot.dots([x], [y], contender.style, 4 if contender.mark else 5, tip)
        if np.abs(places - (place + reach / 20)).min() > reach / 22:
            plot.text(x, y, contender.mark, f"beside {contender.style}")
    return plot.render("Taylor diagram of the forecast, its members and the references", "square")


def mode_strips(modes: Modes) -> dict[str, Markup]:
    """Draw the first channels: each one's window, and under it the modes that add up to it."""
    count, samples, _ = modes.values.shape
    names = ["sum", *(f"IMF {number}" for number in range(1, count)), "rest"]
    age = np.arange(1 - samples, 1)
    charts = {}
    for channel, values in zip(modes.channels[:_MOST_CHANNELS], modes.values.transpose(2, 0, 1), strict=False):
        series = np.nan_to_num([values.sum(axis=0), *values])
        half = np.ptp(series, axis=1).max() / 2 or 1
        strips = []
        for name, line in zip(names, series, strict=True):
            centre = (line.max() + line.min()) / 2
            plot = Plot((age[0], 0), (centre - half, centre + half))
            plot.line([age[0], 0], [centre - half] * 2, "grid")
            plot.line(age, line, "measured" if name == "sum" else "s0 thin")
            plot.text(age[0], centre, name, "y-label")
            if name == names[-1]:
                plot.x_axis(tick for tick in round_ticks(age) if tick.at >= age[0])
            strips.append(plot.render(f"{channel}: {name}", "strip"))
        charts[channel] = Markup().join(strips)
    return charts
