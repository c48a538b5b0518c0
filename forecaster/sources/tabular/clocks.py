"""Times of day that mean nothing alone: only their column tells whether 12 is noon or twelve minutes past midnight."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from forecaster.core.clock import DAY, HOUR
from forecaster.sources.tabular import iso
from forecaster.sources.tabular.headings import role
from forecaster.sources.tabular.zones import STANDARD_TIMES

_RANGE = re.compile(r"(.*?)(\d\d?):(\d\d) ?[-–] ?(\d\d?):(\d\d)")
_DECIMAL = re.compile(r"(\d\d?)(?:[.,](\d+))?(?:e0)?")


def clock_speller(heading: str, examples: Sequence[str]) -> Callable[[str], str]:
    """Return what turns a column's cells into times with a colon."""
    if examples and all(_elapsed(text) is not None for text in examples):
        return _from_elapsed
    decimals = [match for text in examples if (match := _DECIMAL.fullmatch(text))]
    fractions = [match[2] for match in decimals if match[2] and int(match[2])]
    # 12.30 is half past twelve, unless others are like 12.5 or 12.75.
    if any(len(fraction) != 2 or int(fraction) >= 60 for fraction in fractions):
        of_a_day = role(heading) != "hour" and all(_number(match) <= 1 for match in decimals)
        return partial(_from_fraction, seconds=DAY if of_a_day else HOUR)
    largest = max((int(text) for text in examples if re.fullmatch(r"\d{1,6}", text)), default=0)
    # The first minutes of a day, written as HHMM without leading zeros, look like hours too.
    in_minutes = re.search(r"(?i)hhmm|hrmn", heading) or heading in STANDARD_TIMES
    return partial(_from_digits, width=6 if largest > 2400 else 4 if largest > 24 or in_minutes else 2)


def _elapsed(text: str) -> float | None:
    """Return the seconds since midnight as pandas writes them, 0 days 00:05:00, or as ISO 8601 does, PT5M."""
    if match := re.fullmatch(r"([01]) days?,? (\d\d?):(\d\d):(\d\d(?:\.\d+)?)", text):
        return iso.duration("P{}DT{}H{}M{}S".format(*match.groups()))
    return iso.duration(text)


def _from_elapsed(text: str) -> str:
    return "?" if (seconds := _elapsed(text)) is None else clock_text(seconds)


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _number(match: re.Match[str]) -> float:
    return float(f"{match[1]}.{match[2] or 0}")


def _from_fraction(text: str, seconds: int) -> str:
    if not (match := _DECIMAL.fullmatch(text)):
        return text or "?"
    # 0.0167 hours stands for a whole minute.
    precision = 60 if len(match[2] or "") < 5 else 1
    return clock_text(round(_number(match) * seconds / precision) * precision)


def _from_digits(text: str, width: int) -> str:
    """Spell 14, 1400, 140000, 14.00 or "1400 UTC"; `width` is how many digits the column has with leading zeros."""
    if not (match := re.fullmatch(r"(\d{1,6})(?:\.0(?!\d)|[.h](\d\d))?( *[A-Za-z]*)", text)):
        return text or "?"
    digits, minutes, zone = match.groups()
    if minutes:
        return f"{digits}:{minutes}{zone}"
    digits = digits.zfill(max(width, len(digits) + len(digits) % 2))
    return f"{digits[:2]}:{digits[2:4] or '00'}:{digits[4:] or '00'}{zone}"


def are_ranges(stamps: Sequence[str]) -> bool:
    """Tell 09:00-10:00, an interval, from 09:00-10:00, a time in Hawaii: an offset does not move with the clock."""
    found = [match for text in stamps if len(text) < 64 and (match := _RANGE.fullmatch(text))]
    lengths = [(60 * (int(m[4]) - int(m[2])) + int(m[5]) - int(m[3])) % 1440 for m in found]
    ends = {match.group(4, 5) for match in found}
    return 2 * len(found) > len(stamps) and (len(ends) > 2 or (len(ends) == 2 and len(set(lengths)) == 1))


def are_intervals(stamps: Sequence[str]) -> bool:
    return 2 * sum(iso.interval(text) is not None for text in stamps) > len(stamps)


def interval_edge(text: str, edge: int) -> str:
    return ends[edge] if (ends := iso.interval(text)) else f"{text}?"


def range_start(text: str) -> str:
    return f"{match[1]}{match[2]}:{match[3]}" if (match := _RANGE.fullmatch(text[:64])) else text


def range_end(text: str) -> str:
    return to_days_end(f"{match[1]}{match[4]}:{match[5]}") if (match := _RANGE.fullmatch(text[:64])) else text


def to_days_end(text: str) -> str:
    """An interval that ends at midnight ends at the one after its date."""
    return re.sub(r"(?<=[ T])(?:0?0:00(?::00)?|12:00(?::00)? ?AM)$", "24:00", text)
