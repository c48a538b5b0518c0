"""Print what this version exposes, one fact to a line, by using it as an operator would.

At each release, run `python -m tests.support.interface > tests/released_interface/VERSION.txt`, and never change an
earlier record. Facts are worded so that a harmless addition only adds lines. What an addition would break, such as the
required arguments or a series' labels, stands whole on one line.
"""

import csv
import inspect
import io
import json
import re
import sqlite3
import sys
import tarfile
from contextlib import closing, redirect_stdout
from enum import EnumType
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import typer
from prometheus_client.parser import text_string_to_metric_families

import forecaster
from forecaster import cli
from forecaster.config.members import MEMBERS
from forecaster.core.clock import iso
from forecaster.models.registry import member_class
from forecaster.monitoring.metrics import METRICS, PREFIX
from tests.support.daemon import PLACE, Daemon, measurements
from tests.support.gateway import gateway
from tests.support.released import NEXT_ISSUE, SAMPLES

_MINUTE, _DAY = 60, 86_400
_API = [f"/api/v1/{product}.{form}" for product in ("forecast", "power") for form in ("json", "csv")]
_QUERIES = ("", "?site=chicago", "?site=nowhere", "?horizon=hourly", "?horizon=daily", "?misspelt=1")
_ROUTES = ["/", "/?site=chicago", "/?page=1", "/healthz", "/readyz", "/metrics"]
_ROUTES += [path + query for path in _API for query in _QUERIES]
_ROUTES += [
    f"{path}?site=metered&{query}" for path in _API for query in ("horizon=15min", f"at={iso(NEXT_ISSUE + 590)}")
]
_ROUTES += [
    f"/api/v1/schedule.{form}?site=metered{query}"
    for form in ("json", "csv", "xlsx")
    for query in ("", "&day=tomorrow&step=30min&unit=MWh&values=mean,q10&backdated=true")
]
_KEYED_BY_NAME = (".horizons", ".groups", ".references", ".members", ".seasons")
"""JSON objects whose values all have one shape."""
_KEYED_BY_DATA = (".checksums", ".methods", ".description.members", ".description.inputs")
_FIXED_LABELS = ("horizon", "lead_group", "task", "outcome", "kind", "flag")
"""Labels and tags whose values are the product's own words, which queries spell out."""


def _names(names):
    return f"[{', '.join(sorted(names))}]"


def functions():
    for name in forecaster.__all__:
        exported = getattr(forecaster, name)
        if inspect.isclass(exported):
            yield from (f"python {name} is a {base.__name__}" for base in exported.__mro__[1:-1])
            continue
        parameters = inspect.signature(exported).parameters.values()
        yield f"python {name} requires {_names(each.name for each in parameters if each.default is each.empty)}"
        for position, each in enumerate(parameters):
            if each.kind is not each.POSITIONAL_ONLY:
                yield f"python {name} takes {each.name} by name"
            if each.kind is not each.KEYWORD_ONLY:
                yield f"python {name} takes {each.name} at position {position}"
            if each.default is not each.empty:
                yield f"python {name} {each.name} defaults to {each.default!r}"


def _values(annotation):
    if get_origin(annotation) is Literal:
        return map(repr, get_args(annotation))
    if isinstance(annotation, EnumType):
        return [repr(each.value) for each in annotation]
    inner = [value for each in get_args(annotation) if each is not type(None) for value in _values(each)]
    return inner or [annotation.__name__]


