"""Numbers with either decimal mark, with grouped thousands, and with codes for missing values."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecaster.core.arrays import Bools, Floats
from forecaster.sources.tabular.base import Unsettled

ABSENT = frozenset((
    "", "-", "--", "---", "----", "–", "—", ".", "?", "*", "/", "//", "///", "m", "mm", "na", "n/a", "n.a.", "#n/a",
    "#nv", "<na>", "nan", "-nan", "nat", "null", "none", "nil", "missing", "no data", "nodata", "\\n",
))  # fmt: skip
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * number for number, point in enumerate(_POINTS.split())}
_COMPASS |= dict.fromkeys(("calm", "variable", "var", "vrb"), math.nan)
_AS_ASCII = str.maketrans("−\xa0\u202f", "-  ") | {0xFEE0 + code: code for code in range(0x21, 0x7F)}
"""A minus sign, no-break spaces, and the full-width forms of East Asian keyboards."""
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?", re.ASCII)
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
"""1.234 and 1,234 are each a thousand times larger under one decimal mark than under the other."""


def parse_number(text: str, mark: str = ".") -> float | None:
    """Return None for what is no number. `mark` matters only where the text fits both."""
    text = text.removeprefix("'").translate(_AS_ASCII)
    if (grouped := _GROUPED.fullmatch(text)) and not (grouped[1] == mark and re.match(_EITHER, text)):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def _compass_degrees(text: str) -> float | None:
    """Read NNW or North-west. A calm has no direction."""
    return _COMPASS.get(re.sub(r"(?<=[nsew])(?:orth|outh|ast|est)|[ .-]", "", text.translate(_AS_ASCII).lower()))


def is_compass(cells: pa.Array) -> bool:
    """Tell a column of compass points from one of flags, which may be N or E too."""
    filled = [
        cell for cell in pc.unique(cells).to_pylist()[:50] if isinstance(cell, str) and cell.lower() not in ABSENT
    ]
    return any(len(cell) > 1 for cell in filled) and all(_compass_degrees(cell) is not None for cell in filled)


def is_text(cells: pa.Array) -> bool:
    """Tell a column of words from one of numbers, which may have words in it where a sensor failed."""
    if not pa.types.is_string(cells.type):
        return False
    distinct = pc.unique(cells).to_pylist()[:500]
    filled = [cell for cell in distinct if cell.lower() not in ABSENT]
    return 2 * sum(parse_number(cell.removesuffix("%").strip()) is None for cell in filled) > len(filled)


class Numbers:
    """Reads the numbers of one table, whose decimal mark it learns as it goes."""

    def __init__(self, name: str, mark: str | None, missing: Iterable[str | float], point_is_usual: bool) -> None:
        self._name = name
        self.mark = mark
        self._point_is_usual = point_is_usual
        codes = [parse_number(code) if isinstance(code, str) else code for code in missing]
        self._codes = [code for code in codes if code is not None]
        self._absent = ABSENT | {code.strip().lower() for code in missing if isinstance(code, str)}

    def learn(self, columns: Iterable[pa.Array]) -> None:
        if self.mark:
            return
        votes = {".": 0, ",": 0}
        for cells in columns:
            if pa.types.is_string(cells.type):
                distinct = pc.unique(cells)
                telling = distinct.filter(pc.invert(pc.match_substring_regex(distinct, _EITHER)))
                for mark, other in (".,", ",."):
                    pattern = rf"^[+−-]?[\d{other}' ]*\{mark}\d+$|^[+-]?\d+(\{other}\d{{3}}){{2,}}$"
                    votes[mark] += pc.match_substring_regex(telling, pattern).true_count
        self.mark = next((mark for mark, other in (".,", ",.") if votes[mark] > 9 * votes[other]), None)

    def read(self, cells: pa.Array, heading: str, compass: bool = False) -> tuple[Floats, Bools]:
        """Return the values, NaN where there is none, and which cells hold something that is not a number."""
        if not pa.types.is_string(cells.type):
            values = np.array(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
            bad = np.isinf(values)
        else:
            encoded = cells.dictionary_encode()
            index = encoded.indices.to_numpy()
            values, bad = (found[index] for found in self._distinct(encoded.dictionary, heading, compass))
        values[bad | np.isin(values, self._codes)] = np.nan
        return values, bad

    def _distinct(self, cells: pa.Array, heading: str, compass: bool) -> tuple[Floats, Bools]:
        mark = self.mark or self._assume_mark(cells, heading)
        plain = pc.match_substring_regex(cells, rf"^-?\d{{1,30}}(\{mark}\d+)?$")
        digits = pc.replace_substring(pc.if_else(plain, cells, "nan"), ",", ".")
        values, bad = np.array(digits.cast(pa.float64()).to_numpy()), np.zeros(len(cells), bool)
        others = np.flatnonzero(~plain.to_numpy(zero_copy_only=False))
        for position, text in zip(others, cells.take(others).to_pylist(), strict=True):
            if text.lower() not in self._absent:
                number = parse_number(text.removesuffix("%").strip(), mark)
                if number is None and compass:
                    number = _compass_degrees(text)
                values[position], bad[position] = (np.nan, True) if number is None else (number, False)
        return values, bad

    def _assume_mark(self, cells: pa.Array, heading: str) -> str:
        for text in cells.filter(pc.match_substring_regex(cells, _EITHER)).to_pylist():
            if "," in text or not self._point_is_usual:
                meanings = f"{parse_number(text, text[-4]):g} or {re.sub('[.,]', '', text)}"
                raise Unsettled(
                    f"{self._name}: {text!r} under {heading!r} may be {meanings}", "decimal", 'to "." or ","'
                )
        return "."
