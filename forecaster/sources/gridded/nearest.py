"""Find the grid point that stands for a place."""

from typing import NamedTuple

import numpy as np

from forecaster.core.arrays import Floats
from forecaster.sources.gridded.fields import NEEDS_PLACE, Place

_KM_PER_DEGREE = 111.2
_LONE_POINT_DEGREES = 0.25
"""How far a grid of one point, row or column reaches, since it does not show its spacing. It is the spacing of GFS and
of ECMWF's open data."""


class Point(NamedTuple):
    position: int
    """In the flattened grid."""
    spacing: float
    """Kilometres."""


def _eastward(longitudes: Floats, of: float) -> Floats:
    """Return degrees east of a meridian, from -180 to 180, whichever convention either is in."""
    return (longitudes - of + 180) % 360 - 180


def _along(offsets: Floats) -> tuple[int, float | None, bool]:
    """On one axis, return the nearest point, the step beside it, and whether the place is within half of that."""
    nearest = int(np.abs(offsets).argmin())
    apart = np.abs(offsets - offsets[nearest])
    apart = apart[apart > 1e-6]
    if not len(apart):
        return nearest, None, abs(offsets[nearest]) <= _LONE_POINT_DEGREES
    step = float(apart.min())
    between = offsets.min() <= 0 <= offsets.max() and abs(offsets[nearest]) <= 2 * step
    return nearest, step, bool(between or abs(offsets[nearest]) <= 0.501 * step)


def on_parallels(latitudes: Floats, longitudes: Floats, place: Place) -> Point | None:
    """Search a grid whose rows are parallels: regular, Gaussian or reduced. None is a place outside it."""
    rows = np.unique(latitudes)
    row, step, inside = _along(rows - place[0])
    # A Gaussian grid's last row is more than half a step from the pole.
    polar = step is not None and abs(rows[row]) + step >= 90 and abs(place[0] - rows[row]) <= step
    members = np.flatnonzero(latitudes == rows[row])
    column, _, within = _along(_eastward(longitudes[members], place[1]))
    if not ((inside or polar) and within):
        return None
    return Point(int(members[column]), round((step or _LONE_POINT_DEGREES) * _KM_PER_DEGREE, 1))


def _degrees_apart(latitudes: Floats, longitudes: Floats, place: Place) -> Floats:
    north, east = np.radians(latitudes - place[0]), np.radians(longitudes - place[1])
    across = np.cos(np.radians(latitudes)) * np.cos(np.radians(place[0]))
    haversine = np.sin(north / 2) ** 2 + across * np.sin(east / 2) ** 2
    return np.nan_to_num(np.degrees(2 * np.arcsin(np.sqrt(haversine.clip(0, 1)))), nan=180)


def among_points(latitudes: Floats, longitudes: Floats, place: Place) -> Point | None:
    """Search a projected or unstructured grid. None is a place outside it."""
    distances = _degrees_apart(latitudes, longitudes, place)
    nearest = int(distances.argmin())
    step = _LONE_POINT_DEGREES
    if len(distances) > 3:
        around = _degrees_apart(latitudes, longitudes, (latitudes[nearest], longitudes[nearest]))
        # The third neighbour lies along the longer side of an oblong cell.
        step = float(np.partition(around, 3)[3])
    return Point(nearest, round(step * _KM_PER_DEGREE, 1)) if distances[nearest] <= 0.75 * step else None


def locate(latitudes: Floats, longitudes: Floats, place: Place | None, *, parallels: bool) -> Point | str:
    """Return the point, or why there is none. Only a grid of one point needs no place."""
    if place is None:
        return Point(0, 0) if len(latitudes) == 1 else f"{NEEDS_PLACE}; it covers {_extent(latitudes, longitudes)}"
    return (on_parallels if parallels else among_points)(latitudes, longitudes, place) or (
        f"the site at {place[0]:g}, {place[1]:g} is outside the grid, which covers {_extent(latitudes, longitudes)}: "
        "check the site's latitude and longitude (negative in the south and west), or use files that cover it"
    )


def _extent(latitudes: Floats, longitudes: Floats) -> str:
    east = _eastward(longitudes, 0)
    return (
        f"latitudes {np.nanmin(latitudes):.2f} to {np.nanmax(latitudes):.2f} "
        f"and longitudes {np.nanmin(east):.2f} to {np.nanmax(east):.2f}"
    )


def row_angle(latitudes: Floats, longitudes: Floats, position: int, width: int) -> float:
    """Return the radians, anticlockwise from east, in which a projected grid's row runs at a point."""
    first = position - 1 if position % width == width - 1 else position
    east = _eastward(longitudes[first + 1], longitudes[first]) * np.cos(np.radians(latitudes[first]))
    return float(np.arctan2(latitudes[first + 1] - latitudes[first], east))
