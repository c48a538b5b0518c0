import io
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption
from forecaster.cli.place import LatitudeOption, LongitudeOption, checked_zone, signed
from forecaster.cli.text import print_table, printable
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources.hints import Hints

if TYPE_CHECKING:
    from forecaster.sources.recognise import Found


def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files, folders or globs.")],
    latitude: LatitudeOption = None,
    longitude: LongitudeOption = None,
    timezone: Annotated[
        str | None, typer.Option(help="The IANA zone of local days, and of stamps whose zone the file does not give.")
    ] = None,
    label: Annotated[str | None, typer.Option(help="What a stamp marks: start, centre, end or instant.")] = None,
    averaging: Annotated[
        str | None,
        typer.Option(
            help="What a model's radiation covers: instant, interval, run, or how often it restarts, like 6h."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A setting of a table or grid source, like date_order=dmy."),
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print the rows instead, in UTC and the product's units.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Recognise files, say what was read from them, and print a source block to paste."""
    from forecaster.config.sources.tables import Label
    from forecaster.sources import recognise
    from forecaster.sources.files import find_files

    label = "centre" if label == "center" else label
    if label not in (None, *get_args(Label)):
        raise InputError(f"--label: {label!r} is not what a stamp can mark: use {', '.join(get_args(Label))}")
    if (latitude is None) != (longitude is None):
        raise InputError("give both --latitude and --longitude, or neither")
    hints = Hints(latitude, longitude and signed(longitude), timezone and checked_zone(timezone), label, averaging)
    given = _parse_settings(settings or [])
    paths = [
        path for file in files for path in find_files(file) if path == file or path.suffix not in (".idx", ".index")
    ]
    if not paths:
        raise InputError(f"{files[0]}: the folder has no files")
    results, errors = recognise.read(list(dict.fromkeys(paths)), hints, given, each_series=not csv)
    if results and csv:
        _print_rows(results)
    elif results:
        _print_reports(results, hints, config)
    if errors:
        flags = [f" (with inspect: {flag})" if (flag := recognise.flag_for(error)) else "" for error in errors]
        raise InputError("\n".join(printable(f"{error}{flag}") for error, flag in zip(errors, flags, strict=True)))


def _parse_settings(texts: list[str]) -> dict[str, Any]:
    """Read each as a line of TOML, in which text needs no quotes."""
    from forecaster.config.writing import toml

    settings: dict[str, Any] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        key = ".".join(toml(part.strip().strip('"')) for part in key.split(".", 1))
        try:
            parsed = tomllib.loads(f"{key} = {value}")
        except RecursionError:
            raise InputError(f"--set {key}: has brackets nested too deeply") from None
        except ValueError as error:
            if not equals or value.lstrip().startswith(("{", "[")):
                raise InputError(f"--set {text!r}: write it like date_order=dmy or units.ghi=kJ/m2 ({error})") from None
            parsed = tomllib.loads(f"{key} = {toml(value.strip())}")
        for name, setting in parsed.items():
            both_tables = isinstance(setting, dict) and isinstance(settings.get(name), dict)
            settings[name] = settings[name] | setting if both_tables else setting
    if fixed := {"kind", "path"} & set(settings):
        raise InputError(f"--set: `{min(fixed)}` follows from the file: leave it out")
    return settings


def _print_rows(results: list["Found"]) -> None:
    from forecaster.ingest import inspect as describing

    for found in results:
        for what, remark in describing.remarks(found):
            print(printable(f"{what}: {remark}"), file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Headings are data here, and must come through whole in any locale.
        sys.stdout.reconfigure(encoding="utf-8")
    describing.write_csv(describing.merged([rows for found in results for rows in found.rows]), sys.stdout)


def _at_the_site(hints: Hints, config: Path) -> tuple[Hints, list[tuple[str, str]]]:
    """Add the place of the settings' only site, and a fact that says so. Its zone need not be the logger's."""
    from forecaster.config import load_config

    try:
        [site] = load_config(config).sites
    except (ForecasterError, ValueError):  # The settings may be missing or half written, or have several sites.
        return hints, []
    fact = ("place", f"taken to be that of {site.name} in {config}")
    return replace(hints, latitude=site.latitude, longitude=site.longitude), [fact]


def _print_reports(results: list["Found"], hints: Hints, config: Path) -> None:
    from forecaster.ingest import inspect as describing

    kinds = [found.settings["kind"] for found in results]
    for number, (found, kind) in enumerate(zip(results, kinds, strict=True), 1):
        frame = describing.merged(found.rows)
        if number > 1:
            print()
        placed, facts = (hints, []) if found.place or hints.latitude is not None else _at_the_site(hints, config)
        print_table([*facts, *describing.facts(found, frame, placed)])
        print()
        print_table(describing.variables(found, frame))
        print()
        block = describing.source_block(found, f"{kind}-{number}" if kinds.count(kind) > 1 else None)
        # TOML has its own escape for a letter that the locale lacks.
        encoding = sys.stdout.encoding or "utf-8"
        print("".join(letter if letter.encode(encoding, "ignore") else f"\\U{ord(letter):08X}" for letter in block))
