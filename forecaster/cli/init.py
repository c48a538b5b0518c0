import shlex
import sys
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from forecaster.cli.common import DEFAULT_CONFIG, ConfigOption
from forecaster.cli.inspect import report_on
from forecaster.cli.place import LatitudeOption, LongitudeOption, signed
from forecaster.cli.text import printable
from forecaster.core.errors import InputError
from forecaster.sources.hints import Hints

_SITE_QUESTIONS = {
    "name": ("The site's name", "my-site", str),
    "latitude": ("Latitude, in degrees north", None, float),
    "longitude": ("Longitude, in degrees east (negative in the Americas)", None, float),
    "timezone": ("Time zone, like America/Chicago", None, str),
}
_NONE = "none"
Values = dict[str, Any]


def init(
    config: ConfigOption = DEFAULT_CONFIG,
    site: Annotated[str | None, typer.Option(help="The site's name.")] = None,
    latitude: LatitudeOption = None,
    longitude: LongitudeOption = None,
    elevation: Annotated[float | None, typer.Option(help="Metres above the sea. Default: from a coarse map.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The IANA zone whose days are forecast.")] = None,
    logger: Annotated[str | None, typer.Option(metavar="PATH", help="The logger's file, folder or glob.")] = None,
    logger_timezone: Annotated[
        str | None, typer.Option(help="The zone of its stamps, if they name none. Default: the site's.")
    ] = None,
    dc_kw: Annotated[float | None, typer.Option(help="The plant's modules, in kW.")] = None,
    ac_kw: Annotated[float | None, typer.Option(help="The most that its inverters deliver, in kW.")] = None,
    mount: Annotated[str | None, typer.Option(help="fixed, the default, or single_axis.")] = None,
    tilt: Annotated[float | None, typer.Option(help="Of fixed modules, in degrees from level.")] = None,
    azimuth: Annotated[float | None, typer.Option(help="Degrees east of north. Default: toward the equator.")] = None,
    weather_model: Annotated[
        str | None, typer.Option(help="gfs, ecmwf, open_meteo or none. Nothing is downloaded unless one is chosen.")
    ] = None,
) -> None:
    """Write a starting settings file. At a terminal, ask for what the options leave out."""
    from forecaster.config.starting import WEATHER_MODELS, starting_settings

    exists = InputError(f"{config}: exists already, and is left as it is: name another file with --config")
    if config.exists():
        raise exists
    longitude = longitude and signed(longitude)
    place = _given(name=site, latitude=latitude, longitude=longitude, timezone=timezone, elevation=elevation)
    plant = _given(dc_kw=dc_kw, ac_kw=ac_kw, mount=mount, tilt=tilt, azimuth=azimuth)
    data = _given(logger=logger, logger_timezone=logger_timezone, weather_model=weather_model)
    for key, value in (place | plant | data).items():
        if problem := _problem(key, value):
            raise InputError(f"{_flag(key)}: {problem}")
    if asks := sys.stdin.isatty():
        _ask_for_the_rest(place, plant, data)
    place.setdefault("name", _SITE_QUESTIONS["name"][1])
    missing = [key for key in _SITE_QUESTIONS if key not in place]
    logger, model = (None if data.get(key) == _NONE else data.get(key) for key in ("logger", "weather_model"))
    if plant and (problem := _plant_problem(plant)):
        raise InputError(problem)
    if logger and missing:
        raise InputError(f"--logger: its radiation is held against the sun, so give {_flag(missing[0])} too")
    if logger_timezone and not logger:
        raise InputError("--logger-timezone: give --logger too")
    text = starting_settings(place, plant, model)
    try:
        config.parent.mkdir(parents=True, exist_ok=True)
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise exists if config.is_symlink() else InputError(f"{config}: cannot be written: {error.strerror}") from None
    if model:
        print(f"The weather model is {WEATHER_MODELS[model].cost}. It needs no backfill.")
    elif not asks:
        print(f"No weather model was chosen, so nothing is downloaded. These are the choices:\n{_weather_models()}")
    if logger:
        _add_logger(config, Path(logger).expanduser(), data.get("logger_timezone"))
    todo = f"Fill in {', '.join(missing)}, and try" if missing else "Try"
    print(f"Wrote {config}. {todo} it with `forecaster check --config {shlex.quote(str(config))}`.")


