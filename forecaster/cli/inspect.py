import io
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption
from forecaster.cli.place import LatitudeOption, LongitudeOption, checked_zone, signed
from forecaster.cli.text import print_table, printable
from forecaster.core.errors import ForecasterError, InputError
from forecaster.sources.hints import Hints

if TYPE_CHECKING:
    from forecaster.config import SiteSettings
    from forecaster.ingest.inspection import Report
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
    add: Annotated[bool, typer.Option("--add", help="Add the block to the settings, if the sun agrees.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    site: Annotated[str | None, typer.Option(help="The site of the settings, if they have several.")] = None,
) -> None:
    """Recognise files, say what was read from them, and print or add a source block."""
    from forecaster.config.sources.tables import Label

    label = "centre" if label == "center" else label
    if label not in (None, *get_args(Label)):
        raise InputError(f"--label: {label!r} is not what a stamp can mark: use {', '.join(get_args(Label))}")
    if (latitude is None) != (longitude is None):
        raise InputError("give both --latitude and --longitude, or neither")
    hints = Hints(latitude, longitude and signed(longitude), timezone and checked_zone(timezone), label, averaging)
    given = _parse_settings(settings or [])
    if add and (csv or latitude is not None):
        raise InputError(
            "--add does not go with --csv or a place: it takes the site's place, so mend that in the settings"
        )
    report_on(files, hints, given, config, site, add=add, csv=csv)


def report_on(
    files: list[Path], hints: Hints, given: dict[str, Any], config: Path, name: str | None, add: bool, csv: bool = False
) -> None:
    from forecaster.ingest import inspection
    from forecaster.ingest.source_blocks import source_blocks
    from forecaster.sources.recognise import flag_for

    site = _site(config, name, needed=add or name is not None)
    results, errors = inspection.read(files, hints, given, site, each_series=not csv)
    if csv and results:
        _print_rows(results)
    elif results:
        reports = [inspection.report(found, hints, site, add) for found in results]
        blocks = source_blocks(results, files, [source.id for source in site.sources] if site and add else [])
        for report, block in zip(reports, blocks, strict=True):
            print(end="" if report is reports[0] else "\n")
            _print_report(report, block.text)
        if site and add and not errors:
            inspection.add(config, site, reports, blocks)
            print(printable(f"# Added to {site.name} in {config}."))
    if errors:
        flags = [f" (with inspect: {flag})" if (flag := flag_for(error)) else "" for error in errors]
        lines = [printable(f"{error}{flag}") for error, flag in zip(errors, flags, strict=True)]
        raise InputError("\n".join(lines + ["nothing is added"] * add))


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


def _site(config: Path, name: str | None, needed: bool) -> "SiteSettings | None":
    from forecaster.config import load_config

    try:
        return load_config(config).select_one(name)
    except ForecasterError:  # The settings may be missing or half written, or have several sites.
        if needed:
            raise
        return None


def _print_report(report: "Report", block: str) -> None:
    from forecaster.ingest import inspect as describing

    print_table([*describing.facts(report.found, report.frame), *(("sun", line) for line in report.sun.lines)])
    print()
    print_table(describing.variables(report.found, report.frame))
    print()
    # TOML has its own escape for a letter that the locale lacks.
    encoding = sys.stdout.encoding or "utf-8"
    print("".join(letter if letter.encode(encoding, "ignore") else f"\\U{ord(letter):08X}" for letter in block))
