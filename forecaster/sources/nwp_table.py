"""Weather-model runs in a table."""

from forecaster.sources.table import TableSource

SOURCE = TableSource
