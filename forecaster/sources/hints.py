from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    """What the operator has told `inspect` about a file; None where they have not said."""

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    label: str | None = None
    averaging: str | None = None
