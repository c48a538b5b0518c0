"""A table in text, read a few megabytes at a time. It may still be growing."""

import codecs
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from forecaster.core.errors import InputError
from forecaster.sources.files import detect_encoding
from forecaster.sources.tabular.base import Block, NoTable
from forecaster.sources.tabular.cell_units import units_in_cells, without_units
from forecaster.sources.tabular.growth import Position
from forecaster.sources.tabular.headings import TIME_ROLES, role
from forecaster.sources.tabular.layout import SPACES, find_layout, records, trimmed

BLOCK_BYTES = 4 << 20
_SAMPLE_LINES = 2000
"""Enough to recognise a file by. They are parsed again whenever it has grown."""
_SAMPLE_STEP = 32 << 10
_LONGEST_LINE = 1 << 20
_WINDOWS = "forecaster-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Read what is not UTF-8 as Windows-1252: a file that two programs wrote to may have both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


class TextTable:
    def __init__(
        self, name: str, stream: IO[bytes], encoding: str | None, is_fresh: Callable[[], bool] | None = None
    ) -> None:
        """`is_fresh` tells whether the file was written to a moment ago."""
        self.name = name
        self._stream = stream
        self._size = stream.seek(0, io.SEEK_END)
        # Asked only now that the size is fixed, so that no half line can arrive in between.
        self._growing = bool(is_fresh and is_fresh())
        self.waiting_line: int | None = None
        """The last line, if the parse left it for its writer to finish."""
        self.trusted_end = False
        """Whether the parse took a last line although nothing in it shows that it is whole."""
        stream.seek(0)
        start = stream.read(4096)
        detected, mark = detect_encoding(start)
        self._encoding = detected if mark else encoding or detected.replace("cp1252", "utf-8")
        self._from = Position(mark, 1)
        beginning, whole = self._beginning()
        if len(re.findall(r"[\x01-\x08\x0e-\x19]", beginning[:4096])) > max(8, len(beginning[:4096]) // 25):
            raise NoTable(f"{name}: is not text, a workbook or Parquet: export it as CSV")
        self._layout = find_layout(name, beginning.split("\n", 1000)[:1000])
        self.header = self._layout.header
        self._skip = self._layout.first
        self._timed = {index: name for index, name in enumerate(self.header.names) if role(name) in TIME_ROLES}
        self._omits_empty_ends = False
        self._units: dict[int, str] = {}
        self.sample = next(self._parsed([beginning], range(len(self.header.names))))
        self._cached = [self.sample] if whole else []
        if not len(self.sample.lines):
            self.sample = next(self.blocks(range(len(self.header.names))))
        self._units = units_in_cells(self.sample, self._timed)
        self.sample = without_units(self.sample, self._units)
        units = [self._units.get(index, unit) for index, unit in enumerate(self.header.units)]
        self.header = replace(self.header, units=units)

    @property
    def is_prose(self) -> bool:
        """Tell a page of notes, some of whose lines happen to have as many words as another."""
        return self._layout.separator == SPACES and len(self.sample.bad) > len(self.sample.lines)

    def count_rows(self, enough: int) -> int:
        self._stream.seek(self._from.offset)
        count = -self._skip
        while count <= enough and (data := self._stream.read(BLOCK_BYTES)):
            count += data.count(b"\n") or data.count(b"\r")
        return count

    def _beginning(self) -> tuple[str, bool]:
        """Return the first lines, and whether they are all."""
        text, lines, texts = "", 0, self._texts(_SAMPLE_STEP)
        while lines < _SAMPLE_LINES and len(text) < BLOCK_BYTES and (more := next(texts, None)) is not None:
            text, lines = text + more, lines + more.count("\n")
        return text, next(texts, None) is None

    def resume(self, position: Position) -> bool:
        """Leave out the rows before a line, if the encoding lets it be found by its bytes."""
        if self._encoding.startswith(("utf-16", "utf-32")) or position.line <= self._layout.first:
            return False
        self._from, self._skip, self._cached = position, 0, []
        return True

    def _texts(self, size: int) -> Iterator[str]:
        """Yield whole lines, many at a time. Only the last text may end in an unfinished one."""
        errors = _WINDOWS if self._encoding == "utf-8" else "replace"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(self._encoding)(errors), translate=True)
        offset, rest = self._from.offset, ""
        while offset < self._size:
            self._stream.seek(offset)
            data = self._stream.read(min(size, self._size - offset))
            offset = offset + len(data) if data else self._size
            # A power cut leaves zero bytes, and joined files leave their byte-order marks.
            text = rest + decoder.decode(data, offset == self._size)
            text = text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")
            cut = text.rfind("\n") + 1
            if len(text) - cut > _LONGEST_LINE:
                raise NoTable(f"{self.name}: has a line longer than the limit of {_LONGEST_LINE:,} characters")
            text, rest = (text, "") if offset == self._size else (text[:cut], text[cut:])
            yield text

    def blocks(self, columns: Collection[int]) -> Iterator[Block]:
        if not self._cached and self._size - self._from.offset <= BLOCK_BYTES:
            self._cached = list(self._parsed(self._texts(BLOCK_BYTES), range(len(self.header.names))))
        blocks = self._cached or self._parsed(self._texts(BLOCK_BYTES), columns)
        return (without_units(block, self._units) for block in blocks)

    def _parsed(self, texts: Iterable[str], columns: Collection[int]) -> Iterator[Block]:
        line, skip = self._from.line + self._skip, self._skip
        for text in texts:
            text, skip = "".join(text.split("\n", skip)[skip:]), 0
            cut = text.rfind("\n") + 1
            faults = []
            if text[cut:].strip() and not self._is_whole(text[cut:], text[max(cut - 20_000, 0) : cut]):
                if self._growing:
                    self.waiting_line = line + text.count("\n")
                else:
                    faults = [(line + text.count("\n"), "is cut short")]
                text = text[:cut]
            text = text if text.endswith("\n") or not text else text + "\n"
            block = self._quickly(text, line, columns) or self._carefully(text, line, columns)
            yield Block(block.columns, block.lines, [*block.bad, *faults])
            line += text.count("\n")

    def _is_whole(self, last: str, before: str) -> bool:
        """Judge a last line with no line end by those before it, and where they cannot tell, by the file's age."""
        separator = self._layout.separator
        lines = before.split("\n")[1:-1][-20:]
        *earlier, (_, cells) = records([*lines, last], separator)
        widths = [len(row) for _, row in earlier[-3:]] or [self._layout.width]
        if last.count('"') % 2 or len(cells) < min(widths):
            return False
        if last.endswith('"'):
            return True
        decimals = {len(found[1]) if (found := re.search(r"[.,](\d+)$", row[-1])) else 0 for _, row in earlier if row}
        if len(earlier) >= 5 and len(decimals) == 1 and (places := decimals.pop()) > 1:
            if re.search(rf"[.,]\d{{{places}}}$", cells[-1]):
                return True
            if re.fullmatch(r"-?\d+[.,]?\d*", cells[-1]):
                return False
        self.trusted_end = not self._growing and not re.fullmatch(r"-|-?\d+[.,]", cells[-1])
        return self.trusted_end

    def _quickly(self, text: str, line: int, columns: Collection[int]) -> Block | None:
        """Read lines that are all rows of the same width, or else return None."""
        separator, width, named = self._layout.separator, self._layout.width, len(self.header.names)
        if not text or text[0] == "#" or "\n#" in text:
            return None
        count = text.count("\n")
        if separator == SPACES:
            text = re.sub(r"(?m)^ | $", "", re.sub(r"[^\S\n]+", " ", text))
        # One column of the time is always read, to notice empty rows and a header that comes again.
        probe = min(self._timed, default=0)
        wanted = sorted({*columns, probe, *range(named, width)})
        try:
            table = csv.read_csv(
                pa.BufferReader(text.encode()),
                csv.ReadOptions(use_threads=False, block_size=1 << 26, column_names=list(map(str, range(width)))),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(
                    include_columns=list(map(str, wanted)), column_types={str(index): pa.string() for index in wanted}
                ),
            )
        except pa.ArrowInvalid:
            return None
        cells = {index: pc.utf8_trim_whitespace(table[str(index)].combine_chunks()) for index in wanted}
        if table.num_rows != count or pc.match_substring_regex(cells[probe], r"\d").false_count:
            return None
        if ' "' in text or any(pc.not_equal(cells[index], "").true_count for index in range(named, width)):
            return None
        return Block(cells, np.arange(line, line + count))

    def _carefully(self, text: str, line: int, columns: Collection[int]) -> Block:
        named = len(self.header.names)
        found = [(line + index, row) for index, row in records(text.split("\n"), self._layout.separator) if any(row)]
        if line == self._from.line + self._skip and not self._omits_empty_ends:
            short = sum(1 < len(row) < named for _, row in found)
            self._omits_empty_ends = short > 2 and all(row[-1] for _, row in found) and self._layout.separator != SPACES
        rows, lines, bad = [], [], []
        for number, row in found:
            if row[0].startswith("#") or (not row[0][:1].isdigit() and self._is_header(row, number)):
                continue
            if any(row[named:]) or (len(row) < named and not self._omits_empty_ends):
                bad.append((number, f"has {len(row)} values where the header has {named}"))
            else:
                rows.append(row + [""] * (named - len(row)))
                lines.append(number)
        if lines and bad and not text.split("\n")[lines[-1] - line + 1].strip():
            # A legend or a copyright may follow the rows, after an empty line.
            notes = {number for number, row in found if number > lines[-1] and row[0][:1].isalpha()}
            bad = [(number, cause) for number, cause in bad if number not in notes]
        cells = {index: pa.array([row[index] for row in rows], pa.string()) for index in columns}
        return Block(cells, np.array(lines, np.int64), bad)

    def _is_header(self, row: list[str], number: int) -> bool:
        if trimmed(row) in self._layout.rows:
            return True
        if self._timed and len(row) > 1 and set(self._timed.values()) <= set(row):
            raise InputError(f"{self.name}: line {number} is a header with other columns: split the file there")
        return False
