from pydantic import Field, field_validator

from forecaster.config.fields import Duration, LocalPath, Section, lasting
from forecaster.config.secrets import TokenSettings, Url
from forecaster.core.clock import HOUR


def split_address(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    host = host[1:-1] if bracketed else host
    usable_host = host and (bracketed or ":" not in host) and not set(host) & set("/@ []")
    if not usable_host or not (port.isascii() and port.isdigit()) or int(port) > 65535:
        raise ValueError('is not an address and a port: write it like "127.0.0.1:9735" or "[::1]:9735"')
    return host, int(port)


class HttpSettings(Section):
    """The daemon's read-only server."""

    listen: str = "127.0.0.1:9735"
    """Address and port; port 0 takes a free one. The server asks for no password."""

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        split_address(listen)
        return listen


class InfluxSettings(TokenSettings):
    """Where forecasts are written. Without this table they stay in the store. On 1.x the token is `user:password`."""

    url: Url
    """The server's address."""
    bucket: str = Field(min_length=1)
    """The bucket; on 1.x, `database` or `database/retention-policy`. It must exist."""
    org: str | None = None
    """The organisation, which 2.x requires."""
    ca_file: LocalPath | None = None
    """The certificate, in PEM, of a private authority that signed the server's own."""
    timeout: Duration = lasting("30s", gt=0, le=60)
    """How long to wait for the answer to one write; at most a minute."""
    observed_history: Duration = lasting("90d", gt=0)
    """Of a long record that is read at once, how much of the newest is written to `gsr_observed`."""


class ScheduleSettings(Section):
    """When the daemon's jobs run."""

    issue_after: Duration = lasting("5m", lt=HOUR)
    """How long after each hour mark, or each quarter hour at a `15min` site, the sources are read and the
    forecast is issued. A row that has ended by the mark is used if its source's `delay` has passed by then,
    in a backtest too."""
    wait_for_rows: Duration = lasting("5m", le=HOUR // 2)
    """How much longer an issue waits, by day, for a live sensor's rows that are due and have not come."""
    ingest_every: Duration = lasting("15m", gt=0, le=HOUR)
    """How often the sources are read between issues."""
    ingest_wait: Duration = lasting("1m", le=HOUR // 2)
    """How long a site's forecast waits for its own sources before it is issued from what the store holds."""
    stuck_after: Duration = lasting("10m", gt=0)
    """How long a job may make no headway before `/healthz` fails and the systemd watchdog goes unfed."""
    training_deadline: Duration = lasting("6h", gt=0)
    """When a training process is taken to hang, and is killed. It is never less than twice `training.time_budget`
    at `full` effort."""
