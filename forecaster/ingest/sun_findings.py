"""Hold a source's last month against the sun, and keep what is found for as long as it stands."""

import re

import pandas as pd
import structlog

from forecaster.config.settings import SiteSettings
from forecaster.ingest.quality import sun_check
from forecaster.ingest.rows import load_rows
from forecaster.store import source_state
from forecaster.store.database import Store
from forecaster.store.findings import Finding
from forecaster.store.source_state import BLOCK

_BLOCKS = 8

log = structlog.get_logger()


def sun_findings(store: Store, site: SiteSettings, source: str, version: int, now: int) -> list[Finding]:
    """Judge the untouched rows, less those that the operator has excluded."""
    last = (source_state.newest(store, version, now) or now) // BLOCK
    frames = []
    for block in range(last - _BLOCKS, last + 1):
        rows = load_rows(store, version, block, block)
        if values := {name: rows.values[name] for name in sun_check.CHECKED if name in rows.values}:
            frames.append(pd.DataFrame({"start": rows.start, "end": rows.end, **values}))
    if not frames:
        return []
    frame = sun_check.without_exclusions(sun_check.of_site(pd.concat(frames, ignore_index=True), site), site, source)
    found = []
    for finding in sun_check.check(frame, site.site):
        log.warning(
            "the data and the sun disagree", site=site.name, source=source, problem=finding.problem, cure=finding.cure
        )
        kind = re.sub(r"[\d.]+( h| min)? ?", "", finding.problem)
        found.append(Finding(f"sun {version} {kind}", "sun", f"source {source}: {finding.problem}: {finding.cure}"))
    return found
