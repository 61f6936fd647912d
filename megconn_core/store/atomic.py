"""Writes that leave either the old content or the new, never a part."""

import json
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import writing_to
from ..windows import IS_WINDOWS

PENDING = ".pending"  # holds what `replacing_files` has written and not yet moved
PRIVATE = ".private"  # in a folder that others may read: what is put directly into it is for its owner alone
_OLD = ".old"
_RETRY_S = (0.01, 0.03, 0.1, 0.3, 1.0) if IS_WINDOWS else ()


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[Path]:
    """Give a scratch file to write, which takes the place of `path` once the block has ended well.

    What cannot be computed again is `durable`: it is on the disk before it takes that place, in case the power fails.
    """
    scratch = _scratch_name(path)
    try:
        if _is_private(path):
            scratch.touch(0o600)
        yield scratch
        if durable:
            _flush(scratch)
        move(scratch, path)
    finally:
        discard(scratch)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """As `replacing`, for a folder whose files belong together."""
    scratch = _scratch_name(path)
    old = scratch.with_name(scratch.name + _OLD)
    make_folder(scratch)
    try:
        yield scratch
        if path.exists():
            move(path, old)
        move(scratch, path)
    finally:
        if old.exists() and not path.exists():
            move(old, path)
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


@contextmanager
def replacing_files(folder: Path) -> Iterator[Path]:
    """Give a scratch folder, laid out like `folder`, for durable files of which all or none must take their places.

    One rename decides. Whoever reads the folder calls `finish_replacing` first, in case the writer died after it.
    """
    scratch = _scratch_name(folder / PENDING)
    make_folder(scratch)
    try:
        yield scratch
        for path in _files_in(scratch):
            _flush(scratch / path)
            make_folder((folder / path).parent)
            if _is_private(folder / path):
                (scratch / path).chmod(0o600)
        finish_replacing(folder)
        move(scratch, folder / PENDING)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):  # the change is made, and the next reader tries again
        finish_replacing(folder)


def finish_replacing(folder: Path) -> None:
    """Move into place any files that `replacing_files` left pending.

    It needs no lock: each file can be moved only once, and only empty folders are removed.
    """
    for path in _files_in(folder / PENDING):
        make_folder((folder / path).parent)  # a copy may have dropped an empty folder
        with suppress(FileNotFoundError):
            move(folder / PENDING / path, folder / path)
    for emptied, _, _ in os.walk(folder / PENDING, topdown=False):
        with suppress(OSError):
            Path(emptied).rmdir()


def make_folder(path: Path) -> None:
    """Create a folder and its parents. One that lies directly in a private folder is for its owner alone."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(mode=0o700 if _is_private(path) else 0o777, exist_ok=True)


def remove_folder(path: Path) -> None:
    """Delete a folder. It is renamed first, so no reader sees a part of it."""
    if path.exists():
        move(path, scratch := _scratch_name(path))
        shutil.rmtree(scratch, ignore_errors=True)


def move(start: Path, end: Path) -> None:
    """Rename a file or folder on one disk. A file at `end` is replaced."""
    _patiently(lambda: start.replace(end))


def discard(path: Path) -> None:
    """Delete a file that nothing refers to any more. One that stays open in another program on Windows is left."""
    with suppress(FileNotFoundError, PermissionError):
        _patiently(path.unlink)


def sweep(folder: Path, name: str = "*") -> None:
    """Clear up after a process that was killed while it wrote here. Only the holder of the folder's lock may."""
    for path in folder.glob(f".{'[0-9a-f]' * 8}-{name}"):
        original = path.with_name(path.name.partition("-")[2].removesuffix(_OLD))
        if path.name.endswith(_OLD) and not original.exists():
            path.rename(original)
        elif path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            discard(path)


def write_json(path: Path, value: Any) -> None:
    """Write UTF-8 JSON, atomically and durably. NaN is refused."""
    with replacing(path, durable=True) as scratch:
        scratch.write_bytes(f"{json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False)}\n".encode())


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file atomically and durably. Raises InputError if it cannot, as when another program holds it."""
    with writing_to(path), replacing(path, durable=True) as scratch:
        scratch.write_bytes(content)


def _scratch_name(path: Path) -> Path:
    # The name keeps its ending, from which nibabel and MNE choose the format.
    make_folder(path.parent)
    return path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")


def _is_private(path: Path) -> bool:
    return (path.parent / PRIVATE).exists()


def _files_in(folder: Path) -> list[Path]:
    return [Path(top, name).relative_to(folder) for top, _, names in os.walk(folder) for name in names]


def _flush(path: Path) -> None:
    """Force a file to the disk. A network drive may report a full disk only now."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _patiently(change: Callable[[], object]) -> None:
    """On Windows, try for a moment: no file can be moved or deleted while a virus scanner or a window reads it."""
    for seconds in _RETRY_S:
        with suppress(PermissionError):
            change()
            return
        time.sleep(seconds)
    change()
