import time
from pathlib import Path
from typing import Annotated

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption, progress_bar
from forecaster.core.clock import HINDSIGHT, iso, parse_time
from forecaster.core.errors import InputError


def withdraw(
    source: Annotated[str, typer.Argument(help="The source's `name`, or else its kind.")],
    file: Annotated[Path | None, typer.Option(help="The rows that came from this file, which may have gone.")] = None,
    since: Annotated[str | None, typer.Option("--from", metavar="TIME", help="The start of the period.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Its end. Default: no end.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Delete the rows. Without this they are only counted.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
) -> None:
    """Take the rows of a file or a period back out of the store. What they had overridden counts again."""
    from forecaster.config import load_config
    from forecaster.ingest import parts
    from forecaster.ingest.refresh import refresh
    from forecaster.store.database import Store

    settings = load_config(config)
    chosen = settings.select_one(site)
    if source not in (names := [each.id for each in chosen.sources]):
        raise InputError(f"no source is called {source!r}; {chosen.name} has {', '.join(names) or 'none'}")
    if file is None and since is None:
        raise InputError("say what to take out, with --file or --from")
    first, last = parse_time(since) if since else -HINDSIGHT, parse_time(until) if until else HINDSIGHT
    if first >= last:
        raise InputError("--from must be before --until")
    with Store(settings.state_dir) as store:
        taken = parts.withdraw(store, chosen, source, file, first, last, for_real=yes)
        if not taken.rows:
            raise InputError(
                f"{chosen.name}/{source} has no stored rows {f'from {file}' if file else 'in that period'}"
            )
        rows = f"{chosen.name}/{source}: {taken.rows:,} rows from {iso(taken.since)} to {iso(taken.until)}"
        if not yes:
            print(f"{rows} would be deleted: add --yes to do that.")
            return
        print(f"{rows} are deleted.")
        with progress_bar() as progress:
            refresh(store, settings, chosen, int(time.time()), progress)
        if again := parts.withdraw(store, chosen, source, file, first, last, for_real=False).rows:
            print(
                f"{again:,} rows are still at the source, and were read again. If they are wrong, take them out of "
                "its files and withdraw again, or leave them out with [[sites.quality.exclude]]."
            )
