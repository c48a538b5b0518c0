from typing import Literal

from forecaster.config.fields import LocalPath
from forecaster.config.sources.base import SourceSettings

Label = Literal["start", "centre", "end", "instant"]


class TableSettings(SourceSettings):
    """Measurements in a logger's or SCADA system's files."""

    kind: Literal["table"]
    path: LocalPath
    """A file, a folder or a glob."""
    label: Label
    """What a stamp marks."""


class NwpTableSettings(SourceSettings):
    """Weather-model runs in a table with the columns `run_time`, `time`, `ghi` and any others."""

    kind: Literal["nwp_table"]
    path: LocalPath
    """A file, a folder or a glob."""
    label: Label
    """What a stamp marks."""
