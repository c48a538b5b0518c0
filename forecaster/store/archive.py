"""A model version as one zip file. What is read may come from anywhere, so nothing in it is trusted."""

import os
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from forecaster.core.errors import ForecasterError, InputError
from forecaster.store.manifest import FILE_NAME, Files, Manifest
from forecaster.store.registry import MODEL_FOLDER

MOST_BYTES = 2**29
MOST_FILES = 10_000
_MOST_MANIFEST_BYTES = 2**23
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


def write(path: Path, manifest: Manifest, files: Files) -> None:
    if path.exists():
        raise InputError(f"{path} already exists: name a new file")
    partial = path.with_name(f".{path.name}.partial-{os.getpid()}")
    content = {f"{MODEL_FOLDER}/{name}": data for name, data in files.items()}
    try:
        with zipfile.ZipFile(partial, "w") as archive:
            for name, data in {FILE_NAME: manifest.model_dump_json(indent=2).encode(), **content}.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        partial.rename(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise ForecasterError(f"{path} cannot be written: {error.strerror}") from None


def read(path: Path) -> tuple[Manifest, Files]:
    """Return the files that the manifest lists, checked against it. Any others are never opened."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = Manifest.parse(_member(archive, FILE_NAME, _MOST_MANIFEST_BYTES))
            names = manifest.checksums.keys()
            if len(names) > MOST_FILES or names & {str(p) for name in names for p in PurePosixPath(name).parents}:
                raise ForecasterError(f"{FILE_NAME} does not list a model's files")
            files, room = {}, MOST_BYTES
            for name in names:
                files[name] = _member(archive, f"{MODEL_FOLDER}/{name}", room)
                room -= len(files[name])
        manifest.check(files)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
    except _UNREADABLE:
        raise InputError(f"{path} is damaged, or not from `forecaster models export`: export it again") from None
    except ForecasterError as error:
        raise InputError(f"{path} cannot be imported: {error}") from None
    return manifest, files


def _member(archive: zipfile.ZipFile, name: str, room: int) -> bytes:
    try:
        entry = archive.getinfo(name)
    except KeyError:
        raise ForecasterError(f"{name} is missing") from None
    # Only for these methods does zipfile keep to the size that it is asked for while unpacking.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError
    if entry.file_size > room:
        raise ForecasterError(f"{name} is larger than any model")
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)
