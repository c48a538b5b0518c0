"""Data services, and the files that they write."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from forecaster.config.fields import Duration, LocalPath, lasting
from forecaster.config.secrets import TokenSettings, Url
from forecaster.config.sources.base import SourceSettings
from forecaster.config.sources.gridded import RunHours
from forecaster.config.sources.tables import Label
from forecaster.core.clock import DAY, HOUR
from forecaster.core.errors import InputError
from forecaster.core.variables import VARIABLES, unit_for


class ServiceSettings(SourceSettings):
    """A service that is downloaded from, unless `path` names files that were saved from it."""

    download_delay: ClassVar[str]
    path: LocalPath | None = None
    """A file, a folder or a glob to read instead of downloading."""

    @model_validator(mode="before")
    @classmethod
    def _downloads_lag(cls, given: Any) -> Any:
        return {"delay": cls.download_delay, **given} if isinstance(given, dict) and "path" not in given else given


class NdbcSettings(ServiceSettings):
    """A buoy or coastal station of NOAA's National Data Buoy Center. `delay` is 30m by default for downloads."""

    download_delay = "30m"
    kind: Literal["ndbc"]
    station: str | None = Field(None, pattern=r"^[A-Za-z0-9]{4,8}$", coerce_numbers_to_str=True)
    """The id of the station to download, like "OKSI2" or "45027"."""
    url: Url = "https://www.ndbc.noaa.gov"
    """The folder that holds `data`."""
    radiation_window: Duration | None = Field(None, le=HOUR)
    """The time before its stamp over which radiation is averaged. Default: the time between reports, up to 1h."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.station is None) == (self.path is None):
            raise ValueError("set either `station`, to download, or `path`, to read files")
        return self


class SiloSettings(ServiceSettings):
    """Daily Australian weather from SILO. `delay` is 12h by default for downloads."""

    download_delay = "12h"
    kind: Literal["silo"]
    station: int | None = Field(None, gt=0)
    """The Bureau of Meteorology's number of the station to download. Default: the grid point nearest to the site."""
    email: str | None = Field(None, pattern=r"^[^@\s]+@[^@\s]+$")
    """Your address, which SILO asks for with every download."""
    url: Url = "https://www.longpaddock.qld.gov.au/cgi-bin/silo"
    """The folder that holds `DataDrillDataset.php`."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if self.path is None and self.email is None:
            raise ValueError("set `email`, which SILO asks for with every download, or `path`, to read files")
        if self.path is not None and self.station is not None:
            raise ValueError("set either `station`, to download, or `path`, to read files")
        return self


class GiovanniSettings(SourceSettings):
    """Area-averaged time series, such as MODIS aerosol, exported as CSV from NASA's Giovanni."""

    kind: Literal["giovanni"]
    path: LocalPath
    """A file, a folder or a glob."""
    delay: Duration = lasting("3d")
    """How long after its day or month has ended a value has arrived."""


class OpenMeteoSettings(ServiceSettings, TokenSettings):
    """Model runs from Open-Meteo; the token is the key of a paid plan. `delay` is 8h by default for downloads."""

    download_delay = "8h"
    kind: Literal["open_meteo"]
    url: Url = "https://single-runs-api.open-meteo.com"
    """The Single Runs API, without `/v1/forecast`. The default is for non-commercial use only; with a token, it is the
    customers' host."""
    model: str = Field("ecmwf_ifs", pattern=r"^\w+$")
    """Open-Meteo's name of the weather model."""
    run_hours: RunHours = (0, 6, 12, 18)
    """The UTC hours of the runs to download."""


class InfluxSourceSettings(SourceSettings, TokenSettings):
    """Measurements that sensors already write to InfluxDB, read by InfluxQL. On 1.x the token is "user:password"."""

    kind: Literal["influxdb"]
    url: Url
    """The server's address."""
    bucket: str = Field(min_length=1)
    """The bucket; on 1.x, the database or "database/retention policy"."""
    measurement: str = Field(min_length=1)
    """The measurement; on 3, the table."""
    tags: dict[str, str] = Field(default_factory=dict)
    """The tag values that pick this site's series."""
    columns: dict[str, str] = Field(min_length=1)
    """The field of each variable, like { ghi = "irradiance" }."""
    units: dict[str, str] = Field(default_factory=dict)
    """The unit of each variable that is not stored in the product's own, like { pressure = "hPa" }."""
    label: Label
    """What a point's time marks."""
    step: Duration | None = Field(None, gt=0, le=DAY)
    """The time that each point covers. Default: the usual time between points."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name, unit in self.units.items():
            if name not in self.columns or name not in VARIABLES:
                raise ValueError(f"`units` names {name!r}, which must be in `columns` and among {', '.join(VARIABLES)}")
            try:
                unit_for(name, unit)
            except InputError as error:
                raise ValueError(str(error)) from None
        if taken := {"start", "end", "run_time"} & set(self.columns):
            raise ValueError(f"`columns` cannot have a variable called {min(taken)!r}: choose another name")
        return self
