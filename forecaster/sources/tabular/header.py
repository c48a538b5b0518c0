"""Join the rows of a header into each column's heading, unit and processing."""

import re
from collections import Counter
from collections.abc import Sequence

from forecaster.sources.tabular.base import Dialect, Header
from forecaster.sources.tabular.headings import belies, meaning, role, unit_in
from forecaster.sources.tabular.statistics import statistic_named

Row = Sequence[str]
_WORD = re.compile(r'"[^"]*"|\S+')


def by_position(line: str, headings: str, width: int) -> list[str]:
    """Cut a line of a table with spaces into the cells that stand over or under the line of headings."""
    words, columns = (list(_WORD.finditer(re.sub("^#", " ", text.expandtabs()))) for text in (line, headings))
    starts, ends = [column.start() for column in columns], [column.end() for column in columns]
    if len(words) == len(columns):
        return _padded([word[0].strip('"') for word in words], width)
    to_the_right = sum(word.end() in ends for word in words) >= sum(word.start() in starts for word in words)
    cells: list[list[str]] = [[] for _ in columns]
    for word in words[: 3 * width]:
        overlaps = [min(word.end(), end) - max(word.start(), start) for start, end in zip(starts, ends, strict=True)]
        if max(overlaps) > 0:
            index = overlaps.index(max(overlaps))
        else:
            index = sum(end <= word.start() for end in ends) - (not to_the_right)
        cells[min(max(index, 0), len(cells) - 1)].append(word[0].strip('"'))
    return _padded([" ".join(cell) for cell in cells], width)


def make_header(names: list[str], above: Sequence[Row], below: Sequence[Row], dialect: Dialect, spaced: bool) -> Header:
    """`above` and `below` are the rows of text around the headings."""
    width = len(names)
    if above and not below and _is_units(above[-1]):
        above, below = above[:-1], above[-1:]
    processing = _padded(next(filter(_is_processing, [*reversed(below), *above[-1:]]), []), width)
    for index in range(1, width):
        # One heading may span its mean, minimum and maximum.
        if not names[index] and processing[index] and processing[index - 1]:
            names[index] = f"{names[index - 1].removesuffix(f' {processing[index - 1]}')} {processing[index]}"
    headings = _under_devices(names, above)
    upper = _padded(above[-1] if above else [], width)
    is_indented = spaced and not upper[0] and sum(map(bool, upper)) > 1
    if is_indented or (above and len(above[-1]) > 2 and _says_more(_joined(upper, names), headings)):
        headings = _joined(upper, names)
    elif below and not _is_units(below[0]):
        wrapped = _joined(names, _padded(below[0], width))
        if _says_more(wrapped, names) or (not any(processing) and _tells_apart(wrapped, headings, names)):
            headings, below = wrapped, below[1:]
    return Header(_numbered(headings), _units(below, width), dialect, dict(enumerate(processing)))


def _padded(row: Row, width: int) -> list[str]:
    return [*row, *[""] * width][:width]


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row[1:] if cell]
    return len(row) > 1 and not row[0].endswith(":") and 2 * sum(map(bool, map(unit_in, filled))) > len(filled)


def _is_processing(row: Row) -> bool:
    filled = [cell for cell in row[1:] if cell]
    return (
        2 * sum(map(bool, map(statistic_named, filled))) > len(filled)
        or sum(cell in ("Avg", "Smp") for cell in row) > 0
    )


def _joined(upper: Row, lower: Row) -> list[str]:
    """Join headings that run over two lines. That of the time stays as it is known."""
    pairs = zip(upper, lower, strict=True)
    return [
        next((part for part in (second, first) if role(part) in ("date", "stamp")), f"{first} {second}".strip())
        if role(f"{first} {second}") is None
        else f"{first} {second}".strip()
        for first, second in pairs
    ]


def _says_more(joined: Row, alone: Row) -> bool:
    """Tell the other line of the headings from a title or the names of devices: it completes a variable's name."""
    return bool({meaning(name).variable for name in joined} - {None, *(meaning(name).variable for name in alone)})


def _tells_apart(joined: Row, headings: Row, names: Row) -> bool:
    """Tell a second line that parts Temp over In from Temp over Out, where no device's name has done so."""
    return headings == names and len(set(joined)) > len(set(names)) and any(meaning(name).variable for name in joined)


def _under_devices(names: list[str], above: Sequence[Row]) -> list[str]:
    """Where headings repeat, or hide what a sensor is, put before each the device that the row above names."""
    counts = Counter(names)
    groups = list(above[-1]) if above and (any(above[-1][2:]) or not any(above[-1][:1])) else []
    told, group = [], ""
    for index, name in enumerate(names):
        group = "".join(groups[index : index + 1]) or group
        hidden = group and not groups[0] and belies(group, name)
        told.append(f"{group}, {name}" if name and group and (counts[name] > 1 or hidden) else name)
    return told


def _numbered(names: Row) -> list[str]:
    told: list[str] = []
    for index, name in enumerate(names):
        told.append(f"{name} #{index + 1}" if name and name in told else name)
    return told


def _units(below: Sequence[Row], width: int) -> list[str]:
    row = max(below, key=lambda row: sum(unit_in(cell) is not None for cell in row), default=[])
    if row and not any(map(unit_in, row)) and (row[0] not in ("", "TS") or not "".join(row).strip("-=_")):
        row = []
    return _padded(row, width)
