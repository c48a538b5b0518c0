"""What passes between `inspect` and a reader, beside the rows."""

from dataclasses import dataclass
from datetime import tzinfo

from forecaster.core.units import Unit


@dataclass(frozen=True)
class Hints:
    """What the operator has told `inspect` about a file; None where they have not said."""

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    label: str | None = None
    averaging: str | None = None


@dataclass(frozen=True)
class ReadAs:
    """How radiation was read; None for what no setting of its source can change."""

    label: str | None = None
    zone: tzinfo | None = None
    unit: Unit | None = None
