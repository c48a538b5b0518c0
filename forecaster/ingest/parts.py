"""Take stored rows back out, and fold the parts that a source lost long ago into one."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from forecaster.config.settings import SiteSettings
from forecaster.core.clock import HINDSIGHT
from forecaster.ingest.rows import OBSERVED, merge, pack, unpack
from forecaster.store import source_rows, source_state, source_versions
from forecaster.store.database import Store

_FOLDED = ""
"""The name of the part that holds the rows of those that were folded."""


@dataclass(frozen=True)
class Withdrawal:
    rows: int
    since: int
    until: int


def withdraw(
    store: Store,
    site: SiteSettings,
    source: str,
    file: Path | None,
    since: int = -HINDSIGHT,
    until: int = HINDSIGHT,
    *,
    for_real: bool = True,
) -> Withdrawal:
    """Delete, from every version of a source, the rows of a file, of a period, or of that period in that file.

    A row is in the period if it overlaps it, or if its run began in it. The next ingest derives the hours anew, and
    reads again what the source still holds. The count is that of the version which had most.
    """
    counts, first, last = [0], HINDSIGHT, -HINDSIGHT
    with store.transaction():
        for version in (each.id for each in source_versions.of_site(store, site.name) if each.source == source):
            counts.append(0)
            names = {name for name in source_state.parts(store, version) if file is None or _is_file(name, file)}
            for block in source_rows.blocks(store, version) if names else ():
                for name, packed in source_rows.by_part(store, version, block).items():
                    if name not in names:
                        continue
                    rows = unpack(packed)
                    begins = rows.time - (rows.run_time == OBSERVED) * (rows.end - rows.start)
                    taken = (begins < until) & ((rows.time > since) | (begins >= since))
                    if not taken.any():
                        continue
                    counts[-1] += int(taken.sum())
                    first, last = min(first, int(begins[taken].min())), max(last, int(rows.time[taken].max()))
                    if for_real:
                        left = None if taken.all() else pack(rows[~taken])
                        source_rows.save(store, version, block, source_state.part_id(store, version, name), left)
                        source_state.mark_pending(store, version, block)
                        source_state.read_again(store, version, name)
        if for_real and max(counts):
            source_versions.note_withdrawal(store, site.name, source, first, last)
    return Withdrawal(max(counts), first, last)


def _is_file(name: str, file: Path) -> bool:
    return name != _FOLDED and Path(name).resolve() == file.resolve()


def fold(store: Store, version: int, names: Collection[str], now: int) -> None:
    """Forget these parts but keep their rows, so that years of files and downloads do not slow every ingest."""
    with store.transaction():
        folded = source_state.save_part(store, version, _FOLDED, source_state.PartState("", "", read_at=now))
        for block in source_rows.blocks(store, version, names):
            parts = source_rows.by_part(store, version, block)
            tables = [unpack(packed) for name, packed in parts.items() if name == _FOLDED or name in names]
            source_rows.save(store, version, block, folded, pack(merge(tables)))
        source_state.delete_parts(store, version, set(names) - {_FOLDED})
