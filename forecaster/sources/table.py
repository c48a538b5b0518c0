"""Measurements in a logger's or SCADA system's files."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.config.sources.tables import TableSettings
from forecaster.core.calendar import to_seconds
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.files import file_parts


class TableSource(Source[TableSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        return file_parts(self.settings.path, self._read)

    def _read(self, path: Path) -> Iterator[Rows]:
        frame = pd.read_csv(path)
        time = to_seconds(pd.to_datetime(frame.pop("time"), utc=True))
        step = 0 if self.settings.label == "instant" else int(np.median(np.diff(np.unique(time))))
        start = time - {"start": 0, "centre": step // 2, "end": step, "instant": 0}[self.settings.label]
        times = {"start": start, "end": start + step}
        if "run_time" in frame:
            times["run_time"] = to_seconds(pd.to_datetime(frame.pop("run_time"), utc=True))
        yield Rows(pd.concat([pd.DataFrame(times), frame.astype(float)], axis=1))


SOURCE = TableSource
