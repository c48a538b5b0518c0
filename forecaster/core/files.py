import os
import uuid
from contextlib import suppress
from pathlib import Path

from forecaster.core.errors import ForecasterError


def write_whole(path: Path, content: bytes, *, make_folder: bool = False) -> None:
    """Write a file that is either whole or as it was, whenever it is read or the power fails."""
    unfinished = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise ForecasterError(f"{path}: cannot be written: {error.strerror}") from None
