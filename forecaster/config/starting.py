"""The settings file that a new site starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from forecaster.config.writing import assignments, toml


@dataclass(frozen=True)
class WeatherModel:
    cost: str
    """In downloads, with these settings, and in licence."""
    settings: Mapping[str, object]
    remark: str = ""


_LIGHT = {"run_hours": [0, 12], "variables": ["ghi", "cloud_cover"]}
"""Under a quarter of the default's downloads. docs/inspect.md says how the costs below were worked out."""
WEATHER_MODELS = {
    "gfs": WeatherModel("NOAA's GFS: about 290 MB a day. US public data, free for any use", _LIGHT),
    "ecmwf": WeatherModel("ECMWF's IFS: about 250 MB a day. CC BY 4.0: free for any use, with credit to ECMWF", _LIGHT),
    "open_meteo": WeatherModel(
        "the IFS through Open-Meteo: under 1 MB a day. CC BY 4.0, but a farm needs the paid Professional plan",
        {},
        '# token_env = "OPEN_METEO_KEY"  # the key of that plan; without it, for non-commercial use only',
    ),
}
EXAMPLE_SITE = {"name": "my-site", "latitude": 40.05, "longitude": -88.37, "timezone": "America/Chicago"}
_EXAMPLE_PLANT = {"dc_kw": 6000, "ac_kw": 5000, "tilt": 25}
_EXAMPLE_LOGGER = """\
# The site's own measurements. `forecaster inspect FILE --add` adds a block like this one.
# [[sites.sources]]
# kind = "table"
# path = "logger/*.csv"
# label = "end"  # what a stamp marks: start, centre, end or instant
# timezone = "UTC"  # of stamps that carry no zone"""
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

# With a plant, AC power and daily energy are forecast too.
{plant}

{logger}

# A weather model gives most of the skill beyond the first hours.
# This is {cost}.
{model}
"""


def starting_settings(site: Mapping[str, Any], plant: Mapping[str, Any], weather_model: str | None) -> str:
    """What was not chosen is there as a comment."""
    model = WEATHER_MODELS[kind := weather_model or "gfs"]
    source = ["[[sites.sources]]", *assignments({"kind": kind, **model.settings}), *filter(None, [model.remark])]
    return _TEMPLATE.format(
        site="\n".join(_site_lines(site)),
        plant=_block(["[sites.plant]", *assignments(plant or _EXAMPLE_PLANT)], bool(plant)),
        logger=_EXAMPLE_LOGGER,
        cost=model.cost,
        model=_block(source, bool(weather_model)),
    )


def _block(lines: list[str], chosen: bool) -> str:
    return "\n".join(line if chosen else f"# {line}" for line in lines)


def _site_lines(values: Mapping[str, Any]) -> list[str]:
    """Leave out what is not known: a made-up place would give forecasts that look right."""
    lines = [
        f"{key} = {toml(values[key])}" if key in values else f"# {key} = {toml(example)}  # required"
        for key, example in EXAMPLE_SITE.items()
    ]
    if "elevation" in values:
        return [*lines, f"elevation = {values['elevation']:g}"]
    if "latitude" not in values or "longitude" not in values:
        return [*lines, "# elevation = 230  # metres"]
    from pvlib.location import lookup_altitude

    height = lookup_altitude(values["latitude"], values["longitude"])
    return [*lines, f"elevation = {height:.0f}  # metres, from a coarse map: correct it if you know it"]
