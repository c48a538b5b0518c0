"""Options that say where a site is."""

import math
from typing import Annotated

import typer

from forecaster.core.errors import InputError


def _finite(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("must be a number")
    return value


LatitudeOption = Annotated[float | None, typer.Option(min=-90, max=90, callback=_finite, help="Degrees north.")]
LongitudeOption = Annotated[
    float | None, typer.Option(min=-180, max=360, callback=_finite, help="Degrees east: negative in the Americas.")
]


def signed(longitude: float) -> float:
    """Weather models count from 0 to 360."""
    return round(longitude - 360, 10) if longitude > 180 else longitude


def checked_zone(zone: str) -> str:
    from forecaster.config.fields import check_zone

    try:
        return check_zone(zone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
