from forecaster.config.fields import Section


class HttpSettings(Section):
    """The daemon's read-only server."""

    listen: str = "127.0.0.1:9735"
    """Address and port."""


class InfluxSettings(Section):
    """Where forecasts are written. Without this table they stay in the store."""

    url: str
    """The server's address."""
    bucket: str
    """The bucket; on 1.x, the database."""


class ScheduleSettings(Section):
    """When the daemon's jobs run."""
