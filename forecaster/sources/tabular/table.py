"""Measurements in a logger's or SCADA system's files."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

from forecaster.config.sources.tables import TableFileSettings
from forecaster.sources.base import Part, Rows, Source
from forecaster.sources.files import find_files
from forecaster.sources.tabular.growth import State, examine


class TableSource(Source[TableFileSettings]):
    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        salt = self.settings.model_dump_json() + self.site.timezone
        previous = None
        for path in find_files(self.settings.path):
            try:
                state = examine(path, seen.get(str(path)), salt)
            except OSError:
                # Reading it says why, and costs only this file.
                state = State("unreadable")
            yield Part(str(path), state.fingerprint, partial(self._read, path, state.known, previous))
            previous = path

    def _read(self, path: Path, known: int, previous: Path | None) -> Iterator[Rows]:
        # An ingest with nothing new should not pay for loading the parsers.
        from forecaster.sources.tabular.file import last_step, read_file
        from forecaster.sources.tabular.schedule import Surroundings

        around = Surroundings(self.site.timezone)
        if previous:
            around = Surroundings(self.site.timezone, usual_step=partial(last_step, previous, self.settings, around))
        return read_file(path, self.settings, around, known)


SOURCE = TableSource