def _given(**values: object) -> Values:
    return {key: value for key, value in values.items() if value is not None}


def _flag(key: str) -> str:
    return "--site" if key == "name" else f"--{key.replace('_', '-')}"


def _add_logger(config: Path, files: Path, zone: str | None) -> None:
    try:
        report_on([files], Hints(timezone=zone), {}, config, None, add=True)
    except InputError as error:
        again = ["forecaster", "inspect", str(files), *(["--timezone", zone] if zone else []), "--config", str(config)]
        raise InputError(
            f"{error}\n{config} is written, but without the logger. "
            f"Add it with `{printable(shlex.join(again))} --add`, and the options that are advised"
        ) from None


def _weather_models() -> str:
    from forecaster.config.starting import WEATHER_MODELS

    return "\n".join(f"  {kind:<12}{model.cost}" for kind, model in WEATHER_MODELS.items())


def _problem(key: str, value: Any) -> str | None:
    """Judge one value by itself."""
    from forecaster.config import SiteSettings
    from forecaster.config.plant import PlantSettings
    from forecaster.config.starting import WEATHER_MODELS
    from forecaster.sources.files import find_files

    if key == "weather_model":
        return None if value in (*WEATHER_MODELS, _NONE) else f"use one of {', '.join(WEATHER_MODELS)} or {_NONE}"
    if key == "logger":
        try:
            return None if value == _NONE or (value and find_files(Path(value).expanduser())) else "has no files yet"
        except (InputError, OSError, RuntimeError) as error:  # The last is for an unknown ~user.
            return printable(str(error).removesuffix(": check `path`"))
    key = key.removeprefix("logger_")
    return _causes(PlantSettings if key in PlantSettings.model_fields else SiteSettings, {key: value}).get(key)


def _plant_problem(plant: Values) -> str | None:
    from forecaster.config.plant import PlantSettings

    for key, cause in _causes(PlantSettings, plant).items():
        return f"a plant needs {_flag(key)}" if key else f"the plant: {cause}"
    return None


def _causes(section: Any, values: Values) -> Mapping[str, str]:
    """Return what is wrong by key, with an empty key for what is wrong with the whole."""
    from pydantic import ValidationError

    try:
        section.model_validate(values)
    except ValidationError as error:
        causes = {"".join(map(str, each["loc"][:1])): each["msg"] for each in error.errors()}
        return {
            key: text.removeprefix("Value error, ").replace("Input should", "should") for key, text in causes.items()
        }
    return {}


def _ask(values: Values, key: str, question: str, default: str | None, kind: Callable[[str], object] = str) -> bool:
    """Ask until the answer is good, unless an option has given it. Return whether there is one."""
    while key not in values:
        answer = typer.prompt(question, default=default, err=True).strip()
        if answer == default == _NONE:
            return False
        try:
            problem = _problem(key, value := kind(answer))
        except ValueError:
            problem = "should be a number, with a decimal point and no unit"
        if problem:
            print(problem, file=sys.stderr)
        else:
            values[key] = value
    return values[key] != _NONE


def _ask_for_the_rest(place: Values, plant: Values, data: Values) -> None:
    for key, question in _SITE_QUESTIONS.items():
        _ask(place, key, *question)
    if _ask(data, "logger", "The logger's file, folder or glob", _NONE):
        clock = "The zone of its clock (Etc/GMT+6 stays at UTC-6 all year)"
        _ask(data, "logger_timezone", clock, place["timezone"])
    ask = partial(_ask, plant)
    while ask("dc_kw", "The plant's modules, in kW, to forecast its power", None if plant else _NONE, float):
        ask("ac_kw", "The most that its inverters deliver, in kW", None, float)
        ask("mount", "Its mount: fixed or single_axis", "fixed")
        if plant["mount"] == "fixed":
            ask("tilt", "The modules' tilt, in degrees from level", None, float)
            equator = "180" if place["latitude"] >= 0 else "0"
            ask("azimuth", "The way they face, in degrees east of north", equator, float)
        if not (problem := _plant_problem(plant)):
            break
        print(problem, file=sys.stderr)
        del plant["dc_kw"], plant["ac_kw"]
    if "weather_model" not in data:
        print(f"A weather model gives most of the skill beyond the first hours.\n{_weather_models()}", file=sys.stderr)
    _ask(data, "weather_model", "Which to download", _NONE)
