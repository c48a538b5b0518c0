"""Every kind of source. Kind K lives in the module K of its family's package, which binds its class to `SOURCE`."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from forecaster.config.sources.base import SourceSettings
from forecaster.core.site import Site
from forecaster.sources.base import Source

_FAMILIES = {
    "tabular": ("table", "nwp_table"),
    "gridded": ("grib", "netcdf", "gfs", "ecmwf"),
    "services": ("ndbc", "silo", "giovanni", "open_meteo", "influxdb"),
}


def source_module(kind: str) -> ModuleType:
    """Import a kind only when it is used: some bring large libraries with them."""
    family = next(family for family, kinds in _FAMILIES.items() if kind in kinds)
    return importlib.import_module(f"forecaster.sources.{family}.{kind}")


def source_class(kind: str) -> type[Source[Any]]:
    return source_module(kind).SOURCE


def open_source(settings: SourceSettings, site: Site, cache: Path) -> Source[Any]:
    return source_class(settings.kind)(settings, site, cache)
