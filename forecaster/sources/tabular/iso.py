"""The rarer forms of ISO 8601, and stamps with no colon, respelled as the plain ones that `stamps` reads."""

import re
from datetime import date, datetime, timedelta

from forecaster.core.clock import DAY, HOUR, MINUTE

_WEEK_DATE = re.compile(r"(\d{4})-?w(\d\d)-?([1-7])", re.ASCII)
_ORDINAL_DATE = re.compile(r"(\d{4})-?(\d{3})", re.ASCII)
_DATE = r"\d{4}-?(?:\d\d-?\d\d|W\d\d-?\d|\d{3})"
_ZONE = r"(?:Z|[+−-]\d\d(?::?\d\d)?)?"
_STAMP = re.compile(rf"({_DATE})T(\d\d)(?::?(\d\d))?(?::?(\d\d))?(?:[.,](\d+))?({_ZONE})", re.IGNORECASE | re.ASCII)
_PLAIN = re.compile(r"T\d\d:\d\d(?::|[^.,]|$)", re.IGNORECASE)
_COLON_AFTER_DATE = re.compile(r"(\d{8}):(\d\d)(\d\d)(\d\d)?", re.ASCII)
_WITHOUT_COLON = re.compile(
    r"(\d{8}|\d+[-/.]\w+[-/.]\d+(?=\D))[ T_-]?(\d\d?)(?:[.hH-]?(\d\d))?(?:[.-]?(\d\d))?( *[A-Za-z+].*)?", re.ASCII
)
_NUMBER = r"(\d{1,6}(?:\.\d+)?)"
_DURATION = re.compile(rf"P(?=.*\d)(?:{_NUMBER}D)?(?:T(?:{_NUMBER}H)?(?:{_NUMBER}M)?(?:{_NUMBER}S)?)?", re.ASCII)


def calendar_date(text: str) -> str:
    """Respell a week date, 2024-w24-6, or an ordinal one, 2024-167. One that does not exist comes back empty."""
    try:
        if match := _WEEK_DATE.fullmatch(text):
            return date.fromisocalendar(*map(int, match.groups())).isoformat()
        if match := _ORDINAL_DATE.fullmatch(text):
            day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
            return day.isoformat() if day.year == int(match[1]) else ""
    except (ValueError, OverflowError):
        return ""
    return text


def plain_stamp(text: str) -> str:
    """Respell 202406151400, 20240615T1400+02:00, 2024-06-15T14,5, 20240615:1400 and 15.06.2024 14.00."""
    if _PLAIN.search(text):
        return text
    if match := _STAMP.fullmatch(text):
        day, hour, minute, second, fraction, zone = match.groups()
        # T14.30 is no ISO 8601 to those who write it, but half past two.
        if minute or not re.search(r"T\d\d\.\d\d(?!\d)", text):
            extra = float(f"0.{fraction or 0}") * (1 if second else MINUTE if minute else HOUR)
            minutes, seconds = divmod(extra, MINUTE)
            return f"{day} {hour}:{int(minute or 0) + int(minutes):02}:{int(second or 0) + seconds:06.3f}{zone}"
    if match := _COLON_AFTER_DATE.fullmatch(text):
        return f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}"
    if ":" not in text and (match := _WITHOUT_COLON.fullmatch(text)):
        return f"{match[1]} {match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"
    return text


def duration(text: str) -> float | None:
    """Return the seconds of a duration like PT15M."""
    if not (match := _DURATION.fullmatch(text)):
        return None
    return sum(float(count or 0) * size for count, size in zip(match.groups(), (DAY, HOUR, MINUTE, 1), strict=True))


def interval(text: str) -> tuple[str, str] | None:
    """Return the ends of an interval written as two stamps, or as a stamp and a duration."""
    if len(text) > 80:
        return None
    if match := re.fullmatch(r"(\d.{5,}\d:\d\d.*?) [-–] (\d.{5,}\d:\d\d.*)", text):
        return match[1], match[2]
    if len(ends := re.split("/|--", text)) != 2:
        return None
    first, last = ends
    if _STAMP.fullmatch(last) and (seconds := duration(first)) is not None:
        return _moved(last, -seconds), last
    if not (start := _STAMP.fullmatch(first)):
        return None
    if (seconds := duration(last)) is not None:
        return first, _moved(first, seconds)
    # The end may leave out the date and the zone that it shares with the start.
    if of_day := re.fullmatch(rf"T?(\d\d:?\d\d(?::?\d\d)?{_ZONE})", last):
        last = f"{start[1]}T{re.sub(r'^00(?=(:?00)+(?![:0-9]))', '24', of_day[1])}"
    end = _STAMP.fullmatch(last)
    return (first, last + ("" if end[6] else start[6])) if end else None


def _moved(stamp: str, seconds: float) -> str:
    try:
        return (datetime.fromisoformat(stamp) + timedelta(seconds=seconds)).isoformat()
    except (ValueError, OverflowError):
        return f"{stamp}?"
