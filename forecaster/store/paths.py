"""Where things lie under `state_dir`."""

import hashlib
import os
import re
from pathlib import Path


def site_folder(site: str) -> str:
    """A name may hold a slash, or differ from another only in case, so a hash tells sites apart."""
    readable = re.sub(r"[^a-z0-9]+", "-", site.lower()).strip("-")[:40] or "site"
    return f"{readable}-{hashlib.sha256(site.encode()).hexdigest()[:10]}"


def models_folder(state_dir: Path, site: str) -> Path:
    return state_dir / "models" / site_folder(site)


def work_folder(state_dir: Path, site: str) -> Path:
    """Training's cache, which can be rebuilt."""
    return state_dir / "work" / site_folder(site)


def training_lock(state_dir: Path, site: str) -> Path:
    return state_dir / "locks" / site_folder(site)


def flush(path: Path) -> None:
    """Make a file's content, or a folder's entries, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
