from pathlib import Path
from typing import Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, make_folder, progress_bar
from forecaster.core.clock import parse_time
from forecaster.core.errors import InputError


def pretrain(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the model is written.")],
    config: ConfigOption = DEFAULT_CONFIG,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Learn nothing from after this time.")] = None,
) -> None:
    """Train one model over all the sites, for new sites to start from."""
    from forecaster.config import load_config
    from forecaster.pretraining import run

    settings, end = load_config(config), None if until is None else parse_time(until)
    if out.is_dir():
        raise InputError(f"{out} is a folder: name a file, like {out / 'fleet.safetensors'}")
    make_folder(out.parent)
    with progress_bar() as progress:
        sites = run.pretrain(settings, out, end, progress)
    print(f"Learnt from {len(sites)} of {len(settings.sites)} sites. To use it, set `training.pretrained` to {out}")
