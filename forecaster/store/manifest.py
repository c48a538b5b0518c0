"""What a stored or exported model says about itself."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from forecaster.config.training import Effort
from forecaster.core.errors import ForecasterError
from forecaster.core.site import Site

FILE_NAME = "manifest.json"
FORMAT_VERSION = 1

Files = Mapping[str, bytes]
"""A model's files by their relative paths."""

_Time = Annotated[int, Field(ge=-(2**33), le=2**37)]
_InnerPath = Annotated[str, Field(pattern=r"^\w[\w.+=@ -]*(/\w[\w.+=@ -]*)*$", max_length=200)]


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    format_version: int = FORMAT_VERSION
    forecaster_version: str
    site: Site
    trained_from: _Time
    trained_until: _Time
    effort: Effort
    description: dict[str, Any]
    """Its settings, and the members that were chosen."""
    scores: dict[str, Any] = {}
    """Its figures on the hold-out."""
    checksums: dict[_InnerPath, str]

    @classmethod
    def parse(cls, text: bytes) -> "Manifest":
        try:
            # A newer format may have other fields, so its number is read first.
            found = json.loads(text)["format_version"]
            if found > FORMAT_VERSION:
                raise ForecasterError(f"it has format {found}, from a newer forecaster: upgrade this one")
            return cls.model_validate_json(text)
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise ForecasterError(f"{FILE_NAME} is not valid at {place!r}") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ForecasterError(f"{FILE_NAME} is not a model's manifest") from None

    def check(self, files: Files) -> None:
        for name, expected in self.checksums.items():
            if name not in files:
                raise ForecasterError(f"{name} is missing")
            if checksum(files[name]) != expected:
                raise ForecasterError(f"{name} does not match its checksum")


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_files(folder: Path) -> dict[str, bytes]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_files(files: Files, folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def plain(value: Any) -> Any:
    """Return `value` as strict JSON can hold it: numpy's numbers become Python's, and NaN becomes None."""
    return json.loads(json.dumps(value, default=lambda item: item.tolist()), parse_constant=lambda _: None)
