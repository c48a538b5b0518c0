"""The settings of each kind of source."""

from typing import Annotated

from pydantic import Field

from forecaster.config.sources.tables import NwpTableSettings, TableSettings

AnySource = Annotated[
    TableSettings | NwpTableSettings,
    Field(discriminator="kind"),
]
