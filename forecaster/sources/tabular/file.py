"""Read one file of a table source, or only what has been added to it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import structlog

from forecaster.config.sources.tables import NwpTableSettings, TableFileSettings
from forecaster.core.clock import MINUTE
from forecaster.core.errors import InputError
from forecaster.sources import files
from forecaster.sources.base import Rows
from forecaster.sources.tabular.base import NoTable, Table
from forecaster.sources.tabular.containers import open_tables
from forecaster.sources.tabular.growth import QUIET, find_tail, is_fresh
from forecaster.sources.tabular.limits import Size
from forecaster.sources.tabular.parser import Parser, has_rows
from forecaster.sources.tabular.schedule import Surroundings
from forecaster.sources.tabular.text import TextTable


def read_file(path: Path, settings: TableFileSettings, around: Surroundings, known: int) -> Iterator[Rows]:
    """`known` is how many bytes at the start are as they were when it was last read."""
    with files.explained(path):
        files.check_size(path, path.stat().st_size)
        if (tail := _read_tail(path, settings, around, known)) is not None:
            yield from tail
            return
        others: list[NoTable] = []
        found, size = False, Size()
        for table in open_tables(path, settings, partial(is_fresh, path)):
            if isinstance(table, NoTable):
                others.append(table)
                continue
            try:
                if has_rows(table):
                    found = True
                    yield from Parser(table, settings, around, size).rows()
            finally:
                # The line may be the very one whose absence leaves the step open.
                _tell_of_waiting_line(table)
    if others and not found:
        raise others[0]
    if others:
        nothing = pd.DataFrame(dict.fromkeys(("start", "end", "run_time")[: 2 + (settings.kind == "nwp_table")], ()))
        yield Rows(nothing.astype(np.int64), len(others), [str(error) for error in others[:5]])


def _tell_of_waiting_line(table: Table) -> None:
    if isinstance(table, TextTable) and table.waiting_line:
        structlog.get_logger().info(
            "the last line has no line end, and is left out while it may still be growing",
            file=table.name,
            line=table.waiting_line,
            cure=f"end the line, or leave the file unchanged for {QUIET // MINUTE} minutes",
        )


def _read_tail(path: Path, settings: TableFileSettings, around: Surroundings, known: int) -> list[Rows] | None:
    """Return None where the end of the file cannot be read by itself."""
    if not known or path.stat().st_size > 2 * known or files.is_packed(path):
        return None
    if isinstance(settings, NwpTableSettings) and settings.averaging:
        return None
    if (tail := find_tail(path, known)) is None:
        return None
    try:
        for table in open_tables(path, settings, partial(is_fresh, path)):
            if isinstance(table, TextTable) and table.resume(tail.context):
                blocks = list(Parser(table, settings, around, Size()).rows(tail.again, tail.new))
                _tell_of_waiting_line(table)
                return [replace(rows, continues=True) for rows in blocks]
    except InputError:
        # The rest of the file may settle it.
        pass
    return None


def last_step(path: Path, settings: TableFileSettings, around: Surroundings) -> int | None:
    """Return the seconds of a file's last row, if it can be read."""
    try:
        frames = [rows.frame.tail(1) for rows in read_file(path, settings, around, 0) if len(rows.frame)]
    except InputError:
        return None
    return int((frames[-1]["end"] - frames[-1]["start"]).iloc[0]) if frames else None
