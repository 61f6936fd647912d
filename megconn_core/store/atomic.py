"""Writes that leave either the old content or the new, never a part."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

_OLD = ".old"


def _scratch_name(path: Path) -> Path:
    # The name keeps its ending, from which nibabel and MNE choose the format.
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch file to write, which takes the place of `path` once the block has ended well."""
    scratch = _scratch_name(path)
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """As `replacing`, for a folder whose files belong together."""
    scratch = _scratch_name(path)
    old = scratch.with_name(scratch.name + _OLD)
    scratch.mkdir()
    try:
        yield scratch
        if path.exists():
            path.rename(old)
        scratch.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def sweep(folder: Path) -> None:
    """Clear up after a process that was killed while it wrote here. Only the holder of the folder's lock may."""
    for path in folder.glob("." + "[0-9a-f]" * 8 + "-*"):
        original = path.with_name(path.name.partition("-")[2].removesuffix(_OLD))
        if path.name.endswith(_OLD) and not original.exists():
            path.rename(original)
        elif path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")


def write_bytes(path: Path, content: bytes) -> None:
    """Of a file that users open in other programs."""
    try:
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())  # a network drive may tell of a full disk only now
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror}). Close it if it is open in a viewer, "
            "and check that its folder can be written to and that the disk is not full."
        ) from error
