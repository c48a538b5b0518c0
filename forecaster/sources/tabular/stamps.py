"""Dates and times of day as people write them.

A stamp is cut into its date and its time of day, and each distinct one is parsed once: ten years of minutes have
only 3,653 and 1,440 of them.
"""

import re
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from forecaster.config.sources.tables import DateOrder
from forecaster.core.arrays import Bools, Ints, Times
from forecaster.core.clock import DAY, HOUR, MINUTE, YEARS
from forecaster.core.units import fold
from forecaster.sources.tabular import iso
from forecaster.sources.tabular.base import Unsettled

NO_OFFSET = 1 << 20
UNKNOWN_ZONE = NO_OFFSET + 1
SUMMER_TIME = NO_OFFSET + 2
"""In place of an offset: the stamp ends in DST, whatever its zone."""
_MOST_DATES = 200_000
"""Once so many texts are remembered, those that are no date share one place."""
_NO_CLOCK, _BAD = -1, -2
_BAD_DAY = -(1 << 30)
_EPOCH = date(1970, 1, 1)
_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz mrt", "apr abr avr", "may mai mei mag", "jun juin giu", "jul juil lug",
    "aug ago aou", "sep set", "oct okt out ott", "nov", "dec dez dic",
)  # fmt: skip
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,10})(?:st|nd|rd|th)?([-/., ]*)(\d{1,2}|[a-z]{3,10})(?:st|nd|rd|th)?[-/., ]*(\d{1,4})"
)
_CLOCK = re.compile(
    r"[ T_]?(\d{1,2}):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))? *(?:([AP])(?:\.? ?M)?\b\.?|UHR|H\b)? *"
    r"(?:(Z|[A-Z]{2,5})? *(?:([+-])(\d\d?):?(\d\d)?(?: [A-Z]{2,5})?)?)(?: *[\[(].*[\])])?",
    re.ASCII,
)


class Stamps(NamedTuple):
    date: Ints
    """A place in the reader's list of dates."""
    clock: Ints
    offset: Ints


class _Date(NamedTuple):
    text: str
    day_by_order: Mapping[str, int]
    """Days since 1970 under each order in which the text is a real date."""
    needs_order: bool


def _day_number(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 70 else 2000)
    try:
        return (date(number, int(month), int(day)) - _EPOCH).days if number in YEARS else None
    except ValueError:
        return None


def _parse_date(text: str) -> _Date:
    plain = _WEEKDAY.sub("", fold(re.sub("[年月日]", "-", text))).removesuffix(" at").strip(" ,t_-.':")
    plain = iso.calendar_date(plain)
    if re.fullmatch(r"\d{8}", plain):
        plain = f"{plain[:4]}-{plain[4:6]}-{plain[6:]}"
    if not (match := _DATE.fullmatch(plain)) or (plain[:3].isdigit() and plain.isdigit()):
        return _Date(text, {}, False)
    first, _, second, third = match.groups()
    if first.isalpha() or second.isalpha():
        word, number = (first, second) if first.isalpha() else (second, first)
        month = _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])
        year, day = (number, third) if len(number) == 4 else (third, number)
        day_by_order = {"any": _day_number(year, month, day) if month and number.isdigit() else None}
    elif len(first) == 4:
        day_by_order = {"any": _day_number(first, second, third)}
    else:
        day_by_order = {"dmy": _day_number(third, second, first), "mdy": _day_number(third, first, second)}
        day_by_order["ymd"] = _day_number(first, second, third)
    return _Date(
        text, {order: day for order, day in day_by_order.items() if day is not None}, "any" not in day_by_order
    )


def _parse_clock(text: str, zones: Mapping[str, int]) -> tuple[int, int]:
    """Return seconds after midnight, and the offset from UTC."""
    if not text:
        return _NO_CLOCK, NO_OFFSET
    if not (match := _CLOCK.fullmatch(fold(text).upper())):
        return _BAD, NO_OFFSET
    hours, minutes, seconds, half, zone, sign, east_hours, east_minutes = match.groups()
    hour, second = int(hours), float((seconds or "0").replace(",", "."))
    if half and (hour <= 12 or half == "P"):
        hour = hour % 12 + 12 * (half == "P")
    elif half:
        return _BAD, NO_OFFSET
    clock = hour * HOUR + int(minutes) * MINUTE + round(second)
    if clock > DAY or int(hours) > 24 or int(minutes) > 59 or second >= 61 or int(east_hours or 0) > 14:
        return _BAD, NO_OFFSET
    if sign:
        return clock, int(f"{sign}1") * (int(east_hours) * HOUR + int(east_minutes or 0) * MINUTE)
    if zone in ("Z", "UT", "UTC", "GMT"):
        return clock, 0
    if zone == "DST" or text.upper().endswith("(DST)"):
        return clock, SUMMER_TIME
    return clock, zones.get(zone, UNKNOWN_ZONE) if zone else NO_OFFSET


def _cut(text: str) -> tuple[str, str]:
    text = iso.plain_stamp(text)
    colon = text.find(":")
    return (text[: colon - 2], text[colon - 2 :]) if colon >= 2 else (text, "")


def shape(text: str) -> str | None:
    """Return whether a cell is a "stamp", a "date" or a "clock", if it is any."""
    if ends := iso.interval(text):
        text = ends[0]
    if not 4 <= len(text) <= 64:
        return None
    if _parse_clock(text, {})[0] >= 0:
        return "clock"
    day, clock = _cut(text)
    if not _parse_date(day).day_by_order or _parse_clock(clock, {})[0] == _BAD:
        return None
    return "stamp" if clock else "date"


