"""Read a settings file, and explain what is wrong with a bad one."""

import codecs
import difflib
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from forecaster.config.settings import Config
from forecaster.core.errors import ConfigError

_SLIPS = {
    r"^\s*```": "take out the lines of backticks, which came with pasted text",
    r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]": "it has a no-break or invisible space: type that space again",
    r"[\u2018-\u201e]": 'it has curly quotes: use straight ones, like "this"',
    r"=\s*-?\d+,\d+\s*(#|$)": "write a number with a decimal point, and no comma",
    r"=\s*\u2212": "write a minus as a plain hyphen",
    r'=\s*"[^"]*\\': "put text with backslashes in single quotes",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true or false in small letters",
    r"=\s*(?!true|false)[\w./$~:]*[A-Za-z/]": 'put text, paths and durations in quotes, like "15m"',
}
"""What people type, or paste from a document, that TOML does not allow."""
_MOST_LEVELS = 20
_TOO_DEEP = (
    f"has lists or tables nested more than {_MOST_LEVELS} deep, which no setting is: check the brackets and dots"
)
_MOST_BYTES = 16 << 20


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read and validate a TOML settings file. Paths in it are relative to the file."""
    file = Path(path)
    text = read_text(file)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{file}: not valid TOML: {error}{_likely_slip(text, error)}") from None
    except RecursionError:
        raise ConfigError(f"{file}: {_TOO_DEEP}") from None
    except ValueError:  # From int.
        raise ConfigError(f"{file}: has a number with thousands of digits: shorten it") from None
    if _depth(document) > _MOST_LEVELS:
        raise ConfigError(f"{file}: {_TOO_DEEP}")
    try:
        config = Config.model_validate(document, context={"folder": file.absolute().parent})
    except ValidationError as error:
        # A list whose only entry is bad is also reported as too short, which would mislead.
        problems = [problem for problem in error.errors() if problem["type"] != "too_short"] or error.errors()
        raise ConfigError("\n".join(f"{file}: {_explain(problem)}" for problem in problems)) from None
    except RuntimeError:  # From Path.expanduser.
        raise ConfigError(f"{file}: a path begins with ~, but that home is not known: write the path in full") from None
    for named in _paths(config):
        try:
            os.fsencode(named)
        except UnicodeEncodeError:
            raise ConfigError(f"{file}: this locale cannot spell the path {named}: set LC_ALL=C.UTF-8") from None
    return config


def _depth(document: dict[str, Any]) -> int:
    depth = 0
    level: list[Any] = [document]
    while level := [
        inner
        for outer in level
        for inner in (outer.values() if isinstance(outer, dict) else outer)
        if isinstance(inner, dict | list)
    ]:
        depth += 1
    return depth


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | tuple):
        for inner in value:
            yield from _paths(inner)


def _likely_slip(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    if str(error).startswith("Cannot"):  # A key or table is given twice, however well it is spelt.
        return ": give each key and table once, and [[double brackets]] to each of a list of tables"
    return next((f": {cure}" for slip, cure in _SLIPS.items() if re.search(slip, line)), "")


def read_text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            data = stream.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise ConfigError(
            f"{file}: no such file; name one with --config, or write one with `forecaster init`"
        ) from None
    except OSError as error:
        raise ConfigError(f"{file}: cannot be read: {error.strerror}") from None
    if len(data) > _MOST_BYTES:
        raise ConfigError(f"{file}: is larger than {_MOST_BYTES >> 20} MiB, so it is no settings file: check --config")
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{file}: line {line} is not UTF-8: save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _locate(location: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """Return a location as the operator would write it, and the keys that are allowed beside its last part."""
    candidates: list[type[BaseModel]] = [Config]
    place, keys = "", []
    for part in location:
        if isinstance(part, int):
            place += f"[{part + 1}]"
        elif len(candidates) > 1:
            candidates = [c for c in candidates if "kind" in c.model_fields and part in _kinds(c)]
        else:
            fields = candidates[0].model_fields if candidates else {}
            place += f".{part}"
            keys = [field.alias or name for name, field in fields.items()]
            candidates = list(_sections(fields[part].annotation)) if part in fields else []
    return place.lstrip("."), keys


def _kinds(section: type[BaseModel]) -> tuple[str, ...]:
    return get_args(section.model_fields["kind"].annotation)


def _explain(problem: ErrorDetails) -> str:
    """Describe one problem. Values are not echoed, since a misplaced one may be a secret."""
    place, keys = _locate(problem["loc"])
    match problem["type"]:
        case "extra_forbidden" if problem["loc"][-1] in ("token", "password"):
            cause = "a secret does not belong in this file: use `token_env` or `token_file`"
        case "extra_forbidden":
            nearest = difflib.get_close_matches(str(problem["loc"][-1]).lower(), keys, 1, 0.5)
            cause = f"unknown key; did you mean `{nearest[0]}`?" if nearest else f"unknown key; use {', '.join(keys)}"
        case "missing":
            cause = "is required: add it"
        case "union_tag_not_found":
            cause = "`kind` is required: add it"
        case "union_tag_invalid":
            cause = f"unknown kind {problem['ctx']['tag']!r}; use one of {problem['ctx']['expected_tags']}"
        case "tuple_type" if isinstance(problem["input"], dict):
            cause = "must be a list: write [[double brackets]] for a list of tables"
        case "tuple_type":
            cause = "must be a list: put it in [brackets]"
        case "model_type" | "model_attributes_type":
            cause = "must be a table, under a heading in [single brackets] unless it is one of a list"
        case "float_type" | "int_type" if isinstance(problem["input"], str):
            cause = "should be a number, with no quotes and no unit"
        case _:
            cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{place}: {cause}" if place else cause
