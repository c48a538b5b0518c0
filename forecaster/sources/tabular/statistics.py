"""What a column holds of its variable: the mean of each row, or a sample, an extreme or a running total."""

import re
from typing import Literal

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.core.clock import DAY, HOUR
from forecaster.sources.tabular.headings import words

Statistic = Literal["mean", "total", "sample", "maximum", "minimum", "spread", "time of an extreme"]
_SPELLINGS: dict[Statistic, str] = {
    "time of an extreme": "tmx tmn",
    "spread": "sd std stdev stddev sdev deviation sigma spread variance uncertainty",
    "maximum": "max maximum maxima maximo maximal hi high peak",
    "minimum": "min minimum minima minimo minimal lo low",
    "sample": "smp smm sample inst instantaneous momentanwert instantanea",
    "mean": "avg ave average averaged mean wvc wvt mittel mittelwert media promedio moyenne",
    "total": "tot total sum",
}
"""The first that a heading names counts: a mean of maxima is no mean."""
_STATISTIC_OF = {word: statistic for statistic, spellings in _SPELLINGS.items() for word in spellings.split()}
_RESET = 0.1
"""A total that falls to this share of itself has started again. A judgement, not tuned."""
_NIGHT = 4 * HOUR
"""No row's own radiation or rain stays the same for so long, unless it is zero. Also a judgement."""


def statistic_named(cell: str) -> Statistic | None:
    """Read a cell of a row that says how each column was processed."""
    return _STATISTIC_OF.get(cell.lower().strip(". "))


def statistic_in(heading: str) -> Statistic | None:
    named = {_STATISTIC_OF.get(word) for word in words(re.sub(r"(?i)(\d|per|/)[ -]*min", "", heading))}
    return next((statistic for statistic in _SPELLINGS if statistic in named), None)


def stem(heading: str) -> list[str]:
    return [word for word in words(heading) if word not in _STATISTIC_OF]


def is_mean_of(mean: str, heading: str) -> bool:
    """Tell GHI_Avg beside GHI, as loggers name a sample, or beside GHI_1, one of several sensors or members."""
    return stem(mean) in (stem(heading), [word for word in stem(heading) if not word.isdigit()])


def height_in(heading: str) -> float | None:
    """Return the metres above the ground that a heading names."""
    match = re.search(r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?m(?![a-zA-Z/])", heading)
    return float(match[1].replace(",", ".")) if match else None


def is_of_the_day(heading: str, values: Floats, step: float) -> bool:
    """Tell a column that is headed "daily" in a table of shorter rows, and does not rise and fall with them."""
    if step >= DAY - HOUR or "daily" not in words(heading):
        return False
    values = values[values >= 0]
    return bool((np.diff(values) < 0).sum() <= 2 + 2 * len(values) * step / DAY)


def runs_up(values: Floats, step: float, most: float | None, is_amount: bool) -> bool:
    """Tell a running total, oldest first, from a clear morning or a stuck sensor.

    `most` is the radiation that a row can hold, if any. A column that is not headed as an amount needs more proof.
    """
    values = values[values >= 0]
    change = np.diff(values)
    rises, falls = int((change > 0).sum()), int((change < 0).sum())
    resets = int(((change < 0) & (values[1:] <= _RESET * values[:-1])).sum())
    if rises < 3 * max(falls, 1) or falls - resets > rises // 50:
        return False
    # A sensor's offset also stays the same all night, but is small.
    moves = np.flatnonzero(np.concatenate([[True], (change != 0) | (values[1:] <= _RESET * values.max()), [True]]))
    held = int(np.diff(moves).max()) - 1
    rests = held >= 3 and held * step >= _NIGHT
    if not is_amount:
        return rests and resets > 0
    # The last row may be a spreadsheet's sum of the others.
    return rests or (most is not None and (resets >= 2 or values[:-1].max() > most))
