"""The settings that make sources of inspected files."""

import glob
import os
import re
from collections.abc import Collection, Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import NamedTuple

from forecaster.config.writing import assignments
from forecaster.sources.files import find_files
from forecaster.sources.recognise import Found


class SourceBlock(NamedTuple):
    text: str
    path: Path
    others: int
    """How many files the path matches that were not read this way."""


def source_blocks(results: Sequence[Found], given: Sequence[Path], taken: Collection[str]) -> list[SourceBlock]:
    """`given` is what the operator named, and `taken` the names of the sources that the site has."""
    blocks, names = [], set(taken)
    kinds = [found.settings["kind"] for found in results]
    for number, (found, kind) in enumerate(zip(results, kinds, strict=True), 1):
        name = {}
        if kinds.count(kind) > 1 or kind in names:
            numbered = (f"{kind}-{later}" for later in count(number + (kind in names)))
            name["name"] = next(each for each in numbered if each not in names)
            names.add(name["name"])
        path, others = _path([path.absolute() for path in found.paths], [path.absolute() for path in given])
        lines = ["[[sites.sources]]", *assignments({"kind": kind, **name, "path": path, **found.settings})]
        if others:
            lines.append(f"# This path matches {others} more files than were inspected.")
        if kind == "nwp_table" and "delay" not in found.settings:
            lines.append('delay = "8h"  # how long after its run time a run arrives: too short a delay looks ahead')
        blocks.append(SourceBlock("\n".join(lines), path, others))
    return blocks


def _shared_start(names: Sequence[str]) -> str:
    return "".join(
        letters[0] for letters in takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    )


def _path(paths: Sequence[Path], given: Sequence[Path]) -> tuple[Path, int]:
    """Return a path that matches some files and those that the logger will add, and how many others it matches now."""
    if whole := next((path for path in given if set(find_files(path)) == set(paths)), None):
        return whole, 0
    if len(paths) == 1:
        return paths[0], 0
    folder, names = Path(os.path.commonpath(paths)), [path.name for path in paths]
    start = _shared_start(names)
    end = _shared_start([name[len(start) :][::-1] for name in names])[::-1]
    depth = "" if all(path.parent == folder for path in paths) else "**"
    # The names of this year's files share digits that next year's will not.
    undated = re.sub(r"((19|20)\d\d[\d_.-]*|\d+)$", "", start), re.sub(r"^[\d_.-]*\d", "", end)
    patterns = [folder / depth / "*".join(map(glob.escape, ends)) for ends in (undated, (start, end))]
    return min(((path, len(set(find_files(path)) - set(paths))) for path in patterns), key=lambda found: found[1])
