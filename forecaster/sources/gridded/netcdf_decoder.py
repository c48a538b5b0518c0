"""Take values from netCDF grids, as CMIP, the Copernicus store, THREDDS, wgrib2, cfgrib and WRF write them.

Runs in the child process.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from forecaster.core.clock import HOUR
from forecaster.core.errors import InputError
from forecaster.core.units import Unit, find_unit
from forecaster.sources.files import MAX_COLUMNS
from forecaster.sources.gridded import cf_time, nearest
from forecaster.sources.gridded.fields import GHI_PARTS, Columns, Extract, Field, Place, extract_of, unit_of
from forecaster.sources.gridded.netcdf_names import variables_of

MAX_VALUES = 10_000_000
"""Of one variable at one place, and of a grid's points ten times that."""
_UNMASKED_FILL = 1e19
"""Below the usual fill values, 1e20 and netCDF's own 9.97e36, for files that do not declare theirs."""

_RUN_NAMES = r"reftime\d*|(forecast_)?reference_time|run(_time)?|init(ial(i[sz]ation)?)?_time|analysis_time"
_LEAD_NAMES = r"step|lead(_?time)?|forecast_period|prediction_timedelta"
_MEMBER_NAMES = r"number|realization|(ensemble_?)?member(_id)?|ens(emble)?\d*|expver"


def _called(array: xr.DataArray, pattern: str) -> bool:
    return any(re.fullmatch(pattern, str(name).lower()) for name in (array.name, array.attrs.get("standard_name", "")))


def _units(array: xr.DataArray) -> str:
    return str(array.attrs.get("units", "")).strip()


def _coordinate(dataset: xr.Dataset, array: xr.DataArray, names: str, units: str) -> xr.DataArray | None:
    for name in dataset.variables:
        candidate = dataset[name]
        fits = set(candidate.dims) <= set(array.dims) and not _called(candidate, r"grid_l.*|.*_(bnds|bounds)")
        if fits and (_called(candidate, names) or re.fullmatch(units, _units(candidate).lower())):
            # WRF repeats its grid at every time.
            return candidate.isel({dim: 0 for dim in candidate.dims if str(dim).lower() == "time"}, drop=True)
    return None


class _Clock(NamedTuple):
    end: xr.DataArray
    start: xr.DataArray | None
    run: xr.DataArray | None


def _calendar(time: xr.DataArray) -> tuple[str, str]:
    return _units(time), str(time.attrs.get("calendar", "standard")).lower()


def _seconds(time: xr.DataArray) -> xr.DataArray:
    return xr.DataArray(cf_time.to_seconds(time.to_numpy(), *_calendar(time)), dims=time.dims)


def _clock(dataset: xr.Dataset, array: xr.DataArray) -> _Clock:
    beside = [dataset[n] for n in dataset.variables if n != array.name and set(dataset[n].dims) <= set(array.dims)]
    times = [time for time in beside if " since " in _units(time)]
    lead = next((item for item in beside if _called(item, _LEAD_NAMES) and " since " not in _units(item)), None)
    reference = next((time for time in times if _called(time, _RUN_NAMES)), None)
    valid = max((time for time in times if not _called(time, _RUN_NAMES)), key=lambda time: time.ndim, default=None)
    if lead is not None and (reference is not None or valid is not None):
        ahead = xr.DataArray(cf_time.lead_seconds(lead.to_numpy(), _units(lead)), dims=lead.dims)
        if reference is None and valid is not None and not set(lead.dims) & set(valid.dims) and lead.ndim:
            reference, valid = valid, None
        if valid is None and reference is not None:
            return _Clock(_seconds(reference) + ahead, None, _seconds(reference))
    if valid is None:
        if reference is None:
            raise InputError('has no time coordinate with units like "hours since 2024-01-01": add one')
        valid = reference
    run = _seconds(reference) if reference is not None else _stated_run(dataset, valid)
    edges = None
    if (bounds := valid.attrs.get("bounds")) in dataset.variables and "time: point" not in _methods(array):
        edges = cf_time.to_intervals(dataset[bounds].transpose(*valid.dims, ...).to_numpy(), *_calendar(valid))
    elif run is None and not _is_instant(array) and not _units(array).startswith("J"):
        edges = cf_time.whole_periods(_seconds(valid).to_numpy())
    if edges is None:
        return _Clock(_seconds(valid), None, run)
    return _Clock(xr.DataArray(edges[1], dims=valid.dims), xr.DataArray(edges[0], dims=valid.dims), run)


