"""Pretraining, from settings to a file. Each finished piece is kept, so that an interrupted run goes on from there."""

import hashlib
import io
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import structlog

from forecaster.config import Config
from forecaster.config.settings import places_of
from forecaster.core.clock import iso
from forecaster.core.errors import InputError
from forecaster.core.executors import Executor, open_executor
from forecaster.core.history import History
from forecaster.core.horizon import HORIZONS, Horizon
from forecaster.core.learning import LeadRange
from forecaster.core.progress import Progress, part, silent
from forecaster.core.step import HOURS, QUARTERS
from forecaster.features.table import NOWCAST, Examples, Features, Periods
from forecaster.features.truth import lit_days
from forecaster.ingest.history import load_history
from forecaster.ingest.refresh import refresh
from forecaster.models.base import Options, varying
from forecaster.models.pretrained import weights
from forecaster.pretraining.rehearsals import Rehearsals, Rows, rehearse
from forecaster.store.database import Store
from forecaster.training.checkpoint import Checkpoint, digest
from forecaster.training.split import LEAST_DAYS

NETWORK: Mapping[str, Any] = {
    "copies": 2,
    "width": 96,
    "steps": 6000,
    "batch": 512,
    "learning_rate": 3e-3,
    "weight_decay": 0.3,
}
"""Judgements, which the years before the test years bore out at sites that were left out."""
_ISSUES, _ISSUES_WITH_NWP, _ISSUES_WITH_QUARTERS = 2500, 20_000, 30_000
"""Of each site. Few have an archive of a weather model or of quarter hours, so those count for more."""
_MOST_ISSUES = 400_000
"""Of all sites together, which keeps the examples within about 2 GB."""
_LEAST_ROWS = 100
_FOLDER = "pretraining"

Task = TypeVar("Task")
log = structlog.get_logger()


@dataclass(frozen=True)
class _Lesson:
    """One part's training, which can run on another machine."""

    horizon: str
    leads: LeadRange
    rows: Rows
    options: Options


def pretrain(config: Config, out: Path, until: int | None = None, progress: Progress = silent) -> list[str]:
    """Write a model that has learnt from what every site had measured by `until`, and return those sites' names."""
    folder, now = config.state_dir / _FOLDER, int(time.time())
    checkpoint = Checkpoint(folder)
    until = until or checkpoint.resume(now)
    with Store(config.state_dir) as store, open_executor(config.fleet.scheduler, config.fleet.workers) as executor:
        places = places_of(config.sites)
        for done, place in enumerate(places):
            progress("reading", 0.1 * done / len(places))
            report = refresh(store, config, place, now)
            if any(failure.bad_input for failure in report.failures):
                raise InputError(report.failure)
        wanted = {site.name: _issues(load_history(store, site, neighbours=False), until) for site in config.sites}
        if not (sites := [site for site in config.sites if wanted[site.name]]):
            raise InputError(
                f"no site has {LEAST_DAYS} days of hourly ghi before {iso(until)}, so there is nothing to learn"
            )
        share = min(1.0, _MOST_ISSUES / sum(wanted.values()))
        tasks = (
            Rehearsals(
                load_history(store, site, until=until),
                until,
                int(share * wanted[site.name]),
                int(digest(config.training.seed, site.name), 16),
            )
            for site in sites
        )
        checkpoint.write("sites", [site.name for site in sites])
        files = _resumed(executor, _rehearsed, tasks, folder, len(sites), "rehearsing", part(progress, 0.1, 0.5))
        options = Options(config.training.seed, config.training.device)
        count = sum(len(horizon.learning.ranges) for horizon in HORIZONS.values())
        parts = _resumed(executor, _learnt, _lessons(files, options), folder, count, "training", part(progress, 0.5, 1))
    _write(out, weights.pack([weights.unpack(file.read_bytes())[0] for file in parts]))
    shutil.rmtree(folder)
    return [site.name for site in sites]


