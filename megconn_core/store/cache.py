"""Steps cached under a key of their inputs, their settings and the code."""

import errno
import functools
import hashlib
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..version import VERSION
from .codec import UnreadableError, flatten, load, save

T = TypeVar("T")


def key_of(*parts: Any) -> str:
    """A digest of plain values, arrays and dataclasses of them."""
    text, arrays = flatten(parts)
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        digest.update(f"{array.dtype.str}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:20]


def file_digest(*paths: Path) -> str:
    """The SHA-256 of the files' bytes, one after the other."""
    digest = hashlib.sha256()
    for path in paths:
        if path.exists() and not path.is_file():  # a device or a pipe would never end
            raise OSError(errno.EINVAL, "it is not an ordinary file", str(path))
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    return digest.hexdigest()


@functools.cache
def code_version() -> str:
    """A digest of the version and the core's source, which changes with any edit."""
    return key_of(VERSION, file_digest(*sorted(Path(__file__).parents[1].rglob("*.py"))))[:8]


class Cache:
    """A folder that is safe to delete. What another version of the code left in it is dropped."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / code_version()
        self._used: set[Path] = set()
        self._locks: dict[Path, threading.Lock] = {}

    def path(self, step: str, key: str, suffix: str = ".npz") -> Path:
        """Where a step keeps its file under this key. The file counts as used, so `prune` keeps it."""
        path = self._folder / f"{step}-{key}{suffix}"
        self._used.add(path)
        return path

    def get(self, step: str, key: str, kind: type[T], compute: Callable[[], T]) -> T:
        """The stored value; one that is missing or damaged is computed and stored, by the first thread that asks."""
        path = self.path(step, key)
        with self._locks.setdefault(path, threading.Lock()):
            try:
                return load(path, kind)
            except UnreadableError:
                value = compute()
                save(path, value)
                return value

    def prune(self, spare_bytes: int = 1 << 30) -> None:
        """Keep what this cache has used, and up to `spare_bytes` of the newest other entries."""
        for other in self._folder.parent.glob("*"):
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)
        spare = [(path.stat(), path) for path in self._folder.glob("*") if path not in self._used]
        for status, path in sorted(spare, key=lambda entry: -entry[0].st_mtime):
            spare_bytes -= status.st_size
            if spare_bytes < 0:
                path.unlink(missing_ok=True)
