from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, progress_bar
from forecaster.core.errors import ForecasterError

if TYPE_CHECKING:
    from forecaster.config import Config, SiteSettings
    from forecaster.store.database import Store

app = typer.Typer(help="Bring stored rows and models to a name that was changed in the settings.", no_args_is_help=True)

Old = Annotated[str, typer.Argument(help="The name that it had.")]
New = Annotated[str, typer.Argument(help="The name that the settings now give it.")]


@contextmanager
def _renaming(config: Config, site: SiteSettings | None) -> Iterator[Store]:
    """Keep the daemon out, which may still be writing under the old name, and ingest afterwards."""
    from forecaster.daemon import lock
    from forecaster.ingest.refresh import refresh
    from forecaster.store import requests
    from forecaster.store.database import Store

    if lock.running(config.state_dir):
        raise ForecasterError("the daemon is running: stop it, rename, and start it again")
    with lock.hold(config.state_dir), Store(config.state_dir) as store:
        requests.recover(store, int(time.time()))
        yield store
        if site:
            with progress_bar() as progress:
                refresh(store, config, site, int(time.time()), progress)


@app.command("site")
def rename_site(old: Old, new: New, config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Move a site's rows, models, forecasts and scores. InfluxDB keeps its points under the old name."""
    from forecaster.config import load_config
    from forecaster.lifecycle import renaming

    settings = load_config(config)
    with _renaming(settings, next((site for site in settings.sites if site.name == new), None)) as store:
        renaming.rename_site(store, settings, old, new)
    print(f"What was stored of {old} now belongs to {new}.")


@app.command("source")
def rename_source(old: Old, new: New, config: ConfigOption = DEFAULT_CONFIG, site: SiteOption = None) -> None:
    """Move a source's rows. It is needed only if its `path` changed along with its name."""
    from forecaster.config import load_config
    from forecaster.lifecycle import renaming

    settings = load_config(config)
    chosen = settings.select_one(site)
    with _renaming(settings, chosen) as store:
        renaming.rename_source(store, chosen, old, new)
    print(f"What was stored of {chosen.name}/{old} now belongs to {new}.")
