"""Notice a table that holds several series: of stations, grid points, members or the like."""

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecaster.sources.tabular.base import Block, SeveralSeries, Table
from forecaster.sources.tabular.headings import meaning, role
from forecaster.sources.tabular.numbers import is_text
from forecaster.sources.tabular.stamps import Stamps
from forecaster.sources.tabular.timing import as_text

_MOST_SERIES = 200
_MOST_SUSPECTS = 12
"""The most distinct values of a column that may tell series apart, and the most such columns tried. Judgements of
cost."""
_NAMED_SHARE, _OTHER_SHARE = 0.01, 0.2
"""Of the rows, how many must repeat a stamp and differ in a column headed like a station's, or in any other.
Judgements, not tuned."""


def check_one_series(
    table: Table,
    stamps: Collection[Stamps],
    timed: Collection[int],
    blocks: Callable[[Collection[int]], Iterable[Block]],
    where: Mapping[str, object],
) -> None:
    """Refuse rows that share their stamps and differ in a column that could name a series."""
    key = np.zeros(len(next(iter(stamps)).date), np.int64)
    for part in (part for column in stamps for part in column):
        codes, distinct = pd.factorize(part)
        key = pd.factorize(key * len(distinct) + codes)[0]
    rows_of_stamp = np.bincount(key)
    if len(key) - len(rows_of_stamp) <= _NAMED_SHARE * len(key):
        return
    chunks: dict[int, list[pa.Array]] = {index: [] for index in _suspects(table, timed)}
    for block in blocks(chunks):
        for index, found in chunks.items():
            found.append(as_text(block.columns[index]).dictionary_encode())
    for index, found in chunks.items():
        heading, cells = table.header.names[index], pa.chunked_array(found).unify_dictionaries().combine_chunks()
        if len(cells) != len(key):
            return
        explained = len(pd.unique(key * len(cells.dictionary) + cells.indices.to_numpy())) - len(rows_of_stamp)
        named = role(heading) == "series"
        # A measurement differs between such rows too, but has more values than there are series.
        few = named or is_text(cells.dictionary) or len(cells.dictionary) <= rows_of_stamp.max() <= len(key) / 3
        if few and explained > (_NAMED_SHARE if named else _OTHER_SHARE) * len(key):
            raise choose_series(
                table, f"rows with the same stamp differ in {heading!r}", index, cells.dictionary, where
            )


def _suspects(table: Table, timed: Collection[int]) -> list[int]:
    """Return the columns that might tell one series from another, the likeliest first."""
    names, cells = table.header.names, table.sample.columns
    likelihood = {
        index: (role(name) != "series", not is_text(cells[index]), role(name) is None)
        for index, name in enumerate(names)
        if name and index not in timed and meaning(name).variable is None
        if role(name) == "series" or len(pc.unique(cells[index])) <= _MOST_SERIES
    }
    return sorted(likelihood, key=likelihood.__getitem__)[:_MOST_SUSPECTS]


def choose_series(table: Table, cause: str, index: int, cells: pa.Array, where: Mapping[str, object]) -> SeveralSeries:
    values = pc.unique(cells).to_pylist()[:10]
    return SeveralSeries(f"{table.name}: {cause}", table.header.names[index], values, where)
