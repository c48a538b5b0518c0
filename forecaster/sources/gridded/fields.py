"""What a decoder takes from a grid at one place."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypedDict

from forecaster.config.sources.gridded import MEASURED_AS
from forecaster.core.errors import InputError
from forecaster.core.units import Unit, find_unit
from forecaster.core.variables import RADIATION, VARIABLES

Place = tuple[float, float]
"""Degrees north and east."""
Columns = Mapping[str, tuple[str, str | None]]
"""For each variable that the operator chose, the name of its field, and its unit if they gave one."""

GHI_PARTS = ("ghi_direct", "ghi_diffuse")
"""Both on level ground, so that their sum is `ghi`."""
RADIANT = (*RADIATION, *GHI_PARTS)
_LISTED = 20
_LIKELY_WANTED = re.compile(r"short.?wave|solar|radia|sw|rad", re.I)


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
    left_out: list[str]
    """The fields that were not read, each as its name and then a description in brackets."""
    error: str
    """Why all of it was rejected."""
    passing: bool
    """The error is no fault of the file's, so another attempt may succeed."""


NEEDS_PLACE = "is a grid: choose a point in it with --latitude and --longitude"


def extract_of(
    fields: list[Field], problems: list[str], left_out: list[str], outside: str | None, wanted: str
) -> Extract:
    """Return what was found, or the likeliest reason why nothing was."""
    left_out = list(dict.fromkeys(left_out))
    if fields:
        return {"fields": fields, "problems": problems, "left_out": left_out}
    cure = f", only {listed(left_out)}: name the field in `columns`" if left_out else " at the site: check `path`"
    return {"error": outside or (problems[0] if problems else f"holds no {wanted}{cure}"), "left_out": left_out}


def listed(left_out: Iterable[str]) -> str:
    """A global model has hundreds of fields, so those that may be radiation come first."""
    ordered = sorted(dict.fromkeys(left_out), key=lambda text: not _LIKELY_WANTED.search(text))
    return ", ".join(ordered[:_LISTED]) + (f" and {len(ordered) - _LISTED} more" if ordered[_LISTED:] else "")


def replaced(variable: str, columns: Columns) -> bool:
    """Whether the operator's choice takes the place of the field that is usually this variable."""
    if variable == "ghi":
        return any(name in columns for name in ("ghi", *GHI_PARTS))
    whole = "ghi" if variable in GHI_PARTS else "wind_speed" if variable in ("wind_u", "wind_v") else variable
    return variable in columns or whole in columns


def unit_of(variable: str, text: str) -> Unit:
    """A variable of the operator's own stays in the file's unit."""
    if not (known := VARIABLES.get(MEASURED_AS.get(variable, variable))):
        return Unit(text, "share")
    unit = find_unit("fraction" if text == "1" else text) or find_unit(re.sub(r"^W (m\S*2) s$", r"J \1", text))
    if unit is None or unit.quantity != known.quantity:
        raise InputError(f"its unit, {text!r}, is no unit of {variable}: name it in `columns`, and set `units`")
    return unit
