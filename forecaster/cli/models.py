from __future__ import annotations

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption, SiteOption
from forecaster.cli.text import flattened, print_table, printable
from forecaster.core.clock import iso
from forecaster.core.errors import InputError
from forecaster.core.target import GHI, Target, label_of

if TYPE_CHECKING:
    from forecaster.config import Config, SiteSettings
    from forecaster.store.database import Store
    from forecaster.store.registry import Version

app = typer.Typer(help="List, inspect, switch and carry over model versions.", no_args_is_help=True)

_TIMES = ("time", "trained_from", "trained_until", "memd_tuned")
OptionalVersion = Annotated[str | None, typer.Argument(help="Default: the version in use.")]
PowerOption = Annotated[bool, typer.Option("--power", help="The model of the plant's meter, not that of radiation.")]


@contextmanager
def _open(config: Path, site: str | None, power: bool) -> Iterator[tuple[Store, Config, SiteSettings, Target]]:
    from forecaster.config import load_config
    from forecaster.plant.target import Power
    from forecaster.store.database import Store

    settings = load_config(config)
    chosen = settings.select_one(site)
    if (target := Power.of(chosen) if power else GHI) is None:
        raise InputError(f"--power: {chosen.name} has no plant: add [sites.plant] to its settings")
    with Store(settings.state_dir) as store:
        yield store, settings, chosen, target


def _standing(entry: Version, champion: Version | None) -> str:
    if entry.fault:
        return "unusable"
    return "in use" if entry == champion else "in reserve" if entry.standing == "promoted" else entry.standing


def _data_range(entry: Version) -> str:
    return f"{iso(entry.trained_from)[:10]} to {iso(entry.trained_until)[:10]}"


@app.command("list")
def list_versions(config: ConfigOption = DEFAULT_CONFIG, site: SiteOption = None) -> None:
    """List the versions, newest first."""
    from forecaster.config import load_config
    from forecaster.store import registry
    from forecaster.store.database import Store
    from forecaster.targets import targets_of

    settings = load_config(config)
    rows = []
    with Store(settings.state_dir) as store:
        for key in (target.key(chosen.name) for chosen in settings.select(site) for target in targets_of(chosen)):
            champion = registry.champion(store, key)
            rows += [
                (label_of(key), v.version, _standing(v, champion), v.effort, _data_range(v), v.fault or v.reason)
                for v in registry.versions(store, key)
            ]
    if rows:
        print_table([("site", "version", "standing", "effort", "fitted on", "why"), *rows])
    else:
        print("No models yet: `forecaster retrain` trains one.")


@app.command()
def show(
    version: OptionalVersion = None,
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    power: PowerOption = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the settings and checksums too.")] = False,
) -> None:
    """Say which members a version chose, with what weight and why, and what was decided about it."""
    from forecaster.lifecycle import versions
    from forecaster.store import registry

    with _open(config, site, power) as (store, _, chosen, target):
        entry = versions.choose(store, chosen, version, target)
        with versions.about(entry):
            manifest, _files = registry.read(store, entry)
        decisions = registry.decisions(store, entry.site, entry.version)
        standing = _standing(entry, registry.champion(store, entry.site))
        trained_under = registry.trained_under(store, entry)
    if as_json:
        record = {"version": entry.version, "standing": standing, "decisions": [asdict(d) for d in decisions]}
        print(json.dumps(_with_iso_times(record | manifest.model_dump()) | {"trained_under": trained_under}, indent=2))
        return
    print(f"Model {entry.version} of {label_of(entry.site)}: {standing}")
    print(f"Fitted on {_data_range(entry)} at {entry.effort} effort, and stored at {iso(entry.created)}.")
    _print_choices(manifest.description)
    print("\nDecisions")
    for decision in decisions:
        print(f"  {iso(decision.time)}  {decision.standing}: {printable(decision.reason)}")
        print_table(flattened(decision.figures), "    ")


def _with_iso_times(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_iso_times(inner, name) for name, inner in value.items()}
    if isinstance(value, list):
        return list(map(_with_iso_times, value))
    return iso(value) if key in _TIMES and isinstance(value, int) else value


def _print_choices(description: dict[str, Any]) -> None:
    print(
        "\nMembers, by horizon, leads and the inputs at hand. The loss is each one's own, on days it was not fitted on."
    )
    for (horizon, leads, inputs), group in groupby(description["choices"], itemgetter("horizon", "leads", "inputs")):
        choices = list(group)
        print(f"\n  {horizon}, {leads}, inputs: {inputs}")
        reasons = [None, *(choice["reason"] for choice in choices)]
        rows = [
            (
                c["member"],
                f"weight {c['weight']:.2f}",
                f"loss {printable(c['loss'])}",
                "" if c["reason"] == above else c["reason"],
            )
            for c, above in zip(choices, reasons, strict=False)
        ]
        print_table(rows, "    ")
    if dropped := description.get("dropped"):
        print("\nLeft out")
        print_table(flattened(dropped), "  ")


@app.command()
def promote(
    version: Annotated[str, typer.Argument(help="From `models list`.")],
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    power: PowerOption = False,
) -> None:
    """Put a version in use, without a trial. A running daemon uses it from its next forecast."""
    from forecaster.lifecycle import versions

    with _open(config, site, power) as (store, _, chosen, target):
        versions.promote(store, chosen, version, int(time.time()), target)
    print(f"{label_of(target.key(chosen.name))}: {version} is in use.")


@app.command()
def rollback(config: ConfigOption = DEFAULT_CONFIG, site: SiteOption = None, power: PowerOption = False) -> None:
    """Go back to the version that was in use before the last promotion."""
    from forecaster.lifecycle import versions

    with _open(config, site, power) as (store, _, chosen, target):
        withdrawn, successor = versions.roll_back(store, chosen, int(time.time()), target)
    print(f"{label_of(target.key(chosen.name))}: {successor.version} is in use, in place of {withdrawn.version}.")


@app.command()
def export(
    file: Annotated[Path, typer.Argument(help="The zip file to write.")],
    version: OptionalVersion = None,
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    power: PowerOption = False,
) -> None:
    """Write a version to one file, for `models import` on another machine."""
    from forecaster.lifecycle import versions

    with _open(config, site, power) as (store, _, chosen, target):
        entry = versions.choose(store, chosen, version, target)
        versions.export(store, entry, file)
    print(f"{label_of(target.key(chosen.name))}: wrote {entry.version} to {file}.")


@app.command("import")
def import_version(
    file: Annotated[Path, typer.Argument(help="A file from `models export`.")],
    config: ConfigOption = DEFAULT_CONFIG,
    site: SiteOption = None,
    power: PowerOption = False,
) -> None:
    """Take in an exported model, and promote it if it passes the usual trial on the data stored here."""
    from forecaster.lifecycle import versions

    with _open(config, site, power) as (store, settings, chosen, target):
        entry = versions.import_model(store, settings, chosen, file, int(time.time()), target)
    print(f"{label_of(target.key(chosen.name))}: {entry.standing} {entry.version}: {printable(entry.reason)}")
