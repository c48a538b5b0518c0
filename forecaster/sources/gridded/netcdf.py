"""A weather or climate model's netCDF files."""

from collections.abc import Sequence
from pathlib import Path

from forecaster.config.sources.gridded import NetcdfSettings
from forecaster.sources.base import Rows
from forecaster.sources.gridded import local
from forecaster.sources.hints import Hints
from forecaster.sources.services import ndbc


def recognises(path: Path) -> bool:
    return ndbc.is_netcdf(path) and not ndbc.recognises(path)


def read_files(paths: Sequence[Path], hints: Hints, settings: NetcdfSettings | None = None) -> list[Rows]:
    return local.read_files("netcdf", paths, hints, settings)


class NetcdfSource(local.GridFileSource[NetcdfSettings]):
    decoder = "netcdf"


SOURCE = NetcdfSource
