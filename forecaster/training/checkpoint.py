"""The finished pieces of a long retrain, so that one that was interrupted can go on.

A piece is filed under a digest of all that went into it, so it is never used for other data or other settings.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import structlog

from forecaster.core.clock import DAY, iso
from forecaster.features.table import Examples
from forecaster.models.base import Member

_LONGEST_PAUSE = 3 * DAY


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def fingerprint(examples: Examples) -> str:
    features = examples.features
    hashed = hashlib.sha256(repr((metadata.version("forecaster"), features.horizon, features.names)).encode())
    shared = features.issue_inputs[np.unique(features.issue)], features.modes[np.unique(features.window)]
    for values in (examples.outcome, features.periods.issued, features.periods.start, features.period_inputs, *shared):
        hashed.update(np.ascontiguousarray(values).data)
    return hashed.hexdigest()


class Checkpoint:
    """Without a folder, it remembers nothing."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._until: int | None = None

    def resume(self, until: int) -> int:
        """Return the time that training is as of: that of a recently interrupted run, so that its data is the same."""
        earlier = self.read("until")
        if isinstance(earlier, int) and 0 <= until - earlier <= _LONGEST_PAUSE:
            structlog.get_logger().info("resuming an interrupted retrain", as_of=iso(earlier))
            return earlier
        self.clear()
        self._until = until
        return until

    def clear(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def read(self, key: str) -> Any:
        """Return None for what is missing or was cut short."""
        try:
            return json.loads((self._folder / f"{key}.json").read_text()) if self._folder else None
        except (OSError, ValueError):
            return None

    def write(self, key: str, value: Any) -> None:
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            if self._until is not None:
                (self._folder / "until.json").write_text(json.dumps(self._until))
                self._until = None
            (self._folder / f"{key}.json").write_text(json.dumps(value))

    def value(self, key: str, compute: Callable[[], Any]) -> Any:
        if (value := self.read(key)) is None:
            self.write(key, value := compute())
        return value

    def member(self, key: str, kind: type[Member], fit: Callable[[], Member]) -> Member:
        if self._folder is None:
            return fit()
        folder = self._folder / key
        if self.read(key) == _checksum(folder):
            return kind.load(folder)
        member = fit()
        shutil.rmtree(folder, ignore_errors=True)
        member.save(folder)
        self.write(key, _checksum(folder))
        return member


def _checksum(folder: Path) -> str:
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    return digest(*(hashlib.sha256(file.read_bytes()).digest() for file in files))
