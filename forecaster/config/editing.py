"""Add to a settings file, and leave all else in it as it was written."""

import os
import re
import shutil
import tomllib
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from forecaster.config.loading import load_config, read_text
from forecaster.core.errors import ConfigError

_SITE = re.compile(r"""(?m)(?:^[ \t]*#.*\n)*^[ \t]*\[\[[ \t]*["']?sites["']?[ \t]*\]\]""")
"""A site's heading, with the comments that stand on it."""


def add_sources(file: Path, site: str, blocks: str) -> None:
    """Put `[[sites.sources]]` blocks at the end of a site, if the result loads and differs in nothing else."""
    text = read_text(file)
    wanted = tomllib.loads(text)
    number = [each["name"] for each in wanted["sites"]].index(site)
    wanted["sites"][number].setdefault("sources", []).extend(tomllib.loads(blocks)["sites"]["sources"])
    later = [match.start() for match in _SITE.finditer(text)][number + 1 :]
    end = later[0] if later else len(text)
    edited = f"{text[:end].rstrip()}\n\n{blocks}\n\n{text[end:]}".rstrip() + "\n"
    with suppress(tomllib.TOMLDecodeError):
        if tomllib.loads(edited) == wanted:
            return _replace(file, edited)
    raise ConfigError(
        f"{file}: the sources of {site} are not written as [[sites.sources]] blocks: add this one by hand"
    )


def _replace(link: Path, text: str) -> None:
    file = link.resolve()
    newline = "\r\n" if b"\r\n" in file.read_bytes() else "\n"
    draft = None
    try:
        with NamedTemporaryFile("w", encoding="utf-8", newline=newline, dir=file.parent, delete=False) as stream:
            draft = Path(stream.name)
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        load_config(draft)
        shutil.copymode(file, draft)
        # The service may read it only as its owner or group.
        os.chown(draft, file.stat().st_uid, file.stat().st_gid)
        draft.replace(file)
    except OSError as error:
        raise ConfigError(f"{link}: cannot be written ({error.strerror}): add the block by hand") from None
    except ConfigError as error:
        raise ConfigError(str(error).replace(str(draft), f"{link}, with the block")) from None
    finally:
        if draft:
            draft.unlink(missing_ok=True)
