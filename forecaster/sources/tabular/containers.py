"""Open the tables in a file: text, Parquet or the sheets of a workbook, each perhaps packed."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecaster.config.sources.tables import TableFileSettings
from forecaster.core.errors import InputError
from forecaster.sources import files
from forecaster.sources.tabular.base import Block, Dialect, Header, NoTable, Table, Unsettled
from forecaster.sources.tabular.clocks import clock_text
from forecaster.sources.tabular.headings import TIME_ROLES, role
from forecaster.sources.tabular.layout import check_width, trimmed
from forecaster.sources.tabular.numbers import is_text
from forecaster.sources.tabular.text import TextTable
from forecaster.sources.tabular.timing import find_timing

MAX_WORKBOOK_BYTES = 1 << 30
"""Unpacked."""
_BLOCK_CELLS = 1 << 20
_LINE_BYTES = 41
"""What Python needs to hold a line, beside its text."""


def open_tables(
    path: Path, settings: TableFileSettings, is_fresh: Callable[[], bool] | None = None
) -> Iterator[Table | NoTable]:
    """Yield each table, and for a file in a zip that holds none, why not. Read each before asking for the next."""
    with path.open("rb") as file:
        if _is_workbook(file):
            yield from _sheets(str(path), file, settings)
            return
    for name, stream in files.members(path):
        start = stream.read(4096)
        try:
            if start.startswith(b"PAR1"):
                yield ParquetTable(name, stream, settings.time)
            elif start.startswith(b"\xd0\xcf\x11\xe0"):
                raise NoTable(f"{name}: is an old .xls workbook, or has a password: save it as .xlsx or CSV")
            elif re.match(r'\s*(\[\s*)?\{\s*"', files.decode(start)):
                raise NoTable(f"{name}: is JSON, which is not read as a table: export it as CSV")
            elif _is_workbook(stream):
                yield from _sheets(name, stream, settings)
            elif files.decode(start).strip() or len(start) == 4096:
                table = TextTable(name, stream, settings.encoding, None if files.is_packed(path) else is_fresh)
                yield table if name == str(path) else _dated(table, settings)
        except NoTable as error:
            yield error


def _dated(table: TextTable, settings: TableFileSettings) -> TextTable:
    """Refuse the notes that come beside a table, in the same zip or workbook."""
    if table.is_prose:
        raise NoTable(f"{table.name}: is notes, and no table")
    if len(table.sample.lines):
        headings = [heading for heading in settings.time if heading in table.header.names]
        find_timing(table, headings, settings.time_format)
        if all(map(is_text, table.sample.columns.values())):
            raise NoTable(f"{table.name}: has no column of numbers")
    return table


def _is_workbook(stream: IO[bytes]) -> bool:
    stream.seek(0)
    if stream.read(2) != b"PK":
        return False
    with zipfile.ZipFile(stream) as archive:
        return "xl/workbook.xml" in archive.namelist()


class ParquetTable:
    def __init__(self, name: str, stream: IO[bytes], time_headings: Collection[str]) -> None:
        from pyarrow import parquet

        self.name = name
        try:
            self._file = parquet.ParquetFile(stream, buffer_size=1 << 16, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from None
        names, metadata = self._file.schema_arrow.names, self._file.metadata
        check_width(name, len(names))
        stored = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
        files.check_size(name, max(stored, 8 * metadata.num_rows * len(names)), what="unpacks to")
        self._timed = [role(heading) in TIME_ROLES or heading in time_headings for heading in names]
        self.header = Header(names, [""] * len(names), Dialect("Parquet"))
        nothing = Block(dict.fromkeys(range(len(names)), pa.array([], pa.string())), np.empty(0, np.int64))
        self.sample = next(self.blocks(range(len(names))), nothing)

    def count_rows(self, enough: int) -> int:
        return int(self._file.metadata.num_rows)

    def _damaged(self, error: Exception) -> InputError:
        return InputError(f"{self.name}: is not a whole Parquet file ({error}): write it again")

    def blocks(self, columns: Collection[int]) -> Iterator[Block]:
        names, line = self.header.names, 1
        try:
            for batch in self._file.iter_batches(_BLOCK_CELLS // len(names), columns=[names[i] for i in columns]):
                cells = {index: _plain(batch[names[index]], self._timed[index]) for index in columns}
                yield Block(cells, np.arange(line, line + batch.num_rows))
                line += batch.num_rows
        except (pa.ArrowException, KeyError) as error:
            raise self._damaged(error) from None


def _plain(cells: pa.Array, timed: bool) -> pa.Array:
    """Keep numbers, and spell all else as it would be in text."""
    kind = cells.type
    if pa.types.is_float32(kind):
        # By way of text, so that 23.8 does not become 23.799999.
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return cells.cast(pa.float64(), safe=False)
    if pa.types.is_duration(kind) and timed:
        encoded = cells.dictionary_encode()
        clocks = [clock_text(elapsed.total_seconds()) for elapsed in encoded.dictionary.to_pylist()]
        return pa.array(clocks, pa.string()).take(encoded.indices).fill_null("")
    if pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return pa.repeat("nested", len(cells))
    if pa.types.is_timestamp(kind):
        text = cells.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.binary_join_element_wise(text, "Z" if kind.tz else "", "").fill_null("")
    return pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))


def _sheets(name: str, stream: IO[bytes], settings: TableFileSettings) -> Iterator[Table]:
    texts = _sheet_texts(name, stream, settings.sheet)
    tables = {}
    for title, text in texts.items():
        try:
            table = _dated(TextTable(f"{name}: sheet {title!r}", io.BytesIO(text), "utf-8"), settings)
        except NoTable:
            if len(texts) == 1:
                raise
            continue
        dialect = table.header.dialect
        if dialect.name.startswith("text"):
            table.header = replace(table.header, dialect=replace(dialect, name="Excel workbook"))
        tables[title] = table
    if not tables:
        raise NoTable(f"{name}: no sheet has a row that names each column, like time and ghi, with values below")
    if len(tables) > 1 and settings.sheet is None:
        cause = f"{name}: the sheets {', '.join(map(repr, tables))} each hold a table"
        raise Unsettled(cause, "sheet", 'to one of them, or to "*" for all')
    yield from tables.values()


def _sheet_texts(name: str, stream: IO[bytes], pattern: str | None) -> dict[str, bytes]:
    import openpyxl

    with zipfile.ZipFile(stream) as archive:
        files.check_size(name, sum(entry.file_size for entry in archive.infolist()), MAX_WORKBOOK_BYTES, "unpacks to")
        # All but the sheets is loaded whole, at many times its size.
        whole = sum(entry.file_size for entry in archive.infolist() if re.fullmatch(r"xl/\w+\.xml", entry.filename))
        files.check_size(name, whole, MAX_WORKBOOK_BYTES // 8, "has texts and styles that unpack to")
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
            chosen = [sheet for sheet in sheets if sheet.title == pattern]
            chosen = chosen or [sheet for sheet in sheets if fnmatchcase(sheet.title, pattern or "*")]
            texts = {sheet.title: _sheet_text(name, sheet) for sheet in chosen}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{name}: is not a readable workbook ({error}): save it again") from None
    if not texts:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise Unsettled(f"{name}: has no sheet {pattern!r}", "sheet", f"to one of {titles}")
    return texts


def _sheet_text(name: str, sheet: Any) -> bytes:
    # The size that a sheet states is often wrong.
    sheet.reset_dimensions()
    # A row is held as one line, which takes a tenth of the memory that its cells would. No cell has a tab.
    lines, width, size = [], 0, 0
    for row in sheet.iter_rows():
        cells = trimmed([_cell_text(cell) for cell in row])
        check_width(name, width := max(width, len(cells)))
        lines.append("\t".join(cells).encode())
        size += len(lines[-1]) + _LINE_BYTES
        files.check_size(name, max(size, width * len(lines)), MAX_WORKBOOK_BYTES, "unpacks to")
    text = io.BytesIO()
    for line in lines:
        fields = line.split(b"\t")
        # A CSV that was opened with the wrong separator has each whole line in one cell.
        if width > 1:
            fields = [b'"%s"' % cell.replace(b'"', b'""') if b'"' in cell else cell for cell in fields]
        text.write(b"\t".join(fields + [b""] * (width - len(fields))) + b"\n")
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    value = cell.value
    match value:
        case None:
            return ""
        case datetime() if value.year < 1901:
            # 24:00 in a column of times is the first day of the spreadsheet's calendar.
            return "24:00" if value.time() == time() else value.time().isoformat()
        case datetime() if value.time() == time() and "h" not in cell.number_format.lower():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return clock_text(value.total_seconds())
        case float() | int() if cell.number_format.endswith("0%"):
            return f"{value * 100:.12e}"
        case float() if not value.is_integer():
            # With an exponent it neither depends on the decimal mark of cells of text, nor passes for it.
            return f"{value!r}" if "e" in repr(value) else f"{value!r}e0"
        case float():
            return str(int(value))
    return " ".join(str(value).split())
