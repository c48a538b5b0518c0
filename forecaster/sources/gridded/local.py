"""Model output in files: for `inspect`, and as a source."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from forecaster.config.sources.gridded import GridFileSettings, NetcdfSettings, check_averaging
from forecaster.core.clock import iso
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources import files
from forecaster.sources.base import Part, Rows, Source, fail
from forecaster.sources.gridded import child
from forecaster.sources.gridded.extracts import NO_RUN, Extracts
from forecaster.sources.gridded.fields import NEEDS_PLACE, Columns
from forecaster.sources.hints import Hints, ReadAs

SettingsT = TypeVar("SettingsT", bound=GridFileSettings)
_INDEXES = (".idx", ".index")


def _columns(settings: GridFileSettings | None) -> Columns:
    return {name: (field, settings.units.get(name)) for name, field in settings.columns.items()} if settings else {}


def _zone(settings: GridFileSettings | None) -> str | None:
    return settings.timezone if isinstance(settings, NetcdfSettings) else None


def read_as(settings: GridFileSettings) -> ReadAs:
    """Of what the sun check may advise, only a netCDF source's zone can be set."""
    return ReadAs(zone=ZoneInfo(settings.timezone or "UTC")) if isinstance(settings, NetcdfSettings) else ReadAs()


def read_files(
    decoder: child.Decoder, paths: Sequence[Path], hints: Hints, settings: GridFileSettings | None
) -> list[Rows]:
    from forecaster.sources.gridded.rows import to_rows, unmatched_columns

    if (hints.latitude is None) != (hints.longitude is None):
        raise InputError(f"{paths[0]}: {NEEDS_PLACE}")
    try:
        averaging = hints.averaging and check_averaging(hints.averaging)
    except ValueError as error:
        raise InputError(f"--averaging: {error}") from None
    place = None if hints.latitude is None or hints.longitude is None else (hints.latitude, hints.longitude)
    columns = _columns(settings)
    decoded = child.decode(decoder, paths, [place], columns)
    extracts = {str(path): found[0] for path, found in zip(paths, decoded, strict=True)}
    # In a source, the field's file may be yet to come.
    if unmatched := unmatched_columns(extracts, columns):
        raise InputError(unmatched[0])
    return to_rows(extracts, place, averaging or (settings.averaging if settings else None), zone=_zone(settings))


class _File(NamedTuple):
    first_run: int
    last_run: int
    path: Path
    fingerprint: str


def _key(path: Path, fingerprint: str) -> str:
    return f"{str(path)!a}:{fingerprint}"


def _groups(found: list[_File]) -> Iterator[list[_File]]:
    """Gather the files that share a run."""
    group: list[_File] = []
    reach = NO_RUN
    for file in sorted(found):
        if group and file.first_run > reach:
            yield group
            group = []
        group.append(file)
        reach = max(reach, file.last_run)
    if group:
        yield group


def _fingerprint(group: list[_File], seen: str | None) -> str:
    """Change with any new or changed file, but not when old ones are cleared away, which would coarsen the run."""
    marks = [hashlib.blake2s(_key(file.path, file.fingerprint).encode(), digest_size=5).hexdigest() for file in group]
    return seen if seen and set(marks) <= set(seen.split()) else " ".join(sorted(marks))


class GridFileSource(Source[SettingsT]):
    """A part is a run, however many files it has. Only its content tells a file's run, so listing decodes new files."""

    decoder: ClassVar[child.Decoder]

    @property
    def _extracts(self) -> Extracts:
        place = (self.site.latitude, self.site.longitude)
        return Extracts(self.cache, place, f"{self.decoder}:{str(self.settings.path)!a}:{_columns(self.settings)!a}")

    def parts(self, now: int, seen: Mapping[str, str]) -> Iterator[Part]:
        extracts = self._extracts
        extracts.announce()
        paths = [path for path in files.find_files(self.settings.path) if path.suffix not in _INDEXES]
        listed = {_key(path, mark): (path, mark) for path in paths if (mark := files.fingerprint(path))}
        extracts.keep(list(listed))
        known, passing = extracts.known(), {}
        if new := {key: path for key, (path, _) in listed.items() if key not in known}:
            passing = extracts.decode(self.decoder, new, _columns(self.settings))
            known = extracts.known()
        good = []
        for key, (path, mark) in listed.items():
            if key in passing:
                yield Part(str(path), mark, partial(fail, ForecasterError(f"{path}: {passing[key]}")))
            elif runs := known.get(key):
                good.append(_File(*runs, path, mark))
            else:
                yield Part(str(path), mark, partial(self._read, [_File(0, 0, path, mark)]))
        for group in _groups(good):
            name = "files with no run time" if group[0].first_run == NO_RUN else f"run {iso(group[0].first_run)}"
            yield Part(name, _fingerprint(group, seen.get(name)), partial(self._read, group))

    def _read(self, group: list[_File]) -> Iterator[Rows]:
        from forecaster.sources.gridded.rows import to_rows

        loaded = self._extracts.load([_key(file.path, file.fingerprint) for file in group])
        extracts = {str(file.path): extract for file, extract in zip(group, loaded, strict=True)}
        place, settings = (self.site.latitude, self.site.longitude), self.settings
        found = to_rows(extracts, place, settings.averaging, _columns(settings), _zone(settings))
        # With radiation found, the fields left out are no cause for a warning.
        if any("ghi" in rows.frame for rows in found):
            found = [replace(rows, notes=()) for rows in found]
        for rows in found:
            yield rows if "run_time" in rows.frame else _as_predictors(rows)


def _as_predictors(rows: Rows) -> Rows:
    """A reanalysis or a climate model must never pass for a measurement."""
    return replace(rows, frame=rows.frame.rename(columns=lambda c: c if c in ("start", "end") else f"model_{c}"))