def _stated_run(dataset: xr.Dataset, valid: xr.DataArray) -> xr.DataArray | None:
    """Return the run time that wgrib2 or WRF keeps in an attribute."""
    if str(valid.attrs.get("reference_time_type")) in ("1", "3") and "reference_time" in valid.attrs:
        return xr.DataArray(float(valid.attrs["reference_time"]))
    if began := dataset.attrs.get("SIMULATION_START_DATE"):
        return xr.DataArray(np.datetime64(began.replace("_", "T"), "s").astype(np.float64))
    return None


def _methods(array: xr.DataArray) -> str:
    return str(array.attrs.get("cell_methods", ""))


def _levels(array: xr.DataArray, name: str, free: list[str]) -> Iterator[tuple[str, xr.DataArray]]:
    """Split by pressure level, naming each, and take the height at which a station would measure."""
    for label, level in array.coords.items():
        unit = find_unit(_units(level))
        if unit and unit.quantity == "pressure" and (label in free or not level.ndim):
            for index, pressure in enumerate(np.atleast_1d(level.to_numpy())):
                layer = (array.isel({label: index}) if level.ndim else array).drop_vars([label])
                others = [dim for dim in free if dim != label]
                yield from _levels(layer, f"{name}_{pressure * unit.scale / 100:g}hpa", others)
            return
    for dim in free:
        if array.sizes[dim] > 1 and (dim not in array.coords or _units(array[dim]) != "m"):
            raise InputError(f"has a dimension {dim!r} that is no time, level or member: select one value of it")
        heights = array[dim].to_numpy() if array.sizes[dim] > 1 else np.zeros(1)
        array = array.isel({dim: int(np.abs(heights - (10 if name.startswith("wind") else 2)).argmin())})
    yield name, array


def _series(array: xr.DataArray, variable: str, unit: Unit, clock: _Clock, spacing: float) -> Iterator[Field]:
    """Read one variable at one point."""
    if array.size > MAX_VALUES:
        raise InputError(f"has more than the limit of {MAX_VALUES:,} values at one point: split the file")
    total, radiant = unit.total or unit.quantity == "depth", unit.quantity == "irradiance"
    timed = {dim for part in clock if part is not None for dim in part.dims}
    members = [dim for dim in array.dims if dim not in timed and _called(array[dim], _MEMBER_NAMES)]
    free = [str(dim) for dim in array.dims if dim not in timed and dim not in members]
    for name, layer in _levels(array.load(), variable, free):
        shape = [layer.sizes[dim] for dim in members]
        member = xr.DataArray(np.arange(int(np.prod(shape))).reshape(shape), dims=members)
        parts = [xr.DataArray(np.nan) if part is None else part for part in clock]
        columns = xr.broadcast(xr.DataArray(layer.to_numpy(), dims=layer.dims), member, *parts)
        given, number, end, start, run = (column.to_numpy().astype(np.float64).ravel() for column in columns)
        known = np.abs(given) < _UNMASKED_FILL
        if clock.start is None:
            # A running mean has no value at the start of its run.
            running = variable == "cloud_cover" and (end == run).any() and not known[end == run].any()
            if array.attrs.get("GRIB_shortName") == "ssrd" and clock.run is not None and not _like_era5(run, end):
                start = run
            elif not total and (_is_instant(array) or not (radiant or running)):
                start = end
        values = given * unit.scale + unit.offset
        for i in np.flatnonzero(known & np.isfinite(end) & (np.isfinite(run) | (clock.run is None))):
            began, issued = (None if np.isnan(time) else int(time) for time in (start[i], run[i]))
            yield Field(name, float(values[i]), issued, began, int(end[i]), total, int(number[i]), spacing)


def _like_era5(run: np.ndarray, end: np.ndarray) -> bool:
    """ERA5's short runs hold each hour's own energy, under the same attributes as a forecast's running total."""
    steps = np.unique((end - run)[np.isfinite(end - run)])
    return bool(len(steps) > 1 and steps.max() <= 18 * HOUR and (run[np.isfinite(run)] % (12 * HOUR) == 6 * HOUR).all())


