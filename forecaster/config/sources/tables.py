"""Tables of measurements or of model runs."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from forecaster.config.fields import Duration, LocalPath, Zone
from forecaster.config.sources.base import SourceSettings
from forecaster.config.sources.gridded import check_averaging
from forecaster.core.clock import DAY
from forecaster.core.errors import InputError
from forecaster.core.variables import VARIABLES, unit_for

Label = Literal["start", "centre", "end", "instant"]
DateOrder = Literal["dmy", "mdy", "ymd"]
TIME_COLUMNS = ("start", "end", "run_time")
_TIME_CODES = tuple("YymbBdjaAHIpMSfzZ")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _by_own_name(value: Any) -> Any:
    is_names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    return {name: name for name in value} if is_names else value


class TableFileSettings(SourceSettings):
    """How to read a table. All but `path` and `label` are needed only for what the file leaves open."""

    path: LocalPath
    """A file, a folder or a glob."""
    label: Label
    """What a stamp marks: the "start", "centre" or "end" of the interval that its row covers, or an "instant"."""
    timezone: Zone | None = None
    """The zone of stamps that carry none: "UTC", "America/Chicago" for a clock that follows daylight saving, or
    "Etc/GMT+6" for one that stays at UTC-6."""
    step: Duration | None = Field(None, gt=0, le=DAY)
    """The time that each row covers. Default: the spacing of the stamps around it."""
    time: Annotated[tuple[str, ...], BeforeValidator(_listed), Field(max_length=6)] = ()
    """The heading of the stamps, or those of their parts from the largest down, like ["Date", "Time"]. Default: found
    by heading and content."""
    time_format: str | None = None
    """How the stamps are written, in the codes of strptime, like "%d%m%Y %Hh%M". Several `time` columns are joined by
    spaces. Default: any of the usual forms."""
    date_order: DateOrder | None = None
    """How to read a date like 01/02/03: "dmy", "mdy" or "ymd". Default: the only order that fits the file."""
    columns: Annotated[dict[str, str], BeforeValidator(_by_own_name)] = Field(default_factory=dict)
    """The only columns to read: the heading of each variable, like { ghi = "Pyranometer 2" }, or a list like
    ["ghi", "temp_air"]. Default: every numeric column."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of a variable, like { ghi = "kJ/m²", temp_air = "0.1 °C" }. Default: what the header says. A meter that
    counts generation as negative has a minus, like { ac_power = "-kW" }."""
    where: dict[str, str | int | float] = Field(default_factory=dict)
    """Read only the rows with these values, like { "Station Name" = "Oak Street" }."""
    missing: Annotated[tuple[str | float, ...], BeforeValidator(_listed)] = ()
    """Codes for a missing value beyond the usual ones, such as an empty cell, NAN and -9999."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Default: the one that the file's numbers show."""
    encoding: str | None = None
    """The text encoding, like "cp1250". Default: UTF-8, UTF-16, UTF-32 or Windows-1252, as the bytes show."""
    sheet: str | None = None
    """The sheet of a workbook, or a glob like "*" for several. Default: the only one that holds a table."""

    @field_validator("columns")
    @classmethod
    def _names_are_free(cls, columns: dict[str, str]) -> dict[str, str]:
        if taken := [name for name in columns if name in TIME_COLUMNS or not name.strip()]:
            raise ValueError(f"a variable cannot be called {taken[0]!r}: choose another name")
        return columns

    @field_validator("units")
    @classmethod
    def _units_fit(cls, units: dict[str, str]) -> dict[str, str]:
        for name, unit in units.items():
            if name not in VARIABLES:
                raise ValueError(f"{name!r} is not a variable with a unit: use one of {', '.join(VARIABLES)}")
            try:
                unit_for(name, unit)
            except InputError as error:
                raise ValueError(str(error)) from None
        return units

    @field_validator("time_format")
    @classmethod
    def _format_gives_a_date(cls, time_format: str | None) -> str | None:
        if time_format is None:
            return None
        codes = re.findall("%(.?)", time_format.replace("%%", ""))
        if unknown := [code for code in codes if code not in _TIME_CODES or codes.count(code) > 1]:
            raise ValueError(f"cannot have %{unknown[0]} there: use each of %{', %'.join(_TIME_CODES)} once at most")
        has = set(codes).intersection
        if not has("Yy") or not (has("j") or (has("mbB") and has("d"))):
            raise ValueError('must give a whole date, like "%Y%m%d %H%M" or "%Y %j %H:%M"')
        if bool(has("I")) != bool(has("p")) or (has("MS") and not has("HI")):
            raise ValueError("must give the hour as %H, or as %I with %p for AM and PM")
        return time_format

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, encoding: str | None) -> str | None:
        try:
            "text".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'{encoding!r} is not an encoding: use a name like "cp1250" or "shift_jis"') from None
        return encoding


class TableSettings(TableFileSettings):
    """Measurements in a logger's or SCADA system's files."""

    kind: Literal["table"]


class NwpTableSettings(TableFileSettings):
    """Weather-model runs in a table with the columns `run_time`, `time`, `ghi` and any others."""

    kind: Literal["nwp_table"]
    averaging: Annotated[str, AfterValidator(check_averaging)] | None = None
    """What radiation covers, up to its stamp, if not the same as the rest of its row: "instant", "interval" (since the
    stamp before), "run" (since the start of the run), or how often the mean or total restarts, like "6h"."""

    @property
    def warning(self) -> str | None:
        if "delay" in self.model_fields_set:
            return None
        return (
            'each run counts as known at its run time, which looks ahead: set `delay` to how long it takes, like "8h"'
        )

    @model_validator(mode="after")
    def _stamps_are_ends(self) -> Self:
        if self.averaging and self.label in ("start", "centre"):
            raise ValueError('`averaging` counts up to each stamp: set `label` to "end" or "instant"')
        return self
