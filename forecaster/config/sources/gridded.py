"""Weather models' grids, in files or from their providers."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from forecaster.config.fields import Duration, LocalPath, Zone, lasting, parse_duration
from forecaster.config.secrets import Url
from forecaster.config.sources.base import SourceSettings
from forecaster.core.clock import DAY, HOUR
from forecaster.core.errors import InputError
from forecaster.core.variables import VARIABLES, unit_for

RunHours = Annotated[tuple[Literal[0, 6, 12, 18], ...], Field(min_length=1)]
ModelVariable = Literal["ghi", "cloud_cover", "temp_air", "relative_humidity", "wind_speed"]
MEASURED_AS = {
    "ghi_direct": "ghi",
    "ghi_diffuse": "ghi",
    "temp_air_max": "temp_air",
    "temp_air_min": "temp_air",
    "wind_u": "wind_speed",
    "wind_v": "wind_speed",
}
"""The further variables of grids, each with the one whose units it has."""
_RESERVED = ("start", "end", "run", "run_time", "member", "spacing", "wind_turn")


def check_averaging(averaging: str) -> str:
    try:
        if averaging in ("instant", "interval", "run") or parse_duration(averaging):
            return averaging
    except ValueError:
        pass
    raise ValueError(
        f'{averaging!r} is not a way of averaging: use "instant", "interval" (since the stamp before), '
        '"run" (since the start of the run), or how often the mean or total restarts, like "6h"'
    )


class GridFileSettings(SourceSettings):
    """What GRIB and netCDF files have in common."""

    path: LocalPath
    """A file, a folder or a glob."""
    averaging: Annotated[str, AfterValidator(check_averaging)] | None = None
    """What radiation covers where the file does not say: "instant", "interval" (since the stamp before), "run" (since
    the start of the run), or how often the mean or total restarts, like "6h"."""
    delay: Duration = lasting("8h")
    """How long after its run time a run has arrived. The default suits global models; shorten it for faster ones."""
    columns: dict[str, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """The field of each variable that is not recognised, or wrongly, like { ghi = "RD_495" }. `inspect` lists the
    fields that it leaves out. The recognised ones are still read."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of a variable in `columns`, where the file gives none or a wrong one."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in self.columns:
            if name in _RESERVED or not name.isidentifier():
                raise ValueError(f"`columns` cannot have a variable called {name!r}: choose another name")
        for name, unit in self.units.items():
            if name not in self.columns or MEASURED_AS.get(name, name) not in VARIABLES:
                known = ", ".join([*VARIABLES, *MEASURED_AS])
                raise ValueError(f"`units` names {name!r}, which must be in `columns` and among {known}")
            try:
                unit_for(MEASURED_AS.get(name, name), unit)
            except InputError as error:
                raise ValueError(str(error)) from None
        return self


class GribSettings(GridFileSettings):
    """A weather model's GRIB files, edition 1 or 2."""

    kind: Literal["grib"]


class NetcdfSettings(GridFileSettings):
    """A weather or climate model's netCDF files."""

    kind: Literal["netcdf"]
    timezone: Zone | None = None
    """The zone of a file whose times were saved as local ones. Default: UTC, as the format has it."""


class OpenDataSettings(SourceSettings):
    """What the models that are downloaded by byte range have in common."""

    provider_mirrors: ClassVar[tuple[str, ...]]
    url: Url
    """The root of the provider's files."""
    mirrors: tuple[Url, ...] | None = None
    """Other roots of the same files, for when `url` fails. Default: the provider's own, but none if `url` is set."""
    run_hours: RunHours = (0, 6, 12, 18)
    """The UTC hours of the runs to download."""
    max_lead: Duration = lasting("8d", ge=6 * HOUR, le=10 * DAY)
    """How far ahead of its run time each run is read."""
    variables: tuple[ModelVariable, ...] = Field(
        ("ghi", "cloud_cover", "temp_air", "relative_humidity", "wind_speed"), min_length=1
    )
    """What to download. Each costs about as much as radiation does, and wind twice that."""

    @property
    def roots(self) -> list[str]:
        """`url`, then its mirrors. Whoever names a server of their own may not want the public ones reached."""
        usual = () if "url" in self.model_fields_set else self.provider_mirrors
        return list(dict.fromkeys([self.url, *(usual if self.mirrors is None else self.mirrors)]))


def _check_pattern(pattern: str) -> str:
    if not re.fullmatch(r"([\w./-]|\{(date|hour|step)\})+", pattern, re.ASCII) or "{step}" not in pattern:
        raise ValueError(
            "is not a pattern of file names: write the path below `url` with {step}, and with {date} and {hour} where "
            'they belong, like "gfs.{date}/{hour}/atmos/gfs.t{hour}z.pgrb2.0p25.f{step}"'
        )
    return pattern.lstrip("/")


class GfsSettings(OpenDataSettings):
    """NOAA's Global Forecast System, at 0.25°."""

    provider_mirrors = (
        "https://storage.googleapis.com/global-forecast-system",
        "https://nomads.ncep.noaa.gov/pub/data/nccf/com/gfs/prod",
    )
    kind: Literal["gfs"]
    url: Url = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
    """The folder that holds `gfs.YYYYMMDD`."""
    file_pattern: Annotated[str, AfterValidator(_check_pattern)] | None = None
    """A file's path below `url`, with `{date}` (YYYYMMDD), `{hour}` (HH) and `{step}` (FFF). Default: the layouts of
    GFS versions 16 and 17 are both tried."""
    delay: Duration = lasting("5h")
    """How long after its run time a run is complete."""


class EcmwfSettings(OpenDataSettings):
    """ECMWF's open IFS forecast, at 0.25°."""

    provider_mirrors = ("https://storage.googleapis.com/ecmwf-open-data", "https://data.ecmwf.int/forecasts")
    kind: Literal["ecmwf"]
    url: Url = "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com"
    """The folder that holds `YYYYMMDD`."""
    delay: Duration = lasting("9h")
    """How long after its run time a run is complete."""
