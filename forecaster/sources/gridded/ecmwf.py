"""ECMWF's open IFS forecast.

Radiation is a total from the start of the run. The 06 and 18 UTC runs are shorter, and were under `scda` until May
2026. There is no humidity at two metres, so it comes from the dew point.
"""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import ClassVar

from forecaster.config.sources.gridded import EcmwfSettings
from forecaster.core.clock import DAY, HOUR, parse_time
from forecaster.sources.download import Span
from forecaster.sources.gridded.open_data import OpenDataSource

_PARAMETERS = {
    "ghi": ("ssrd",),
    "cloud_cover": ("tcc",),
    "temp_air": ("2t",),
    "relative_humidity": ("2t", "2d"),
    "wind_speed": ("10u", "10v"),
}
_IFS_CAME = "20240228"
_SCDA_WENT = "20260512"
_SHORT_RUNS_GREW = parse_time("2024-11-01")
"""From 90 to 144 hours, on some day of that month."""


def _is_long(run: int) -> bool:
    return run % DAY in (0, 12 * HOUR)


class EcmwfSource(OpenDataSource[EcmwfSettings]):
    first_run = parse_time("2024-02-01")
    published_from: ClassVar[Mapping[str, str]] = {"ghi": "2024-03-05", "cloud_cover": "2025-11-20"}

    def steps(self, run: int) -> list[int]:
        if _is_long(run):
            return [*range(0, 144, 3), *range(144, 241, 6)]
        return [*range(0, 145 if run >= _SHORT_RUNS_GREW else 91, 3)]

    def addresses(self, run: int, step: int) -> list[tuple[str, str]]:
        day, hour = datetime.fromtimestamp(run, UTC).strftime("%Y%m%d %H").split()
        models = ["ifs/"] * (day >= _IFS_CAME) + [""] * (day <= _IFS_CAME)
        streams = ["oper"] if _is_long(run) else ["oper"] * (day >= _SCDA_WENT) + ["scda"] * (day <= _SCDA_WENT)
        stems = [
            f"{day}/{hour}z/{model}0p25/{stream}/{day}{hour}0000-{step}h-{stream}-fc"
            for model in models
            for stream in streams
        ]
        return [(f"{stem}.grib2", f"{stem}.index") for stem in stems]

    def spans(self, index: str) -> list[Span]:
        wanted = {name for variable in self.settings.variables for name in _PARAMETERS[variable]}
        try:
            entries = [json.loads(line) for line in index.strip().splitlines()]
            chosen = [entry for entry in entries if entry["param"] in wanted and entry["levtype"] == "sfc"]
            return sorted((int(entry["_offset"]), int(entry["_offset"]) + int(entry["_length"])) for entry in chosen)
        except (KeyError, TypeError) as error:
            raise ValueError(error) from None


SOURCE = EcmwfSource
