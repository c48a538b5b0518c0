"""Every kind of source. Kind K lives in `forecaster.sources.K`, which binds its class to `SOURCE`."""

import importlib
from pathlib import Path
from typing import Any

from forecaster.config.sources.base import SourceSettings
from forecaster.core.site import Site
from forecaster.sources.base import Source


def source_class(kind: str) -> type[Source[Any]]:
    """Import a kind only when it is used: some bring large libraries with them."""
    return importlib.import_module(f"forecaster.sources.{kind}").SOURCE


def open_source(settings: SourceSettings, site: Site, cache: Path) -> Source[Any]:
    return source_class(settings.kind)(settings, site, cache)
