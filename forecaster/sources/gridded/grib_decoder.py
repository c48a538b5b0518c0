"""Take values from GRIB messages. Runs in the child process.

Messages are read one by one from cfgrib's stream, not as a dataset: a dataset drops the start of each mean, cannot
mix level types or grids, and leaves an index beside the file.
"""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import cfgrib
import eccodes
import numpy as np

from forecaster.core.errors import InputError
from forecaster.sources.gridded import nearest
from forecaster.sources.gridded.fields import RADIANT, Columns, Extract, Field, Place, extract_of
from forecaster.sources.gridded.grib_codes import Meaning, described, meanings, number_of

MAX_POINTS = 100_000_000


_REANALYSES = ("ea", "l5", "ei", "e4", "e6", "ep", "rr")
_ERA5_LAND = "l5"
_PARALLELS = ("regular_ll", "regular_gg", "reduced_gg", "reduced_ll")


def _timing(message: cfgrib.Message, meaning: Meaning) -> Field | None:
    """Return a field with all but its value; None for a total of what has none, such as temperature."""
    kind, origin = message["stepType"], message.message_get("class", str, default="")
    energy = meaning.total
    if energy is None:
        if kind == "accum" and meaning.variable not in RADIANT:
            return None
        # ECMWF's first edition labels its running totals as instants.
        energy = meaning.variable in RADIANT and message["units"].startswith(("J", "W m**-2 s"))
    total = energy or kind == "accum" or meaning.variable == "precipitation"
    if total and kind == "avg":
        return None
    stamp = f"{number_of(message, 'dataDate'):08}{number_of(message, 'dataTime'):04}"
    run = int(datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp())
    member = max(number_of(message, "number"), 0)
    message["stepUnits"] = "s"
    start, end = run + number_of(message, "startStep"), run + number_of(message, "endStep")
    # ERA5-Land labels each total with its last hour, although it runs from 00:00.
    if total and (start == end or origin == _ERA5_LAND):
        start = run
    elif not total and kind != "avg":
        # Maxima and the like cannot be told apart by differences, as means can.
        start = end
    return Field(meaning.variable, math.nan, None if origin in _REANALYSES else run, start, end, total, member)


class _Located(NamedTuple):
    point: nearest.Point | str
    angle: float = 0
    """By which a wind that is given along the grid's axes must be turned."""


_grids: dict[tuple[str, tuple[Place | None, ...]], list[_Located]] = {}


def _locate(message: cfgrib.Message, places: Sequence[Place | None]) -> list[_Located]:
    key = (message["md5GridSection"], tuple(places))
    if key not in _grids:
        latitudes, longitudes = (eccodes.codes_get_array(message.codes_id, k) for k in ("latitudes", "longitudes"))
        parallels = message["gridType"] in _PARALLELS
        turned = not parallels and number_of(message, "uvRelativeToGrid") == 1 and len(latitudes) > 1
        _grids[key] = []
        for place in places:
            point, angle = nearest.locate(latitudes, longitudes, place, parallels=parallels), 0.0
            if turned and not isinstance(point, str):
                angle = nearest.row_angle(latitudes, longitudes, point.position, number_of(message, "Ni"))
                angle += math.pi * (number_of(message, "iScansNegatively") == 1)
            _grids[key].append(_Located(point, angle))
    return _grids[key]


def _fields(
    message: cfgrib.Message, meaning: Meaning, blank: Field, places: Sequence[Place | None]
) -> list[list[Field] | str]:
    """Return, for each place, what the message says or why it says nothing."""
    if number_of(message, "numberOfDataPoints") > MAX_POINTS:
        raise ValueError(f"its grid has more than the limit of {MAX_POINTS:,} points")
    message["missingValue"] = missing = float(np.finfo(np.float32).max)
    values = eccodes.codes_get_values(message.codes_id)
    found: list[list[Field] | str] = []
    for point, angle in _locate(message, places):
        if isinstance(point, str):
            found.append(point)
        elif abs(value := float(values[point.position])) < missing:
            field = blank._replace(value=value * meaning.scale + meaning.offset, spacing=point.spacing)
            turn = [field._replace(variable="wind_turn", value=angle)] if angle and meaning.variable == "wind_u" else []
            found.append([field, *turn])
        else:
            found.append([])
    return found


def decode(path: Path, places: Sequence[Place | None], columns: Columns) -> list[Extract]:
    fields: list[list[Field]] = [[] for _ in places]
    outside: list[str | None] = [None for _ in places]
    problems, left_out, count = [], [], 0
    try:
        for count, (_, message) in enumerate(cfgrib.FileStream(str(path), errors="raise").items(), 1):
            try:
                taken = [(each, blank) for each in meanings(message, columns) if (blank := _timing(message, each))]
                if not taken:
                    left_out.append(described(message))
                for meaning, blank in taken:
                    for index, found in enumerate(_fields(message, meaning, blank, places)):
                        if isinstance(found, str):
                            outside[index] = found
                        else:
                            fields[index] += found
            except InputError as error:
                problems += [str(error)] * (str(error) not in problems)
            except (eccodes.CodesInternalError, KeyError, ValueError, IndexError) as error:
                problems.append(f"message {count} cannot be decoded ({error})")
    except (eccodes.CodesInternalError, EOFError):
        problems.append(f"is cut short or damaged after message {count}" if count else "is not a whole GRIB file")
        problems[-1] += ": copy it again"
    else:
        if not _ends_whole(path):
            problems.append(f"is cut short after message {count}: copy it again")
    wanted = "surface radiation, cloud cover, temperature, humidity or wind"
    return [extract_of(found, problems, left_out, why, wanted) for found, why in zip(fields, outside, strict=True)]


def _ends_whole(path: Path) -> bool:
    """ecCodes takes the end of a file in the middle of a message for the end of the messages."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4096))
        return file.read().rstrip(b"\0\r\n\x03 ").endswith(b"7777")
