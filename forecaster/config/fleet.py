from pydantic import Field, field_validator

from forecaster.config.fields import Section


class FleetSettings(Section):
    """Where training, tuning and backtests of many sites run."""

    scheduler: str | None = None
    """The address of a Dask scheduler, like "tcp://head:8786". Default: processes on this machine."""
    workers: int | None = Field(default=None, ge=1, strict=True)
    """The most tasks at work at once. Default: one for every two cores here, or one for every Dask worker."""

    @field_validator("scheduler")
    @classmethod
    def _is_address(cls, address: str | None) -> str | None:
        if address is not None and (not address.startswith(("tcp://", "tls://")) or "@" in address):
            raise ValueError('should be the address that `dask scheduler` prints, like "tcp://head:8786"')
        return address
