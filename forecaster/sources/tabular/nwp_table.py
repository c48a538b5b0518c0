"""Weather-model runs in a table: read as any other, with a `run_time` in each row."""

from forecaster.sources.tabular.table import TableSource

SOURCE = TableSource
