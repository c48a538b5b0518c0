import sys
from typing import Annotated, Any

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption
from forecaster.cli.place import LatitudeOption, LongitudeOption, signed
from forecaster.core.errors import InputError

_QUESTIONS = {
    "name": ("The site's name", "my-site"),
    "latitude": ("Latitude, in degrees north", 40.05),
    "longitude": ("Longitude, in degrees east (negative in the Americas)", -88.37),
    "timezone": ("Time zone, like America/Chicago", "America/Chicago"),
}
_TEMPLATE = """\
# Paths are relative to this file. `forecaster check` tries everything in it.
state_dir = "state"

[http]
listen = "127.0.0.1:9735"  # /metrics, /healthz, /readyz

# Without this, forecasts stay in the store.
# [influxdb]
# url = "http://127.0.0.1:8086"
# bucket = "solar"  # the database, on 1.x
# org = "my-org"
# token_env = "INFLUX_TOKEN"

[[sites]]
{site}

# With no source, forecasts are a climatology with wide intervals.
# `forecaster inspect FILE` prints a block like this one for your own files.
# [[sites.sources]]
# kind = "table"
# path = "logger/*.csv"
# label = "end"  # what a stamp marks: start, centre, end or instant
# timezone = "UTC"  # of stamps that carry no zone

# A weather model, which matters most beyond the first hours. It downloads from NOAA.
# [[sites.sources]]
# kind = "gfs"
"""


def init(
    config: ConfigOption = DEFAULT_CONFIG,
    site: Annotated[str | None, typer.Option(help="The site's name.")] = None,
    latitude: LatitudeOption = None,
    longitude: LongitudeOption = None,
    elevation: Annotated[float | None, typer.Option(help="Metres above the sea. Default: from a coarse map.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The IANA zone whose days are forecast.")] = None,
) -> None:
    """Write a starting settings file. At a terminal, ask for what the options leave out."""
    exists = InputError(f"{config}: exists already, and is left as it is: name another file with --config")
    if config.exists():
        raise exists
    given = {"name": site, "latitude": latitude, "longitude": longitude and signed(longitude), "timezone": timezone}
    values: dict[str, Any] = {
        key: value for key, value in {**given, "elevation": elevation}.items() if value is not None
    }
    for key, value in values.items():
        if problem := _problem(key, value):
            raise InputError(f"--{'site' if key == 'name' else key}: {problem}")
    if sys.stdin.isatty():
        values |= {key: _ask(key) for key in _QUESTIONS if key not in values}
    values.setdefault("name", _QUESTIONS["name"][1])
    text = _TEMPLATE.format(site="\n".join(_site_lines(values)))
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise exists if config.is_symlink() else InputError(f"{config}: cannot be written: {error.strerror}") from None
    missing = [key for key in _QUESTIONS if key not in values]
    todo = f"Fill in {', '.join(missing)}, add" if missing else "Add"
    print(f"Wrote {config}. {todo} a source, and try it with `forecaster check --config {config}`.")


def _problem(key: str, value: object) -> str | None:
    from pydantic import ValidationError

    from forecaster.config import SiteSettings

    try:
        SiteSettings.model_validate({name: example for name, (_, example) in _QUESTIONS.items()} | {key: value})
    except ValidationError as error:
        return error.errors()[0]["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return None


def _ask(key: str) -> object:
    question, example = _QUESTIONS[key]
    while True:
        answer = typer.prompt(question, default=example if key == "name" else None, type=type(example), err=True)
        if not (problem := _problem(key, answer)):
            return answer
        print(problem, file=sys.stderr)


def _site_lines(values: dict[str, Any]) -> list[str]:
    """Leave out what is not known: a made-up place would give forecasts that look right."""
    from forecaster.config.writing import toml

    lines = [
        f"{key} = {toml(values[key])}" if key in values else f"# {key} = {toml(example)}  # required"
        for key, (_, example) in _QUESTIONS.items()
    ]
    if "elevation" in values:
        return [*lines, f"elevation = {values['elevation']:g}"]
    if "latitude" not in values or "longitude" not in values:
        return [*lines, "# elevation = 230  # metres"]
    from pvlib.location import lookup_altitude

    height = lookup_altitude(values["latitude"], values["longitude"])
    return [*lines, f"elevation = {height:.0f}  # metres, from a coarse map: correct it if you know it"]
