"""Which variable each array of a netCDF file is. Runs in the child process."""

import re
from collections.abc import Mapping

import xarray as xr

from forecaster.sources.gridded.fields import RADIANT, Columns, replaced

# Patterns of each variable's names and CF standard names, in lower case.
_NAMES = {
    "ghi": r"ghi|s?dswrf(_?s(ur)?fa?ce?)?|ssrd|rsds|sw_?(down|dn|in)|swgdn|sis|(avg_s|ms)dw?swrf|fsds|asod_s"
    r"|(av_)?swsfcdown|dssf(_tot)?|allsky_sfc_sw_dwn|downward_short.wave_radiation_flux_surface.*"
    r"|(integral_wrt_time_of_)?surface_downwelling_shortwave_flux(_in_air)?|integral_of_surface_downwelling_short.*",
    "ghi_direct": r"a?swdir_s|surface_direct_downwelling_shortwave_flux_in_air",
    "ghi_diffuse": r"a?swdifd_s|surface_diffuse_downwelling_shortwave_flux_in_air",
    "temp_air": r"temp_air|t2m?|t_2m|2t|tas?|tmp2m|tmp_2maboveground|temperature_(2m|height_above_ground)"
    r"|air_temperature(_2m)?",
    "temp_air_max": r"tasmax|mx2t|tmax",
    "temp_air_min": r"tasmin|mn2t|tmin",
    "temp_dew": r"temp_dew|d2m|2d|td_?2m|t2mdew|dpt2m|dpt_2maboveground"
    r"|dew_?point_temperature(_2m|_height_above_ground)?",
    "relative_humidity": r"r2|2r|rh2m?|relhum_2m|hurs?|rh_2maboveground|relative_humidity(_2m|_height_above_ground)?",
    "cloud_cover": r"cloud_cover|tcc|clc?t|cldtot|tcdc(clm|_entireatmosphere.*)?|total_cloud_cover(_entire.*)?"
    r"|cloud_area_fraction",
    "wind_speed": r"si10|10si|ws10m?|sp_10m|sfcwind|wind_10maboveground|wind_speed(_10m)?",
    "wind_u": r"u_?10m?|10u|uas|ugrd10m|x_wind_10m|ugrd_10maboveground|u.component_of_wind_height_above_ground",
    "wind_v": r"v_?10m?|10v|vas|vgrd10m|y_wind_10m|vgrd_10maboveground|v.component_of_wind_height_above_ground",
    "pressure": r"sp|ps|psfc|pressfc|pres_surface|pressure_surface|surface(_air)?_pressure",
}
_DOWNWARD = {"down", "downward", "downwards", "downwelling", "downgoing", "global"}
_SUNLIGHT = {"shortwave", "short", "solar", "global"}
_RADIATION = {"radiation", "irradiance", "flux", "shortwave"}
_NEUTRAL = {"wave", "horizontal", "surface", "at", "the", "in", "air", "total", "mean"}


def _describes_ghi(array: xr.DataArray) -> bool:
    """Any other word, such as net, direct, clear or peak, makes it something else."""
    words = set(re.findall(r"\w+", str(array.attrs.get("long_name", "")).lower()))
    # Without the surface, these usually mean the top of the atmosphere.
    downward = _DOWNWARD | ({"incoming", "incident"} if "surface" in words else set())
    needed = (downward, _SUNLIGHT, _RADIATION)
    return all(words & kind for kind in needed) and words <= _NEUTRAL.union(*needed)


def _identify(array: xr.DataArray) -> tuple[int, str] | None:
    """Return how weak the evidence is, and the variable."""
    # A name says more than a standard name, which a daily maximum shares with the temperature itself.
    described = str(array.attrs.get("level", array.attrs.get("GRIB_typeOfLevel", "")))
    standard = "" if described in ("surface", "tropopause") else array.attrs.get("standard_name", "")
    for rank, name in enumerate((array.name, standard)):
        for variable, pattern in _NAMES.items():
            if re.fullmatch(pattern, str(name).lower()):
                return rank, variable
    return (2, "ghi") if _describes_ghi(array) else None


def variables_of(arrays: Mapping[str, xr.DataArray], columns: Columns) -> tuple[dict[str, list[str]], list[str]]:
    """Return the variables that each array is read as, and the choices that are left to the operator."""
    variables = {name: [each for each, (field, _) in columns.items() if field == name] for name in arrays}
    claims = {name: claim for name in arrays if not variables[name] and (claim := _identify(arrays[name]))}
    doubts = []
    for name, (rank, variable) in claims.items():
        if replaced(variable, columns):
            continue
        # Two arrays of temperature may be two levels. Of radiation, one is a spread, a correction or another sensor.
        if rank and variable in RADIANT:
            rivals = [other for other, claim in claims.items() if claim[1] == variable and claim[0] <= rank]
            if len(rivals) > 1:
                if all(claims[other][0] == rank for other in rivals) and name == rivals[0]:
                    doubts.append(f"{variable} could be {' or '.join(rivals)}: choose with `columns`")
                continue
        variables[name] = [variable]
    return variables, doubts
