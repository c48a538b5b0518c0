"""Read a settings file, and explain what is wrong with a bad one."""

import codecs
import difflib
import os
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from forecaster.config.settings import Config
from forecaster.core.errors import ConfigError


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read and validate a TOML settings file. Paths in it are relative to the file."""
    file = Path(path)
    try:
        document = tomllib.loads(_read_text(file))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{file}: not valid TOML: {error}") from None
    try:
        return Config.model_validate(document, context={"folder": file.absolute().parent})
    except ValidationError as error:
        # A list whose only entry is bad is also reported as too short, which would mislead.
        problems = [problem for problem in error.errors() if problem["type"] != "too_short"] or error.errors()
        raise ConfigError("\n".join(f"{file}: {_explain(problem)}" for problem in problems)) from None


def _read_text(file: Path) -> str:
    try:
        data = file.read_bytes()
    except FileNotFoundError:
        raise ConfigError(
            f"{file}: no such file; name one with --config, or write one with `forecaster init`"
        ) from None
    except OSError as error:
        raise ConfigError(f"{file}: cannot be read: {error.strerror}") from None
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
        case "tuple_type":
            cause = "must be a list: write [[double brackets]] for a list of tables"
        case _:
            cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return f"{place}: {cause}" if place else cause
