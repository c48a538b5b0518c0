"""Read the table in which an operator keeps a plant's limits: a few rows, typed by hand."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from pydantic import ValidationError

from forecaster.config.plant import LimitSettings
from forecaster.core.errors import InputError

_TIMES, _NUMBERS = ("from", "until"), ("availability", "export_kw")
_DATE = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4})\b")
_HEADINGS = "from, until, and availability or export_kw"
_MOST_BYTES = 16 << 20
"""Unpacked. That is more than a row for every quarter hour of ten years."""


def read_limits(path: Path) -> tuple[LimitSettings, ...]:
    try:
        if not path.is_file():
            raise InputError("no such file: create it, or correct `limits_file`")
        with path.open("rb") as file:
            parsed = _parsed(file.read(_MOST_BYTES + 1))
    except OSError as error:
        parsed = f"cannot be read ({error.strerror}): let this user read it"
    except InputError as error:
        parsed = str(error)
    if isinstance(parsed, str):
        raise InputError(f"{path}: {parsed}")
    return parsed


@lru_cache(maxsize=64)
def _parsed(content: bytes) -> tuple[LimitSettings, ...] | str:
    """Return the limits or the fault. They are kept by content, since an edit may keep a file's size and time."""
    try:
        _check_size(len(content))
        rows, decimal_comma = (_sheet(content), False) if content.startswith(b"PK") else _text(content)
        return tuple(_limits(rows, decimal_comma))
    except InputError as error:
        return str(error)
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        return f"is not a readable CSV file or xlsx workbook ({error}): save it again"


def _check_size(size: int) -> None:
    if size > _MOST_BYTES:
        raise InputError(f"is larger than {_MOST_BYTES >> 20} MiB: take out the rows of past years")


def _text(content: bytes) -> tuple[list[list[str]], bool]:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password: save it as .xlsx or CSV")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only notes can have letters outside ASCII, and they are not read.
    text = content.decode("utf-16" if wide else "utf-8-sig", "replace")
    # A comment keeps its line, so that rows keep their numbers.
    lines = ["\n" if line.lstrip('" ').startswith("#") else line for line in io.StringIO(text, newline=None)]
    header = next((line for line in lines if re.search(r"(?i)\bfrom\b.*\buntil\b|\buntil\b.*\bfrom\b", line)), "")
    separator = max(",;\t|", key=(header or text).count)
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)), separator == ";"


def _sheet(content: bytes) -> list[list[str]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()))
    tables = {}
    with warnings.catch_warnings(action="ignore"):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
        )
        for pair in zip(values.worksheets, formulas.worksheets, strict=True):
            for sheet in pair:
                sheet.reset_dimensions()  # The size that a sheet states is often wrong.
            # A formula that no spreadsheet has worked out yet must not pass for an empty cell.
            rows = [
                [str(next((each for each in cell if each is not None), "")) for cell in zip(*row, strict=True)]
                for row in zip(*(sheet.values for sheet in pair), strict=True)
            ]
            if any(map(_is_header, rows)):
                tables[pair[0].title] = rows
    if len(tables) > 1:
        raise InputError(f"the sheets {', '.join(map(repr, tables))} each hold limits: keep them on one")
    return next(iter(tables.values()), [])


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_") + "_%" * ("%" in heading)


def _is_header(row: Sequence[str]) -> bool:
    return "from" in map(_key, row)


def _limits(rows: list[list[str]], decimal_comma: bool) -> Iterator[LimitSettings]:
    header = next((number for number, row in enumerate(rows, 1) if _is_header(row)), None)
    if header is None:
        raise InputError(f"has no row of headings: begin it with {_HEADINGS}")
    keys = _keys(rows[header - 1], header)
    dates = [_DATE.match(cell.strip()) for row in rows for key, cell in zip(keys, row, strict=False) if key in _TIMES]
    day_first = {
        int(date[1]) > 12 for date in dates if date and date[2] != "." and max(map(int, date.group(1, 3))) > 12
    }
    for number, row in enumerate(rows, 1):
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#") or cells == [cell.strip() for cell in rows[header - 1]]:
            continue
        try:
            if number < header:
                if any(re.match(r"\d+[-./]\d+[-./]\d", cell) for cell in cells) and sum(map(bool, cells)) > 1:
                    raise ValueError("stands above the headings: move it below them")
                continue
            if any(cells[len(keys) :]):
                raise ValueError(f"has {len(cells)} values under {len(keys)} headings: write decimals with a point")
            given = {key: cell for key, cell in zip(keys, cells, strict=False) if cell}
            yield LimitSettings.model_validate(
                {key: _iso(key, given[key], day_first) for key in _TIMES if key in given}
                | {key: _number(key, given[key], decimal_comma) for key in _NUMBERS if key in given}
            )
        except ValueError as error:
            raise InputError(f"row {number}: {_cause(error)}") from None


def _keys(headings: list[str], number: int) -> list[str]:
    """Other columns may hold notes. One that looks like a limit is refused, since it would silently not count."""
    keys, known = [_key(heading) for heading in headings], (*_TIMES, *_NUMBERS)
    for heading, key in zip(headings, keys, strict=True):
        if key in known and keys.count(key) > 1:
            raise InputError(f"row {number}: has two columns called {key}: keep one")
        if key not in known and (get_close_matches(key, known, 1, 0.8) or re.search(r"avail|export|[km]w\b|%", key)):
            raise InputError(f"row {number}: the column {heading!r} would not be read: use {_HEADINGS}")
    if "until" not in keys or not set(_NUMBERS) & set(keys):
        raise InputError(f"row {number}: a heading is missing: use {_HEADINGS}")
    return keys


def _iso(key: str, text: str, day_first: set[bool]) -> str:
    """Respell a time as a spreadsheet may have saved it. `day_first` is what the table's other dates show."""
    if date := _DATE.match(text):
        if date[2] != "." and len(day_first) != 1:
            raise ValueError(f"{key}: {text!r} may have the day or the month first: write it as 2024-06-15 14:00")
        day, month = date.group(1, 3) if date[2] == "." or True in day_first else date.group(3, 1)
        text = f"{date[4]}-{month}-{day}{text[date.end() :]}"
    if parts := re.fullmatch(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?: +(\d\d?)(:.*))?", text):
        return "{}-{:0>2}-{:0>2} {:0>2}{}".format(*parts.groups()[:3], parts[4] or 0, parts[5] or ":00")
    return text


def _number(key: str, text: str, decimal_comma: bool) -> float:
    percent = key == "availability" and text.endswith("%")
    digits = text.removesuffix("%").strip() if percent else text
    if grouped := re.fullmatch(r"(\d{1,3}(?:([,.\s'])\d{3})+)((?!\2)[.,]\d+)?", digits):
        digits = digits.replace(grouped[2], "") if grouped[3] or grouped[2] not in ".," else digits
    if digits == text and re.fullmatch(rf"[1-9]\d{{0,2}}{'[.,]' if decimal_comma else ','}\d{{3}}", digits):
        raise ValueError(f"{key}: {text!r} may be thousands or a decimal: write it with no mark between thousands")
    if not re.fullmatch(r"-?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", digits, re.IGNORECASE):
        raise ValueError(f"{key}: {text!r} is not a number: write one with no unit, or leave the cell empty")
    return float(digits.replace(",", ".")) / (100 if percent else 1)


def _cause(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    problem = error.errors()[0]
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if problem["type"] == "missing":
        cause = "is empty: fill it in"
    elif problem["type"] == "less_than_equal":
        cause += ": write a half as 0.5 or 50%"
    return ": ".join([*map(str, problem["loc"]), cause])