def _issues(history: History, until: int) -> int:
    if (days := len(lit_days(history, HOURS, until))) < LEAST_DAYS:
        log.warning("too few days of hourly radiation, so the site is left out", site=history.site.name, days=days)
        return 0
    if history.measured(QUARTERS):
        return min(_ISSUES_WITH_QUARTERS, days * 96)
    return min(_ISSUES_WITH_NWP if history.nwp else _ISSUES, days * 24)


def _resumed(
    executor: Executor,
    work: Callable[[Task], bytes],
    tasks: Iterator[Task],
    folder: Path,
    count: int,
    activity: str,
    progress: Progress,
) -> list[Path]:
    """Do the tasks whose results are not in the folder yet, and return the file of each."""
    files: list[Path] = []
    owed: list[Path] = []

    def undone() -> Iterator[Task]:
        for task in tasks:
            files.append(folder / _fingerprint(task))
            if not files[-1].exists():
                owed.append(files[-1])
                yield task

    progress(activity, 0.0)
    for result in executor.map(work, undone()):
        _write(owed.pop(0), result)
        progress(activity, (len(files) - len(owed)) / count)
    return files


def _fingerprint(task: object) -> str:
    hashed = hashlib.sha256(
        repr((metadata.version("forecaster"), NETWORK if isinstance(task, _Lesson) else 0)).encode()
    )

    def add(value: Any) -> None:
        if isinstance(value, np.ndarray):
            hashed.update(np.ascontiguousarray(value).data)
        elif is_dataclass(value):
            add([getattr(value, field.name) for field in fields(value)])
        elif isinstance(value, Mapping | list | tuple):
            for each in value.items() if isinstance(value, Mapping) else value:
                add(each)
        else:
            hashed.update(repr(value).encode())

    add(task)
    return hashed.hexdigest()[:32]


def _write(file: Path, data: bytes) -> None:
    unfinished = file.with_name(file.name + ".part")
    with unfinished.open("wb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())
    unfinished.replace(file)


def _rehearsed(task: Rehearsals) -> bytes:
    arrays: dict[str, Any] = {
        f"{horizon}/{field.name}": getattr(rows, field.name)
        for horizon, rows in rehearse(task).items()
        for field in fields(rows)
    }
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def _lessons(files: list[Path], options: Options) -> Iterator[_Lesson]:
    for horizon in HORIZONS.values():
        for leads in horizon.learning.ranges:
            parts = [rows for file in files if (rows := _read_rows(file, horizon, leads))]
            if sum(len(rows.step) for rows in parts) >= _LEAST_ROWS:
                yield _Lesson(horizon.name, leads, Rows.join(parts), options)


def _read_rows(file: Path, horizon: Horizon, leads: LeadRange) -> Rows | None:
    with np.load(file) as saved:
        if f"{horizon.name}/step" not in saved:
            return None
        names, inputs, *rest = (saved[f"{horizon.name}/{field.name}"] for field in fields(Rows))
    rows = (rest[-1] >= leads.learns[0]) & (rest[-1] <= leads.learns[1])
    read = np.array([leads.nowcast or not name.startswith(NOWCAST) for name in names])
    return Rows(names[read].tolist(), inputs[rows][:, read], *(values[rows] for values in rest))


def _learnt(lesson: _Lesson) -> bytes:
    from forecaster.models.pretrained.learning import learn, untrained

    horizon, rows, leads = HORIZONS[lesson.horizon], lesson.rows, lesson.leads
    nothing, nowhere = np.broadcast_to(np.float32(0), len(rows.step)), np.broadcast_to(0, len(rows.step))
    blank: dict[str, Any] = {field.name: nothing for field in fields(Periods)}
    periods = replace(Periods(**blank), start=rows.start, step=rows.step, scale=rows.scale)
    inputs = np.asfortranarray(rows.inputs)
    features = Features(horizon, periods, inputs, tuple(rows.names), np.empty((1, 0)), (), nowhere, nothing, nowhere)
    examples, reach = Examples(features, rows.outcome), min(leads.last, horizon.count) * horizon.step.seconds
    start = untrained(examples, reach, varying(features), NETWORK, lesson.options.seed)
    options = replace(lesson.options, work=horizon.learning.work * leads.work)
    return weights.pack([learn(start, examples, NETWORK, options, anchored=False)])
