"""NOAA's Global Forecast System, from AWS, Google or NOMADS.

Radiation is a running mean that restarts every six hours, and hour 0 has none. The index gives only where each message
starts. Some indexes on AWS have wrong offsets. NOMADS allows 120 requests a minute.
"""

import re
from datetime import UTC, datetime
from urllib.parse import urlsplit

from forecaster.config.sources.gridded import GfsSettings
from forecaster.core.clock import parse_time
from forecaster.sources.download import Span
from forecaster.sources.gridded.open_data import OpenDataSource

_INSTANT = r"(anl|\d+ (hour|day) fcst)"
_MESSAGES = {
    "ghi": r"DSWRF:surface:.*",
    "cloud_cover": rf"TCDC:entire atmosphere[^:]*:{_INSTANT}",
    "temp_air": rf"TMP:2 m above ground:{_INSTANT}",
    "relative_humidity": rf"RH:2 m above ground:{_INSTANT}",
    "wind_speed": rf"[UV]GRD:10 m above ground:{_INSTANT}",
}
_LINE = re.compile(r"[\d.]+:(\d+):d=\d+:([^:]*:[^:]*:[^:]*):.*")
_VERSION_15 = "gfs.{date}/{hour}/gfs.t{hour}z.pgrb2.0p25.f{step}"
_VERSION_16 = "gfs.{date}/{hour}/atmos/gfs.t{hour}z.pgrb2.0p25.f{step}"
_VERSION_17 = "gfs.{date}/{hour}/products/atmos/grib2/0p25/gfs.t{hour}z.pres_a.0p25.f{step}.grib2"
_ATMOS_CAME = ("20210322", "20210323")
"""NOAA's archive moved the files into `atmos/` over these two days, on which either place may have them."""


class GfsSource(OpenDataSource[GfsSettings]):
    first_run = parse_time("2021-01-01")

    def spacing(self, url: str) -> float:
        return 0.6 if (urlsplit(url).hostname or "").endswith("ncep.noaa.gov") else super().spacing(url)

    def steps(self, run: int) -> list[int]:
        # Hourly as far as hourly forecasts reach; beyond that, only daily totals are wanted.
        return [*range(60), *range(60, 84, 3), *range(84, 241, 6)]

    def addresses(self, run: int, step: int) -> list[tuple[str, str]]:
        day, hour = datetime.fromtimestamp(run, UTC).strftime("%Y%m%d %H").split()
        known = [_VERSION_16] * (day >= _ATMOS_CAME[0]) + [_VERSION_15 if day <= _ATMOS_CAME[1] else _VERSION_17]
        patterns = [self.settings.file_pattern] if self.settings.file_pattern else known
        paths = [pattern.format(date=day, hour=hour, step=f"{step:03}") for pattern in patterns]
        return [(path, f"{path}.idx") for path in paths]

    def spans(self, index: str) -> list[Span]:
        entries = []
        for line in index.strip().splitlines():
            if not (match := _LINE.fullmatch(line)):
                raise ValueError(line)
            entries.append((int(match[1]), match[2]))
        offsets = sorted({offset for offset, _ in entries})
        ends = dict(zip(offsets, [*offsets[1:], None], strict=True))
        wanted = re.compile("|".join(_MESSAGES[variable] for variable in self.settings.variables))
        return [(offset, ends[offset]) for offset in sorted({at for at, text in entries if wanted.fullmatch(text)})]


SOURCE = GfsSource
