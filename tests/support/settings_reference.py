"""Write the tables of docs/settings.md from the settings' models: python -m tests.support.settings_reference"""

import inspect
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from forecaster.config import Config
from forecaster.config.fields import _parse_local_time, _parse_moment, parse_duration
from forecaster.config.members import MEMBERS, check_member
from forecaster.config.sources.base import SourceSettings
from forecaster.config.writing import toml
from forecaster.core.clock import DAY, HOUR, MINUTE

PAGE = Path(__file__).parents[2] / "docs/settings.md"
MARK = "<!-- The rest is written by `python -m tests.support.settings_reference`. -->\n"

_PLAIN = {str: "text", int: "integer", float: "number", bool: "boolean", Path: "path", dict: "table"}
_VALIDATED = {
    parse_duration: "duration",
    _parse_moment: "time",
    _parse_local_time: "local time",
    check_member: "[member](#members)",
}
_LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def _sections(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for part in get_args(annotation) for section in _sections(part)]


def _value(annotation, metadata=()):
    for rule in metadata:
        if name := _VALIDATED.get(getattr(rule, "func", None)):
            return name
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(parts[0], parts[1:])
    if origin is Literal:
        return ", ".join(f"`{toml(part)}`" for part in parts)
    if origin in (Union, UnionType):
        return " or ".join(_value(part) for part in parts if part is not NoneType)
    if origin is tuple:
        return f"list of {_value(parts[0])}"
    return _PLAIN[origin or annotation]


def _duration(seconds):
    units = {"d": DAY, "h": HOUR, "m": MINUTE, "s": 1}
    return next(f"{seconds // size}{unit}" for unit, size in units.items() if seconds % size == 0) if seconds else "0"


def _row(name, field):
    assert field.description, f"the setting `{name}` needs a docstring"
    value = _value(field.annotation, field.metadata)
    spell = _duration if value == "duration" else str
    limits = [
        f"{sign} {spell(getattr(rule, key))}"
        for key, sign in _LIMITS.items()
        for rule in field.metadata
        if hasattr(rule, key)
    ]
    default = field.get_default(call_default_factory=True)
    shown = "required" if field.is_required() else "" if default in (None, (), {}) else f"`{toml(default)}`"
    cells = [f"`{field.alias or name}`", ", ".join([value, *limits]), shown, " ".join(field.description.split())]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _rows(section, skip=()):
    fields = section.model_fields.items()
    return [_row(name, field) for name, field in fields if name not in skip and not _sections(field.annotation)]


def _block(heading, about, rows):
    table = "\n".join(["| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows]) if rows else ""
    return "\n\n".join(filter(None, [heading, about, table]))


def _kinds(sections):
    common, told = _rows(SourceSettings), {}
    for section in sections:
        (kind,) = get_args(section.model_fields["kind"].annotation)
        rows = told[kind] = [row for row in _rows(section, skip=["kind"]) if row not in common]
        about = inspect.getdoc(section)
        if like := next((other for other in told if other != kind and set(told[other]) <= set(rows)), None):
            rows = [row for row in rows if row not in told[like]]
            about += f" It takes the keys of `{like}`{', and:' if rows else '.'}"
        yield _block(f'### `kind = "{kind}"`', about, rows)


def _blocks(section, path):
    for name, field in section.model_fields.items():
        if inner := _sections(field.annotation):
            place = f"{path}{field.alias or name}"
            heading = f"## `[[{place}]]`" if get_origin(field.annotation) is tuple else f"## `[{place}]`"
            if (field.description or "").startswith("As ["):
                yield _block(heading, field.description, [])
            elif len(inner) > 1:
                yield _block(heading, f"{field.description} Every kind takes these keys.", _rows(SourceSettings))
                yield from _kinds(inner)
            else:
                yield _block(heading, inspect.getdoc(inner[0]), _rows(inner[0]))
                yield from _blocks(inner[0], f"{place}.")


def page():
    introduction, mark, _ = PAGE.read_text("utf-8").partition(MARK)
    members = "## Members\n\n" + ", ".join(f"`{name}`" for name in MEMBERS) + "."
    blocks = [_block("## Top level", "These go before the first table.", _rows(Config)), *_blocks(Config, ""), members]
    return introduction + mark + "\n" + "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
