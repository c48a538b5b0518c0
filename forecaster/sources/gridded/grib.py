"""A weather model's GRIB files."""

import re
from collections.abc import Sequence
from pathlib import Path

from forecaster.config.sources.gridded import GribSettings
from forecaster.sources import files
from forecaster.sources.base import Rows
from forecaster.sources.gridded import local
from forecaster.sources.hints import Hints


def recognises(path: Path) -> bool:
    # A bulletin's heading may come first; the edition follows three bytes, which decoding as text may have merged.
    return bool(re.search(r"(?s)GRIB.{1,3}[\x01\x02]", files.head(path, 256)))


def read_files(paths: Sequence[Path], hints: Hints, settings: GribSettings | None = None) -> list[Rows]:
    return local.read_files("grib", paths, hints, settings)


class GribSource(local.GridFileSource[GribSettings]):
    decoder = "grib"


SOURCE = GribSource