def _is_instant(array: xr.DataArray) -> bool:
    stated = "time: point" in _methods(array) or array.attrs.get("GRIB_stepType") == "instant"
    return (stated or array.name == "SWDOWN") and not _units(array).startswith("J")


def _described(array: xr.DataArray, why: str = "") -> str:
    about = "; ".join(filter(None, [str(array.attrs.get("long_name", "")).strip()[:80], why]))
    return f"{array.name} ({about})" if about else str(array.name)


def _grid(dataset: xr.Dataset, array: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray] | None:
    latitude = _coordinate(dataset, array, r"x?lat(itude)?(_\d)?|nav_lat", r"degrees?_?n(orth)?")
    longitude = _coordinate(dataset, array, r"x?long?(itude)?(_\d)?|nav_lon", r"degrees?_?e(ast)?")
    return None if latitude is None or longitude is None else (latitude, longitude)


def _at_place(dataset: xr.Dataset, place: Place | None, columns: Columns) -> Extract:
    fields: list[Field] = []
    left_out, outside = [], None
    points: dict[tuple[object, object], nearest.Point | str] = {}
    arrays = {
        str(name): array
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "fiu" and " since " not in _units(array) and not re.search("bnds|_bounds$", str(name))
    }
    variables, problems = variables_of(arrays, columns)
    for name, array in arrays.items():
        if not (grid := _grid(dataset, array)):
            if variables[name]:
                problems.append(f"variable {name}: has no latitude and longitude: add them to the file")
            elif array.ndim > 1:
                left_out.append(_described(array, "it has no latitude and longitude"))
            continue
        latitude, longitude = grid
        if name in (latitude.name, longitude.name):
            continue
        try:
            clock = _clock(dataset, array)
            units = {each: unit_of(each, columns.get(each, ("", None))[1] or _units(array)) for each in variables[name]}
            if not units:
                own_name = re.sub(r"\W+", "_", name)
                # A forecast has hundreds of variables, of which few matter; a climate model's has only chosen ones.
                if clock.run is not None or own_name in ("ghi", *GHI_PARTS, *columns):
                    left_out.append(_described(array))
                    continue
                units = {own_name: Unit("", "share")}
            parallels = not set(latitude.dims) & set(longitude.dims)
            if (latitude.size * longitude.size if parallels else latitude.size) > 10 * MAX_VALUES:
                raise InputError(f"has more than the limit of {10 * MAX_VALUES:,} grid points: cut out a region")
            north, east = xr.broadcast(latitude, longitude)
            if (key := (latitude.name, longitude.name)) not in points:
                flat = (axis.to_numpy().astype(np.float64).ravel() for axis in (north, east))
                points[key] = nearest.locate(next(flat), next(flat), place, parallels=parallels)
            if isinstance(point := points[key], str):
                outside = point
                continue
            position = dict(zip(north.dims, np.unravel_index(point.position, north.shape), strict=True))
            for variable, unit in units.items():
                fields += list(_series(array.isel(position), variable, unit, clock, point.spacing))
        except InputError as error:
            if variables[name]:
                problems.append(f"variable {name}: {error}")
            else:
                left_out.append(_described(array, f"it {str(error).partition(':')[0]}"))
    return extract_of(fields, problems, left_out, outside, "known variable with a latitude, a longitude and a time")


def open_dataset(path: Path) -> xr.Dataset:
    try:
        _check_length(path)
        dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"is not a whole netCDF file ({cause}): copy it again") from None
    if len(dataset.variables) > MAX_COLUMNS:
        raise InputError(f"has more than the limit of {MAX_COLUMNS} variables: keep only those that are needed")
    return dataset


def _check_length(path: Path) -> None:
    """The netCDF library reads zeros beyond the end of a classic file that is cut short; SciPy's reader raises."""
    with path.open("rb") as file:
        if file.read(4) not in (b"CDF\x01", b"CDF\x02"):
            return
    from scipy.io import netcdf_file

    # A reader that failed warns that its map is still open when it is dropped.
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, IndexError):
        netcdf_file(path, mmap=True).close()
        return
    raise ValueError("it is cut short")


def decode(path: Path, places: Sequence[Place | None], columns: Columns) -> list[Extract]:
    with open_dataset(path) as dataset:
        return [_at_place(dataset, place, columns) for place in places]
