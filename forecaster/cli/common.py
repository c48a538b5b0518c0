"""Options and output that commands share."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from forecaster.core.errors import InputError
from forecaster.core.progress import Progress

if isinstance(sys.stdout, io.TextIOWrapper):
    # As on standard error, a letter that the locale lacks is escaped, and does not end the command.
    sys.stdout.reconfigure(errors="backslashreplace")

DEFAULT_CONFIG = Path("forecaster.toml")
ConfigOption = Annotated[Path, typer.Option("--config", envvar="FORECASTER_CONFIG", help="The settings file.")]
SiteOption = Annotated[str | None, typer.Option("--site", help="Only this site.")]


def make_folder(folder: Path) -> None:
    """Make the folder for `--out`, before any long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"--out: {folder} cannot be made a folder ({error.strerror}): choose another") from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show long work on standard error: a bar at a terminal, and elsewhere a log line for each new activity."""
    if not sys.stderr.isatty():
        yield _logged_progress()
        return
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (text, progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda activity, done: bar.update(task, description=activity, completed=done)


def _logged_progress() -> Progress:
    import structlog

    latest = ""

    def report(activity: str, done: float) -> None:
        nonlocal latest
        if activity != latest:
            latest = activity
            structlog.get_logger().info(activity, done=f"{done:.0%}")

    return report
