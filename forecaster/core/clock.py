"""Time inside the product is whole seconds since 1970, UTC."""

from collections.abc import Callable
from datetime import UTC, datetime

from forecaster.core.errors import InputError

MINUTE = 60
HOUR = 3600
DAY = 86400
YEARS = range(1850, 2200)
HINDSIGHT = 2**40
"""A time by which everything is known."""

Clock = Callable[[], float]


def hour_mark(time: float) -> int:
    """Return the start of the UTC hour that holds `time`."""
    return int(time // HOUR) * HOUR


def iso(time: float) -> str:
    return datetime.fromtimestamp(int(time), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_time(time: str | datetime) -> int:
    """Read an ISO 8601 time or date. One with no zone is UTC."""
    if isinstance(time, str):
        try:
            time = datetime.fromisoformat(time.strip())
        except ValueError:
            raise InputError(f"{time!r} is not a time: write it as 2024-06-15 or 2024-06-15T14:00Z") from None
    if time.year not in YEARS:
        raise InputError(f"{time.isoformat()} is not between the years {YEARS[0]} and {YEARS[-1]}: check its year")
    return int((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
