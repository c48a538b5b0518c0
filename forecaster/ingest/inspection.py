"""Inspect files at a site of the settings, and add them to its sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from forecaster.config import SiteSettings
from forecaster.config.editing import add_sources
from forecaster.core.errors import InputError
from forecaster.ingest.inspect import Sun, merged, sun
from forecaster.ingest.source_blocks import SourceBlock
from forecaster.sources import recognise
from forecaster.sources.files import find_files
from forecaster.sources.hints import Hints
from forecaster.sources.recognise import Found


@dataclass(frozen=True)
class Report:
    found: Found
    frame: pd.DataFrame
    sun: Sun


def read(
    files: Sequence[Path], hints: Hints, given: Mapping[str, Any], site: SiteSettings | None, each_series: bool
) -> tuple[list[Found], list[InputError]]:
    """The site's place and zone are used only if the files cannot be read without them, and a note then says so."""
    found = [
        path for file in files for path in find_files(file) if path == file or path.suffix not in (".idx", ".index")
    ]
    if not (paths := list(dict.fromkeys(found))):
        raise InputError(f"{files[0]}: the folder has no files")
    results, errors = recognise.read(paths, hints, given, each_series=each_series)
    if not site or not errors:
        return results, errors
    filled = replace(hints, timezone=hints.timezone or given.get("timezone") or site.timezone)
    if hints.latitude is None:
        filled = replace(filled, latitude=site.latitude, longitude=site.longitude)
    results, errors = recognise.read(paths, filled, given, each_series=each_series)
    for each in results:
        if each.settings["kind"] in recognise.GRIDS and hints.latitude is None:
            each.notes.append(f"the grid is read at the place of {site.name}")
        if "timezone" in each.settings and not hints.timezone and "timezone" not in given:
            each.zone_assumed = True
            each.notes.append(
                f"the stamps name no zone, and are taken to be in that of {site.name}, {site.timezone}. If the clock "
                "keeps UTC or ignores daylight saving, give --timezone, like Etc/GMT+6 for UTC-6"
            )
    return results, errors


def report(found: Found, hints: Hints, site: SiteSettings | None, as_source: bool) -> Report:
    """The sun is that of the options' place, or else the file's, or else the site's. A source's is the site's."""
    if site and hints.latitude is None and (as_source or not found.place):
        hints = replace(hints, latitude=site.latitude, longitude=site.longitude, timezone=site.timezone)
        found.notes.append(f"the sun's place is taken to be that of {site.name} in the settings")
    frame = merged(found.rows)
    return Report(found, frame, sun(found, frame, hints))


def add(config: Path, site: SiteSettings, reports: Sequence[Report], blocks: Sequence[SourceBlock]) -> None:
    """Add all the blocks to the settings file, or none if there is a doubt about one."""
    for each, block in zip(reports, blocks, strict=True):
        if doubt := _doubt(site, each, block):
            raise InputError(f"{block.path}: is not added, since {doubt}")
    add_sources(config, site.name, "\n\n".join(block.text for block in blocks))


def _doubt(site: SiteSettings, report: Report, block: SourceBlock) -> str | None:
    for source in site.sources:
        path, where = getattr(source, "path", None), getattr(source, "where", {})
        if path and path.resolve() == block.path.resolve() and where == report.found.settings.get("where", {}):
            return f"{site.name} reads it already, as the source {source.id}: edit that block"
    if block.others:
        return "it matches files that were not inspected, or are read another way: give a glob in quotes, or a folder"
    if report.sun.agrees is False:
        return "the sun disagrees with it: follow the `sun` line, or paste the block by hand"
    if report.sun.agrees is None and report.found.zone_assumed:
        return "the sun cannot confirm the zone of its stamps: give it with --timezone"
    return None
