"""What a decoder takes from a grid at one place."""

from typing import NamedTuple, TypedDict

Place = tuple[float, float]
"""Degrees north and east."""


class Field(NamedTuple):
    variable: str
    value: float
    """In the product's unit, or J/m² for a total."""
    run: int | None
    """None where the output is no forecast: a reanalysis or a climate model."""
    start: int | None
    """When the mean or total began: `end` for an instant, and None where the file does not say."""
    end: int
    total: bool = False
    member: int = 0
    spacing: float = 0
    """Kilometres between the grid's points, which tells one grid from another."""


class Extract(TypedDict, total=False):
    """One file at one place, in a form that JSON carries."""

    fields: list[Field]
    problems: list[str]
    """Why a part of the file was rejected."""
    error: str
    """Why all of it was."""
    passing: bool
    """The error is no fault of the file's, so another attempt may succeed."""


NEEDS_PLACE = "is a grid: choose a point in it with --latitude and --longitude"


def extract_of(fields: list[Field], problems: list[str], outside: str | None, wanted: str) -> Extract:
    """Return what was found, or the likeliest reason why nothing was."""
    if fields:
        return {"fields": fields, "problems": problems}
    return {"error": outside or (problems[0] if problems else f"holds no {wanted} at the site: check `path`")}
