from dataclasses import dataclass


@dataclass(frozen=True)
class Site:
    """A place that is forecast for: degrees north and east, metres above the sea, and an IANA zone."""

    name: str
    latitude: float
    longitude: float
    elevation: float
    timezone: str
