"""A day's plan for the grid operator: what it holds, and when the daemon writes it."""

import re
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, field_validator

from forecaster.config.fields import Duration, LocalPath, Section, lasting
from forecaster.core.clock import MINUTE
from forecaster.core.forecast import QUANTILES

FORMATS = ("csv", "xlsx")


def _texts(value: Any) -> Any:
    listed = value.split(",") if isinstance(value, str) else [value] if isinstance(value, time) else value
    return [str(each).strip().lower() for each in listed] if isinstance(listed, list | tuple) else listed


class ScheduleForm(Section):
    step: Duration = lasting("15m")
    """The length of a period: "15m", "30m" or "60m"."""
    unit: Literal["MW", "MWh"] = "MW"
    """Each period's mean power, or its energy."""
    values: Annotated[tuple[str, ...], BeforeValidator(_texts)] = ("mean",)
    """The columns: "mean", and any of the quantiles "q01", "q05", "q10" and so on to "q95" and "q99"."""

    @field_validator("step")
    @classmethod
    def _is_a_market_s(cls, step: int) -> int:
        if step not in (15 * MINUTE, 30 * MINUTE, 60 * MINUTE):
            raise ValueError('use "15m", "30m" or "60m"')
        return step

    @field_validator("values")
    @classmethod
    def _are_forecast(cls, values: tuple[str, ...]) -> tuple[str, ...]:
        for name in values or ("",):
            if re.fullmatch(r"p\d\d", name):
                raise ValueError(
                    f"{name!r} has two meanings: write q{100 - int(name[1:]):02d} for what is exceeded "
                    f"{name[1:]}% of the time, or q{name[1:]} for what is not"
                )
            if name not in ("mean", *QUANTILES):
                raise ValueError(f"{name!r} is not forecast: use mean, or some of {', '.join(QUANTILES)}")
        return tuple(dict.fromkeys(values))


class ScheduleFileSettings(ScheduleForm):
    """A schedule of the plant's output that the daemon writes every day."""

    folder: LocalPath
    """Where it is written. The folder must exist, so that a share that is not mounted is noticed."""
    at: Annotated[tuple[str, ...], BeforeValidator(_texts)]
    """The local times at which it is written, like ["09:30", "13:30"]."""
    day: Literal["today", "tomorrow"] = "tomorrow"
    """The local day that it covers."""
    file_name: str = "{site}_{day}_{at}.csv"
    """Ends in .csv or .xlsx. `{day}` is the day covered, like 2024-06-16, and `{at}` when it was due, like
    20240615T0930. A file of the same name is replaced."""

    @field_validator("at")
    @classmethod
    def _are_times_of_day(cls, times: tuple[str, ...]) -> tuple[str, ...]:
        for text in times or ("",):
            if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9](:00)?", text):
                raise ValueError(f'{text!r} is not a time of day: write it like "09:30"')
        return tuple(sorted({text.zfill(len(text) // 3 * 3 + 2)[:5] for text in times}))

    @field_validator("file_name")
    @classmethod
    def _is_a_name(cls, name: str) -> str:
        if re.search(r"[{}/\\]", re.sub(r"\{(site|day|at)\}", "", name)) or not name.isprintable():
            raise ValueError("may hold {site}, {day} and {at}, but no other braces and no folder")
        if name.rpartition(".")[2].lower() not in FORMATS or "." not in name:
            raise ValueError("must end in .csv or .xlsx")
        return name

    def named(self, site: str, day: str = "{day}", at: str = "{at}") -> str:
        return self.file_name.format(site=re.sub(r'[/:*?"<>|]', "_", site), day=day, at=at)
