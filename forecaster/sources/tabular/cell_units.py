"""Units that are written in every cell, like `512 W/m²`, as web pages and home consoles export them."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from forecaster.sources.tabular.base import Block
from forecaster.sources.tabular.headings import unit_in

_WITH_UNIT = re.compile(r"[+−-]?[\d.,]*\d\s*([^\d\s.,:+-].{0,15})")
_CELLS_THAT_SHOW = 50
"""The distinct cells that are looked at. A judgement of cost."""


def units_in_cells(sample: Block, timed: Collection[int]) -> dict[int, str]:
    """Return, by column, the unit that most of its cells end in."""
    units = {}
    for index, cells in sample.columns.items():
        texts = [text for text in pc.unique(cells)[:_CELLS_THAT_SHOW].to_pylist() if re.search(r"\d", text)]
        endings = Counter(match[1] for text in texts if (match := _WITH_UNIT.fullmatch(text)))
        for ending, count in endings.most_common(1):
            if index not in timed and 2 * count > len(texts) and unit_in(ending):
                units[index] = ending
    return units


def without_units(block: Block, units: Mapping[int, str]) -> Block:
    """A cell in any other unit stays as it is, and so is no number."""

    def bare(cells: pa.Array, unit: str) -> pa.Array:
        return pc.replace_substring_regex(cells, rf"[\s\pZ]*\Q{unit}\E$", "")

    columns = {index: bare(cells, units[index]) if index in units else cells for index, cells in block.columns.items()}
    return replace(block, columns=columns)