def commands(command, path="command forecaster"):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    spellings = {
        each.name: [f"argument-{arguments.index(each)}"] if each in arguments else each.opts for each in command.params
    }
    yield f"{path} requires {_names(spellings[each.name][0] for each in command.params if each.required)}"
    for each in command.params:
        for flag in (*spellings[each.name], *each.secondary_opts):
            takes = (
                ["nothing"] if getattr(each, "is_flag", False) else _values(get_type_hints(command.callback)[each.name])
            )
            yield from (f"{path} {flag} takes {what}" for what in takes)
            if each.multiple or each.nargs == -1:
                yield f"{path} {flag} may be repeated"
            if each.envvar:
                yield f"{path} {flag} is read from ${each.envvar}"
            if not each.required:
                yield f"{path} {flag} defaults to {each.default}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def settings(schema, definitions, path=""):
    """Walk a JSON schema by the keys that an operator writes, so that the classes' names do not count."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    if "default" in schema:
        yield f"setting {path} defaults to {json.dumps(schema['default'])}"
    if values := schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield from (f"setting {path} takes {json.dumps(value)}" for value in values)
    elif schema.get("type", "null") != "null":
        yield f"setting {path or '.'} takes {schema['type']}"
    if "discriminator" in schema:
        for kind, reference in schema["discriminator"]["mapping"].items():
            yield from settings({"$ref": reference}, definitions, f"{path}({kind})")
    for option in schema.get("anyOf", ()):
        yield from settings(option, definitions, path)
    for key, suffix in (("items", "[]"), ("additionalProperties", ".*"), ("propertyNames", ".<key>")):
        if isinstance(schema.get(key), dict):
            yield from settings(schema[key], definitions, path + suffix)
    if "properties" in schema:
        yield f"setting {path or '.'} requires {_names(schema.get('required', ()))}"
        for key, inner in schema["properties"].items():
            yield from settings(inner, definitions, f"{path}.{key}")


def members():
    for name in MEMBERS:
        yield f"setting .training.members[] takes {json.dumps(name)}"
        for key, default in member_class(name).defaults.items():
            yield f"setting .training.recipes[]({name}).settings.{key} defaults to {json.dumps(default)}"


def json_keys(where, value, path=""):
    if value is None:
        return
    kinds = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}
    is_time = isinstance(value, str) and re.fullmatch(r"[\d-]{10}T[\d:]{8}Z", value)
    yield f"json {where} {path or '.'} is {'time' if is_time else kinds[type(value)]}"
    if isinstance(value, list):
        for item in value:
            yield from json_keys(where, item, f"{path}[]")
    elif isinstance(value, dict) and not path.endswith(_KEYED_BY_DATA):
        for key, item in value.items():
            yield f"json {where} {path or '.'} has {key}"
            yield from json_keys(where, item, f"{path}.{'*' if path.endswith(_KEYED_BY_NAME) else key}")


def columns(where, text):
    return (
        f"csv {where} column {number:02} is {name}" for number, name in enumerate(next(csv.reader(text.splitlines())))
    )


def metrics(text):
    for family in text_string_to_metric_families(text):
        if not family.samples and family.name.startswith(f"{PREFIX}power_"):
            # These need a trained meter. tests/web/test_plant.py sees them served, with the labels that are declared.
            labels = METRICS[family.name.removeprefix(PREFIX)].labels
            yield f"metric {family.name} is a {family.type} by {_names(labels)}"
            continue
        assert family.samples, f"{family.name} has no series, so its labels cannot be seen: give the farm one"
        for sample in family.samples:
            yield f"metric {sample.name} is a {family.type} by {_names(sample.labels)}"
            yield from (f"metric {sample.name} has {k}={v}" for k, v in sample.labels.items() if k in _FIXED_LABELS)


def points(lines):
    for line in lines:
        series, fields, time = line.split(" ")
        measurement, *pairs = series.split(",")
        tags = dict(pair.split("=") for pair in pairs)
        yield f"influxdb {measurement} has tags {_names(tags)} and times of {len(time)} digits"
        yield from (f"influxdb {measurement} has {tag}={tags[tag]}" for tag in _FIXED_LABELS if tag in tags)
        for name, value in (field.split("=") for field in fields.split(",")):
            yield f"influxdb {measurement} field {name} is {_field_type(value)}"


def _field_type(value):
    if value[0] in "tTfF":
        return "boolean"
    return {'"': "string", "i": "integer", "u": "unsigned"}.get(value[-1], "float")


def _run(*arguments, exits=0):
    """Return what a command prints. It runs in this process, since starting one takes longer than most of them do."""
    sys.argv = ["forecaster", *map(str, arguments)]
    with redirect_stdout(io.StringIO()) as printed:
        try:
            cli.main()
        except SystemExit as end:
            assert (end.code or 0) == exits, f"{arguments} exited with {end.code}"
    return printed.getvalue()


def _farm(folder, influxdb):
    """Beside the first release's sample, `old` has the history to check for drift, and `new` too little to train on."""
    with tarfile.open(SAMPLES / "store-1-model-1.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    # The points that the release left waiting would pass for this version's.
    with closing(sqlite3.connect(folder / "state" / "forecaster.db")) as store, store:
        store.execute("DELETE FROM outbox")
    path = folder / "forecaster.toml"
    text = path.read_text().replace('"http://127.0.0.1:9"', f'"{influxdb}"')
    text += "\n[sites.plant]\ndc_kw = 120.0\nac_kw = 100.0\ntilt = 25.0\n"
    for name, days in (("old", 200), ("new", 6)):
        ghi = measurements(NEXT_ISSUE, days)
        ghi.iloc[-20] = 1900
        air = np.random.default_rng(0).normal(10, 3, len(ghi)).round(1)
        rows = "".join(f"{iso(end)},{value},{temp}\n" for (end, value), temp in zip(ghi.items(), air, strict=True))
        (folder / f"{name}.csv").write_text(f"time,ghi,temp_air\n{rows}")
        text += "[[sites]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in ({"name": name} | PLACE).items())
        text += f'sources = [{{ kind = "table", path = "{name}.csv", label = "end" }}]\n'
    text += '[[sites.neighbours]]\nname = "west"\nlatitude = 40.05\nlongitude = -88.7\n'
    text += 'sources = [{ kind = "table", path = "new.csv", label = "end" }]\n'
    ghi = measurements(NEXT_ISSUE, 3, parts=4)
    rows = "".join(f"{iso(end)},{value},{value / 10}\n" for end, value in ghi.items())
    (folder / "metered.csv").write_text(f"time,ghi,ac_power\n{rows}")
    text += "[[sites]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in ({"name": "metered"} | PLACE).items())
    text += 'resolution = "15min"\nplant = { dc_kw = 120, ac_kw = 100, tilt = 0 }\n'
    text += 'sources = [{ kind = "table", path = "metered.csv", label = "end" }]\n'
    text += '[schedule]\ningest_wait = "30m"\n'
    path.write_text(text + '[http]\nlisten = "127.0.0.1:0"\n[retrain]\nautomatic = false\n')
    return SimpleNamespace(folder=folder, path=path)


def _served(farm, influxdb):
    def settled():
        ran = [daemon.metric("job_last_run_successful", site="new", task=task) for task in ("verify", "retrain")]
        ran += [daemon.metric("job_last_run_successful", site="metered", task="verify")]
        ran += [daemon.metric("job_last_run_successful", task=task) for task in ("train", "deliver")]
        waiting = [daemon.metric("outbox_waiting_points", site=site) for site in ("chicago", "old", "new", "metered")]
        return None not in ran and not any(waiting)

    with Daemon(farm, at=NEXT_ISSUE + 10 * _MINUTE) as daemon:
        daemon.until(settled, "every job to have run, and the outbox to empty")
        for route in _ROUTES:
            answer = daemon.get(route)
            form, path = answer.headers["Content-Type"], route.partition("?")[0]
            yield f"route {route} answers {answer.status_code} with {form}"
            if "json" in form:
                yield from json_keys(path, answer.json())
            elif "csv" in form:
                yield from columns(path, answer.text)
        yield from metrics(daemon.get("/metrics").text)
        daemon.stop()
    yield from points(line for request in influxdb.seen for line in request.lines)


def _printed(farm):
    config, out = ("--config", farm.path), farm.folder / "out"
    yield from json_keys("status", json.loads(_run("status", "--json", *config, exits=1)))
    yield from json_keys("models-show", json.loads(_run("models", "show", "--json", "--site", "chicago", *config)))
    at, since = iso(NEXT_ISSUE), iso(NEXT_ISSUE - 4 * _DAY)
    yield from columns("forecast", _run("forecast", "--csv", "--site", "new", "--at", at, *config))
    yield from columns("inspect", _run("inspect", "--csv", "--label", "end", farm.folder / "new.csv"))
    yield from columns("estimate", _run("estimate", "--csv", "--site", "old", "--effort", "quick", *config))
    quickly = ("--selector", "univariate", "--leads", "estimate", "--out", out / "explain.svg")
    yield from columns("explain", _run("explain", "--csv", "--site", "old", *quickly, *config))
    _run("backtest", "--site", "new", "--from", since, "--until", at, "--issue-hours", "15", "--out", out, *config)
    yield from columns("backtest/forecasts.csv", (out / "forecasts.csv").read_text())
    yield from json_keys("backtest/scores.json", json.loads((out / "scores.json").read_text()))
    loaded = forecaster.load_config(farm.path)
    schema = loaded.model_json_schema()
    yield from settings(schema, schema["$defs"])
    for name, table in (
        ("forecast", forecaster.forecast(loaded, site="new", at=at)),
        ("backtest", forecaster.backtest(loaded, since, at, site="new", issue_hours=[15])),
    ):
        yield from (f"python {name} returns column {n:02} {column}" for n, column in enumerate(table))


def survey(folder):
    with gateway() as influxdb:
        farm = _farm(folder, influxdb.url)
        _run("retrain", "--site", "new", "--config", farm.path, exits=2)
        used = {*_served(farm, influxdb), *_printed(farm)}
    return used | {*functions(), *commands(typer.main.get_command(cli.app)), *members()}


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, redirect_stdout(sys.stderr):
        facts = survey(Path(scratch))
    print(*sorted(facts), sep="\n")
