import sys
from pathlib import Path
from typing import Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption


def backup(
    folder: Annotated[Path, typer.Argument(help="A new folder for the copy.")],
    config: ConfigOption = DEFAULT_CONFIG,
    site: Annotated[str | None, typer.Option("--site", help="Checked, but a backup always holds every site.")] = None,
) -> None:
    """Copy the store and the models, safely while the daemon runs. To restore, use the copy as `state_dir`."""
    from forecaster.config import load_config
    from forecaster.store.backup import back_up

    settings = load_config(config)
    settings.select(site)
    result = back_up(settings.state_dir, folder)
    for fault in result.faults:
        print(f"forecaster: already damaged, and copied as it is: {fault}", file=sys.stderr)
    print(f"Copied the store and {result.models} model version(s) to {folder} ({result.size / 1e6:.1f} MB).")
