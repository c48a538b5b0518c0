"""A pair of axes in SVG.

Shapes stretch with the page, while text and dots are placed by percent and keep their size, so one drawing serves a
phone and a monitor. `style` names classes of style.css.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from forecaster.core.arrays import Floats, Ints

Numbers = Floats | Ints | Sequence[float]


class Tick(NamedTuple):
    at: float
    label: str
    minor: bool = False
    """Left out where the chart is narrow."""


def round_ticks(values: Numbers, suffix: str = "") -> list[Tick]:
    """Return a few round numbers that enclose the finite values."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    rough = (high - low or 1) / 6
    decade = 10 ** np.floor(np.log10(rough))
    step = next(decade * multiple for multiple in (1, 2, 2.5, 5, 10) if decade * multiple >= rough * 0.999)
    first = int(np.floor(low / step))
    last = max(int(np.ceil(high / step)), first + 1)
    return [Tick(i * step, f"{i * step:,.10g}{suffix}".replace("-", "−")) for i in range(first, last + 1)]


def _unbroken(*columns: Numbers) -> list[Floats]:
    """Split columns into the runs, (points, columns), in which all are finite."""
    points = np.column_stack(columns).astype(float)
    finite = np.isfinite(points).all(axis=1)
    pieces = np.split(points, np.flatnonzero(np.diff(finite)) + 1)
    return [piece for piece in pieces if len(piece) and np.isfinite(piece[0]).all()]


class Plot:
    def __init__(self, x_range: tuple[float, float], y_range: tuple[float, float]) -> None:
        self._x_range, self._y_range = x_range, y_range
        self._shapes: list[Markup] = []
        self._marks: list[Markup] = []

    @classmethod
    def over(cls, x_range: tuple[float, float], y_ticks: Sequence[Tick]) -> "Plot":
        """Start with a labelled y axis that spans the ticks."""
        plot = cls(x_range, (y_ticks[0].at, y_ticks[-1].at))
        for tick in y_ticks:
            plot.line(x_range, [tick.at] * 2, "grid" if tick.at else "axis")
            plot.text(x_range[0], tick.at, tick.label, "y-label")
        return plot

    def _place(self, x: float, y: float) -> tuple[float, float]:
        (left, right), (bottom, top) = self._x_range, self._y_range
        return round(100 * (x - left) / (right - left), 2), round(100 * (top - y) / (top - bottom), 2)

    def _trace(self, points: Floats) -> str:
        return "M" + " ".join("{:g},{:g}".format(*self._place(x, y)) for x, y in points.tolist())

    def _path(self, traces: Iterable[str], style: str, tip: str = "") -> None:
        self._shapes.append(Markup('<path class="{}" d="{}">{}</path>').format(style, "".join(traces), _title(tip)))

    def x_axis(self, ticks: Iterable[Tick]) -> None:
        for tick in ticks:
            self.text(tick.at, self._y_range[0], tick.label, "x-label minor" if tick.minor else "x-label")

    def upright(self, x: float, style: str) -> None:
        self.line([x, x], self._y_range, style)

    def line(self, x: Numbers, y: Numbers, style: str) -> None:
        """Join the points, with a gap wherever one is NaN."""
        self._path(map(self._trace, _unbroken(x, y)), f"line {style}")

    def band(self, x: Numbers, low: Numbers, high: Numbers, style: str) -> None:
        outlines = (np.vstack([run[:, [0, 1]], run[::-1, [0, 2]]]) for run in _unbroken(x, low, high))
        self._path((self._trace(outline) + "Z" for outline in outlines), style)

    def tip(self, left: float, right: float, tip: str) -> None:
        """Show a text while the pointer is between two values of x."""
        bottom, top = self._y_range
        self._path([self._trace(np.array([[left, bottom], [right, bottom], [right, top], [left, top]]))], "tip", tip)

    def dots(self, x: Numbers, y: Numbers, style: str, radius: float = 2.5, tip: str = "") -> None:
        circle = Markup('<circle class="{}" cx="{:g}%" cy="{:g}%" r="{}">{}</circle>')
        for run in _unbroken(x, y):
            self._marks += [circle.format(style, *self._place(*point), radius, _title(tip)) for point in run.tolist()]

    def text(self, x: float, y: float, text: str, style: str) -> None:
        self._marks.append(
            Markup('<text class="{}" x="{:g}%" y="{:g}%">{}</text>').format(style, *self._place(x, y), text)
        )

    def render(self, description: str, style: str = "") -> Markup:
        return Markup(
            '<div class="chart {}"><svg role="img" aria-label="{}">'
            '<svg viewBox="0 0 100 100" preserveAspectRatio="none">{}</svg>{}</svg></div>'
        ).format(style, description, Markup().join(self._shapes), Markup().join(self._marks))


def _title(tip: str) -> Markup:
    return Markup("<title>{}</title>").format(tip) if tip else Markup()