def respell(cells: pa.Array, spell: Callable[[str], str]) -> pa.Array:
    encoded = cells.dictionary_encode()
    return pa.array([spell(text) for text in encoded.dictionary.to_pylist()], pa.string()).take(encoded.indices)


def date_text(day: int) -> str:
    return (_EPOCH + timedelta(day)).isoformat()


class StampReader:
    """Takes a table's stamps block by block. Which day a date means is settled only when all have been seen."""

    def __init__(self, name: str, zones: Mapping[str, int]) -> None:
        """`zones` has the offset of each abbreviation that a stamp may end in."""
        self._name = name
        self._zones = zones
        self._places: dict[str, int] = {}
        self._dates = [_Date("", {}, False)]
        self._clocks: dict[str, tuple[int, int]] = {}

    def read(self, cells: pa.Array) -> Stamps:
        colon = pc.find_substring(cells, ":").to_numpy()
        examples = cells.take(np.unique(colon, return_index=True)[1]).to_pylist()
        if (colon < 0).any() or any(iso.plain_stamp(text) != text for text in examples):
            cells = respell(cells, iso.plain_stamp)
            colon = pc.find_substring(cells, ":").to_numpy()
        stamps = Stamps(*np.empty((3, len(cells)), np.int32))
        for position in np.unique(colon).tolist():
            rows = np.flatnonzero(colon == position)
            some = cells.take(rows).cast(pa.binary())
            cut = position - 2 if position >= 2 else 1 << 20
            dates = pc.binary_slice(some, 0, cut).dictionary_encode()
            clocks = pc.binary_slice(some, cut, 1 << 20).dictionary_encode()
            places = np.array([self._place(text.decode(errors="ignore")) for text in dates.dictionary.to_pylist()])
            times = np.array([self._clock(text.decode(errors="ignore")) for text in clocks.dictionary.to_pylist()])
            stamps.date[rows] = places[dates.indices.to_numpy()]
            stamps.clock[rows], stamps.offset[rows] = times[clocks.indices.to_numpy()].T
        return stamps

    def _place(self, text: str) -> int:
        if text not in self._places:
            found = _parse_date(text[:64])
            if not found.day_by_order and (len(self._dates) > _MOST_DATES or len(text) > 64):
                return 0
            self._places[text] = len(self._dates)
            self._dates.append(found)
        return self._places[text]

    def _clock(self, text: str) -> tuple[int, int]:
        if text not in self._clocks:
            if len(self._clocks) > 2 * DAY:
                self._clocks.clear()
            self._clocks[text] = _parse_clock(text[:64], self._zones)
        return self._clocks[text]

    def wall_times(self, stamps: Stamps, order: str | None) -> tuple[Times, Bools, Bools]:
        """Return what the clock showed, as seconds since 1970; which stamps are real; which have no time of day."""
        days = [found.day_by_order.get(order or "" if found.needs_order else "any", _BAD_DAY) for found in self._dates]
        wall = np.array(days, np.int64)[stamps.date]
        real = (wall != _BAD_DAY) & (stamps.clock != _BAD)
        wall *= DAY
        wall += stamps.clock.clip(0)
        return wall, real, stamps.clock == _NO_CLOCK

    def check_order(self, order: str) -> None:
        """Refuse an order that many dates belie, if another fits them all: the rest would be read as other days."""
        dates = [found for found in self._dates if found.needs_order and found.day_by_order]
        strays = [found.text.strip() for found in dates if order not in found.day_by_order]
        for other in ("dmy", "mdy") if len(strays) > 2 else ():
            if all(other in found.day_by_order for found in dates):
                cause = f"{self._name}: {len(strays)} dates like {strays[0]!r} are not in the order {order}"
                raise Unsettled(cause, "date_order", f'to "{other}"')

    def order(self) -> DateOrder | None:
        """Return the one order that fits the dates seen, or None if they need none."""
        dates = [found for found in self._dates if found.needs_order and found.day_by_order]
        if not dates:
            return None
        orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
        days = {
            order: [found.day_by_order[order] for found in dates if order in found.day_by_order] for order in orders
        }
        most = max(map(len, days.values()))
        fitting = [order for order in orders if len(days[order]) == most]
        # A year of two digits could be a day, but then each new day would be a year after the last.
        span = {order: max(days[order]) - min(days[order]) for order in fitting}
        if "ymd" in fitting and len(fitting) > 1:
            other = min(span[order] for order in fitting if order != "ymd")
            if span["ymd"] > 10 * other:
                fitting.remove("ymd")
            elif other > 10 * span["ymd"]:
                fitting = ["ymd"]
        if "dmy" in fitting and all(re.search(r"\d\.\d+\.\d", found.text) for found in dates):
            fitting = ["dmy"]
        chosen = fitting[0]
        for found in dates:
            meanings = {order: found.day_by_order[order] for order in fitting if order in found.day_by_order}
            if len(set(meanings.values())) > 1 or 0 < len(meanings) < len(fitting):
                choices = " or ".join(f'"{order}" for {date_text(day)}' for order, day in meanings.items())
                cause = f"{self._name}: the date {found.text.strip()!r} may have the day or the month first"
                raise Unsettled(cause, "date_order", f"to {choices}" if len(meanings) > 1 else 'to "dmy" or "mdy"')
        if len(strays := [found.text.strip() for found in dates if chosen not in found.day_by_order]) > 2:
            cause = f"{self._name}: most dates are in the order {chosen}, but {len(strays)} like {strays[0]!r} are not"
            raise Unsettled(cause, "date_order", "to read those that fit, or export the file again")
        return chosen
