"""Train and judge a challenger from data alone, with no store, so that any machine can do it."""

from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from forecaster.config.training import Effort, TrainingSettings
from forecaster.core.errors import InputError
from forecaster.core.executors import Executor
from forecaster.core.history import History
from forecaster.core.progress import Progress, part, silent
from forecaster.ensemble.model import Model
from forecaster.lifecycle.holdout import Verdict, judge
from forecaster.models.devices_used import devices_used
from forecaster.store.manifest import Files, Manifest, checksum, plain, read_files, write_files
from forecaster.training.train import train


@dataclass(frozen=True)
class Challenge:
    history: History
    until: int
    settings: TrainingSettings
    effort: Effort
    champion_version: str | None
    champion: Files | None
    work_dir: Path | None = None
    progress: Progress = silent


@dataclass(frozen=True)
class Challenger:
    manifest: Manifest
    files: Files
    promote: bool
    reason: str
    judged_against: str | None


def run_challenge(task: Challenge, trials: Executor | None = None) -> Challenger:
    champion = None
    if task.champion is not None and task.champion_version is not None:
        champion = unpack(task.champion)
        champion.version = task.champion_version
    with devices_used() as devices:
        model = train(
            task.history,
            task.until,
            task.settings,
            task.effort,
            previous=champion,
            work_dir=task.work_dir,
            executor=trials,
            progress=part(task.progress, 0.0, 0.95),
        )
    model.devices = sorted(devices)
    task.progress("judging the challenger", 0.95)
    challenger = judge_files(pack(model), champion, task.history, task.until)
    left_out = "".join(f"; {name} was left out: {why}" for name, why in model.dropped.items())
    return replace(challenger, reason=challenger.reason + left_out)


def judge_files(files: Files, champion: Model | None, history: History, until: int) -> Challenger:
    """The model is judged as loaded from its files, since those are what would be used."""
    model = unpack(files)
    if model.target != history.target.variable:
        raise InputError(f"the model forecasts {model.target}, not {history.target.variable}")
    verdict = _verdict(model, champion, history, until)
    manifest = Manifest(
        forecaster_version=metadata.version("forecaster"),
        site=model.site,
        trained_from=model.trained_from,
        trained_until=model.trained_until,
        effort=cast(Effort, model.effort),
        description=plain(model.describe()),
        scores=plain(verdict.figures),
        checksums={name: checksum(content) for name, content in files.items()},
    )
    return Challenger(manifest, files, bool(verdict.promote), verdict.reason, champion.version if champion else None)


def _verdict(model: Model, champion: Model | None, history: History, until: int) -> Verdict:
    try:
        return judge(model, champion, history, until)
    except Exception as error:
        # A champion that loads but cannot forecast must not bar every successor.
        if (
            champion is None
            or isinstance(error.__cause__ or error, MemoryError)
            or _can_forecast(champion, history, until)
        ):
            raise
    verdict = judge(model, None, history, until)
    return replace(verdict, reason=f"{champion.version} cannot forecast, so {verdict.reason}")


def _can_forecast(model: Model, history: History, until: int) -> bool:
    try:
        judge(model, None, history, until)
    except Exception:
        return False
    return True


def pack(model: Model) -> Files:
    with TemporaryDirectory(prefix="forecaster-") as folder:
        model.save(Path(folder))
        return read_files(Path(folder))


def unpack(files: Files) -> Model:
    with TemporaryDirectory(prefix="forecaster-") as folder:
        write_files(files, Path(folder))
        return Model.load(Path(folder))
