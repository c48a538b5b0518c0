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
from forecaster.core.variables import VARIABLES
from forecaster.sources.files import MAX_COLUMNS
from forecaster.sources.gridded import cf_time, nearest
from forecaster.sources.gridded.fields import Extract, Field, Place, extract_of

MAX_VALUES = 10_000_000
"""Of one variable at one place, and of a grid's points ten times that."""
_UNMASKED_FILL = 1e19
"""Below the usual fill values, 1e20 and netCDF's own 9.97e36, for files that do not declare theirs."""

# Patterns of each variable's names and CF standard names, in lower case.
_NAMES = {
    "ghi": r"ghi|s?dswrf(_?s(ur)?fa?ce?)?|ssrd|rsds|swdown|swgdn|sis|(avg_s|ms)dw?swrf"
    r"|downward_short.wave_radiation_flux_surface.*"
    r"|(integral_wrt_time_of_)?surface_downwelling_shortwave_flux(_in_air)?|integral_of_surface_downwelling_short.*",
    "temp_air": r"temp_air|t2m?|2t|tas?|tmp_2maboveground|temperature_height_above_ground|air_temperature(_2m)?",
    "temp_air_max": r"tasmax|mx2t|tmax",
    "temp_air_min": r"tasmin|mn2t|tmin",
    "temp_dew": r"temp_dew|d2m|2d|dpt_2maboveground|dew_?point_temperature(_height_above_ground)?",
    "relative_humidity": r"r2|rh2m?|hurs?|rh_2maboveground|relative_humidity(_2m|_height_above_ground)?",
    "cloud_cover": r"cloud_cover|tcc|clt|tcdc(_entireatmosphere.*)?|total_cloud_cover_entire.*|cloud_area_fraction",
    "wind_speed": r"si10|sfcwind|wind_10maboveground|wind_speed(_10m)?",
    "wind_u": r"u10m?|10u|uas|ugrd_10maboveground|u.component_of_wind_height_above_ground",
    "wind_v": r"v10m?|10v|vas|vgrd_10maboveground|v.component_of_wind_height_above_ground",
    "pressure": r"sp|ps|psfc|pres_surface|pressure_surface|surface_air_pressure",
}
_MEASURED_AS = {"temp_air_max": "temp_air", "temp_air_min": "temp_air", "wind_u": "wind_speed", "wind_v": "wind_speed"}
_RUN_NAMES = r"reftime\d*|(forecast_)?reference_time|run(_time)?|init(ial(i[sz]ation)?)?_time|analysis_time"
_LEAD_NAMES = r"step|lead(_?time)?|forecast_period|prediction_timedelta"
_MEMBER_NAMES = r"number|realization|(ensemble_?)?member(_id)?|ens(emble)?\d*|expver"


def _called(array: xr.DataArray, pattern: str) -> bool:
    return any(re.fullmatch(pattern, str(name).lower()) for name in (array.name, array.attrs.get("standard_name", "")))


def _units(array: xr.DataArray) -> str:
    return str(array.attrs.get("units", "")).strip()


def _identify(array: xr.DataArray) -> str | None:
    # A name says more than a standard name, which a daily maximum shares with the temperature itself.
    described = str(array.attrs.get("level", array.attrs.get("GRIB_typeOfLevel", "")))
    standard = "" if described in ("surface", "tropopause") else array.attrs.get("standard_name", "")
    for name in (array.name, standard):
        for variable, pattern in _NAMES.items():
            if re.fullmatch(pattern, str(name).lower()):
                return variable
    return None


def _unit(array: xr.DataArray, variable: str) -> Unit:
    quantity = VARIABLES[_MEASURED_AS.get(variable, variable)].quantity
    text = "fraction" if _units(array) == "1" else _units(array)
    unit = find_unit(text) or find_unit(re.sub(r"^W (m\S*2) s$", r"J \1", text))
    if unit is None or unit.quantity != quantity:
        raise InputError(f"its `units` attribute, {text!r}, is no unit of {variable}: set it")
    return unit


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


def _series(array: xr.DataArray, variable: str | None, clock: _Clock, spacing: float) -> Iterator[Field]:
    """Read one variable at one point."""
    if array.size > MAX_VALUES:
        raise InputError(f"has more than the limit of {MAX_VALUES:,} values at one point: split the file")
    unit = _unit(array, variable) if variable else Unit("", "share")
    timed = {dim for part in clock if part is not None for dim in part.dims}
    members = [dim for dim in array.dims if dim not in timed and _called(array[dim], _MEMBER_NAMES)]
    free = [str(dim) for dim in array.dims if dim not in timed and dim not in members]
    own_name = re.sub(r"\W+", "_", str(array.name))
    for name, layer in _levels(array.load(), variable or own_name, free):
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
            elif _is_instant(array) or not (variable == "ghi" or running):
                start = end
        values = given * unit.scale + unit.offset
        for i in np.flatnonzero(known & np.isfinite(end) & (np.isfinite(run) | (clock.run is None))):
            began, issued = (None if np.isnan(time) else int(time) for time in (start[i], run[i]))
            yield Field(name, float(values[i]), issued, began, int(end[i]), unit.total, int(number[i]), spacing)


def _like_era5(run: np.ndarray, end: np.ndarray) -> bool:
    """ERA5's short runs hold each hour's own energy, under the same attributes as a forecast's running total."""
    steps = np.unique((end - run)[np.isfinite(end - run)])
    return bool(len(steps) > 1 and steps.max() <= 18 * HOUR and (run[np.isfinite(run)] % (12 * HOUR) == 6 * HOUR).all())


def _is_instant(array: xr.DataArray) -> bool:
    stated = "time: point" in _methods(array) or array.attrs.get("GRIB_stepType") == "instant"
    return (stated or array.name == "SWDOWN") and not _units(array).startswith("J")


def _at_place(dataset: xr.Dataset, place: Place | None) -> Extract:
    fields: list[Field] = []
    problems, outside = [], None
    points: dict[tuple[object, object], nearest.Point | str] = {}
    for name, array in dataset.data_vars.items():
        latitude = _coordinate(dataset, array, r"x?lat(itude)?(_\d)?|nav_lat", r"degrees?_?n(orth)?")
        longitude = _coordinate(dataset, array, r"x?long?(itude)?(_\d)?|nav_lon", r"degrees?_?e(ast)?")
        if latitude is None or longitude is None or array.dtype.kind not in "fiu":
            continue
        if name in (latitude.name, longitude.name) or " since " in _units(array) or "bnds" in str(name):
            continue
        variable = _identify(array)
        try:
            clock = _clock(dataset, array)
            # A forecast has hundreds of variables, of which few matter; a climate model's file has only chosen ones.
            if not variable and clock.run is not None:
                continue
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
            fields += list(_series(array.isel(position), variable, clock, point.spacing))
        except InputError as error:
            if variable:
                problems.append(f"variable {name}: {error}")
    return extract_of(fields, problems, outside, "variable with a latitude, a longitude, a time and values")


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


def decode(path: Path, places: Sequence[Place | None]) -> list[Extract]:
    with open_dataset(path) as dataset:
        return [_at_place(dataset, place) for place in places]
