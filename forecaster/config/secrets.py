"""Settings for reaching a server. The file says where a token is kept, and no message ever shows one."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, PrivateAttr, ValidationInfo, field_validator, model_validator

from forecaster.config.fields import Section
from forecaster.core.errors import ConfigError

_CREDENTIALS = "CREDENTIALS_DIRECTORY"
_CREDENTIAL_FOLDERS = (f"${_CREDENTIALS}", f"${{{_CREDENTIALS}}}")


def _check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url:
        raise ValueError('is not an address: write it like "https://example.org" or "http://127.0.0.1:8086"')
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("must hold no user, password or query: a secret goes in `token_env` or `token_file`")
    return url.rstrip("/")


Url = Annotated[str, AfterValidator(_check_url)]
"""An HTTP address that is safe to log, with no slash at its end."""


class TokenSettings(Section):
    """Where a server's token is kept."""

    token_env: str | None = None
    """The environment variable that holds the token."""
    token_file: Path | None = None
    """The file that holds the token. "$CREDENTIALS_DIRECTORY/NAME" is a systemd credential, or else `credentials/NAME`
    beside the settings file."""
    _credentials: Path = PrivateAttr(Path("credentials"))

    @field_validator("token_file")
    @classmethod
    def _locate(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        if path is None or _is_credential(path):
            return path
        return (info.context or {}).get("folder", Path.cwd()) / path.expanduser()

    @model_validator(mode="after")
    def _one_place(self, info: ValidationInfo) -> Self:
        if self.token_env is not None and self.token_file is not None:
            raise ValueError("set `token_env` or `token_file`, not both")
        if self.token_file and (folder := (info.context or {}).get("folder")):
            self._credentials = folder / "credentials"
        return self

    def token(self) -> str | None:
        """Read the token afresh, so that it can be replaced without a restart.

        Errors name the setting but not its value, which may be the token pasted in the wrong place.
        """
        if self.token_env is not None:
            place, text = "the variable that `token_env` names", os.environ.get(self.token_env)
            if not text:
                raise ConfigError(
                    f"{place} is not set: set it (for the systemd service, in credentials/environment beside the "
                    "settings), or use `token_file`"
                )
        elif self.token_file is not None:
            place = "the file that `token_file` names"
            try:
                data = _expand(self.token_file, self._credentials).read_bytes()
            except OSError as error:
                raise ConfigError(f"{place} cannot be read: {error.strerror}") from None
            text = data.decode("utf-8-sig", errors="replace")
        else:
            return None
        token = text.strip()
        if not token or not token.isascii() or not token.isprintable():
            raise ConfigError(f"{place} must hold the token alone, as one line of ASCII")
        return token


def _is_credential(path: Path) -> bool:
    return bool(path.parts) and path.parts[0] in _CREDENTIAL_FOLDERS


def _expand(path: Path, credentials: Path) -> Path:
    """A unit loads only the credentials that it names, so the rest are read from where they are kept."""
    if not _is_credential(path):
        return path
    for folder in filter(None, [os.environ.get(_CREDENTIALS), credentials]):
        with suppress(FileNotFoundError):
            (found := Path(folder, *path.parts[1:])).stat()
            return found
    raise ConfigError(
        f"the credential that `token_file` names is not there: put it in {credentials}, "
        "or add LoadCredential= to the unit"
    )
