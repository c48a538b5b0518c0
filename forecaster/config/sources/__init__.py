"""The settings of each kind of source."""

from typing import Annotated

from pydantic import Field

from forecaster.config.sources.gridded import EcmwfSettings, GfsSettings, GribSettings, NetcdfSettings
from forecaster.config.sources.services import (
    GiovanniSettings,
    InfluxSourceSettings,
    NdbcSettings,
    OpenMeteoSettings,
    SiloSettings,
)
from forecaster.config.sources.tables import NwpTableSettings, TableSettings

AnySource = Annotated[
    TableSettings
    | NwpTableSettings
    | NdbcSettings
    | SiloSettings
    | GiovanniSettings
    | GribSettings
    | NetcdfSettings
    | GfsSettings
    | EcmwfSettings
    | OpenMeteoSettings
    | InfluxSourceSettings,
    Field(discriminator="kind"),
]
