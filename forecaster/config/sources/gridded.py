"""Weather models' grids, in files or from their providers."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from forecaster.config.fields import Duration, LocalPath, lasting, parse_duration
from forecaster.config.secrets import Url
from forecaster.config.sources.base import SourceSettings
from forecaster.core.clock import DAY, HOUR

RunHours = Annotated[tuple[Literal[0, 6, 12, 18], ...], Field(min_length=1)]
ModelVariable = Literal["ghi", "cloud_cover", "temp_air", "relative_humidity", "wind_speed"]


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


class GribSettings(GridFileSettings):
    """A weather model's GRIB files, edition 1 or 2."""

    kind: Literal["grib"]


class NetcdfSettings(GridFileSettings):
    """A weather or climate model's netCDF files."""

    kind: Literal["netcdf"]


class OpenDataSettings(SourceSettings):
    """What the models that are downloaded by byte range have in common."""

    url: Url
    """The root of the provider's files."""
    run_hours: RunHours = (0, 6, 12, 18)
    """The UTC hours of the runs to download."""
    max_lead: Duration = lasting("8d", ge=6 * HOUR, le=10 * DAY)
    """How far ahead of its run time each run is read."""
    variables: tuple[ModelVariable, ...] = Field(
        ("ghi", "cloud_cover", "temp_air", "relative_humidity", "wind_speed"), min_length=1
    )
    """What to download. Each costs about as much as radiation does, and wind twice that."""


class GfsSettings(OpenDataSettings):
    """NOAA's Global Forecast System, at 0.25°."""

    kind: Literal["gfs"]
    url: Url = "https://noaa-gfs-bdp-pds.s3.amazonaws.com"
    """The folder that holds `gfs.YYYYMMDD`."""
    delay: Duration = lasting("5h")
    """How long after its run time a run is complete."""


class EcmwfSettings(OpenDataSettings):
    """ECMWF's open IFS forecast, at 0.25°."""

    kind: Literal["ecmwf"]
    url: Url = "https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com"
    """The folder that holds `YYYYMMDD`."""
    delay: Duration = lasting("9h")
    """How long after its run time a run is complete."""
