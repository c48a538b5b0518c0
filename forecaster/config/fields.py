"""The base class and the value types of all settings."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from forecaster.core.clock import DAY, HOUR, MINUTE, parse_time
from forecaster.core.errors import InputError

_SECONDS = {"s": 1, "m": MINUTE, "min": MINUTE, "h": HOUR, "d": DAY}


class Section(BaseModel):
    """A table of the settings file. The docstring under each field is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        validate_default=True,
        allow_inf_nan=False,
        defer_build=True,
    )


def parse_duration(text: object) -> int:
    """Read "90s", "15m", "8h", "30d" or "1h30m" as seconds."""
    part = r"(\d+(?:\.\d+)?)\s*(min|[smhd])\s*"
    if text in (0, "0"):
        return 0
    if not isinstance(text, str) or not re.fullmatch(f"(?:{part})+", text.strip()):
        raise ValueError(f'{text!r} is not a duration: write a number and a unit in quotes, like "15m", "8h" or "30d"')
    return round(sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, text)))


def lasting(default: str, **limits: Any) -> Any:
    """Declare a `Duration` field, whose default is text although its value is a number."""
    return Field(default, **limits)


def _parse_moment(value: object) -> int:
    if not isinstance(value, str | date):
        raise ValueError(f"{value!r} is not a time: write it as 2024-06-15 or 2024-06-15T14:00:00Z")
    try:
        return parse_time(value if isinstance(value, str | datetime) else value.isoformat())
    except InputError as error:
        raise ValueError(str(error)) from None


def _parse_local_time(value: object) -> datetime:
    _parse_moment(value)
    return datetime.fromisoformat(value.isoformat() if isinstance(value, date) else str(value).strip())


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path.cwd()) / path.expanduser()


def check_zone(zone: str) -> str:
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'{zone!r} is not a time zone: use an IANA name like "America/Chicago", or "Etc/GMT+6" for a fixed UTC-6'
        ) from None
    return zone


def _check_name(name: str) -> str:
    # Line protocol cannot carry a backslash in a tag everywhere, and a spreadsheet would run a leading = + - or @.
    if not name[:1].isalnum() or not name.isprintable() or "\\" in name or name != name.strip() or len(name) > 64:
        raise ValueError(
            f"{name!r} is not a usable name: begin with a letter or digit, and use at most 64 printable characters, "
            "with no backslash and no space at the end"
        )
    return name


Duration = Annotated[int, BeforeValidator(parse_duration)]
"""Written as "8h", held as seconds."""
Moment = Annotated[int, BeforeValidator(_parse_moment)]
"""Written as a date or a time, UTC unless it says otherwise; held as seconds since 1970."""
LocalTime = Annotated[datetime, BeforeValidator(_parse_local_time)]
"""Written as a date or a time. One with no offset is held so, and is on the site's own clock."""
LocalPath = Annotated[Path, AfterValidator(_beside_file)]
Zone = Annotated[str, AfterValidator(check_zone)]
Name = Annotated[str, AfterValidator(_check_name)]
