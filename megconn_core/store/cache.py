"""Steps cached under a key of their inputs, their settings and the code; and large arrays in that cache."""

import errno
import functools
import hashlib
import shutil
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from isal import isal_zlib

from ..arrays import Array
from ..errors import raise_if_out_of_memory
from ..version import VERSION
from .atomic import discard, replacing
from .codec import BARE, UnreadableError, flatten, load, save

T = TypeVar("T")

_OF_A_WHOLE_FILE = 0x2144DF1C  # the CRC-32 of any bytes that are followed by their own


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

    def path(self, step: str, key: str, suffix: str = BARE) -> Path:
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

    def prune(self, spare_bytes: int = 1 << 30, kept: Collection[str] = ()) -> None:
        """Keep what this cache has used, the files named in `kept`, and up to `spare_bytes` of the newest others."""
        for other in self._folder.parent.glob("*"):
            if other != self._folder:
                shutil.rmtree(other, ignore_errors=True)
        others = (path for path in self._folder.glob("*") if path not in self._used and path.name not in kept)
        spare = [(path.stat(), path) for path in others]
        for status, path in sorted(spare, key=lambda entry: -entry[0].st_mtime):
            spare_bytes -= status.st_size
            if spare_bytes < 0:
                discard(path)


# Large arrays in the cache: .npy files of float32 that are written and read in blocks, and end in a checksum.


@contextmanager
def writing_rows(path: Path, shape: tuple[int, int]) -> Iterator[BinaryIO]:
    """An open file for the caller to write float32 rows into, in order. It appears at `path` only once it is whole."""
    with replacing(path) as scratch, scratch.open("w+b") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        yield file
        file.seek(0)
        file.write(_checksum(file).to_bytes(4, "little"))


def read_rows(path: Path, shape: tuple[int, int], start: int, stop: int, step: int = 1) -> Array:
    """Some rows of a file of `writing_rows`, which has that shape. No page of it stays in this process's memory."""
    if step > 1:
        return np.array(np.load(path, mmap_mode="r")[start:stop:step])
    # Trials are read by the thousand, and parsing the header and mapping the file would take longer than reading one.
    start, stop, _ = slice(start, stop).indices(shape[0])
    with path.open("rb") as file:
        header_bytes = 10 + int.from_bytes(file.read(10)[8:], "little")
        file.seek(header_bytes + 4 * shape[1] * start)
        return np.fromfile(file, "<f4", max(0, stop - start) * shape[1]).reshape(max(0, stop - start), shape[1])


def stored_shape(path: Path) -> tuple[int, ...]:
    """The shape of the array in a file; () if the file is missing or fails its checksum, as after a power failure."""
    try:
        status = path.stat()
        return _checked_shape(path, (status.st_ino, status.st_mtime_ns, status.st_size))
    except (OSError, ValueError, EOFError) as error:
        raise_if_out_of_memory(error)
        return ()


@functools.lru_cache(maxsize=64)
def _checked_shape(path: Path, version: tuple[int, ...]) -> tuple[int, ...]:
    with path.open("rb") as file:
        return tuple(np.load(path, mmap_mode="r").shape) if _checksum(file) == _OF_A_WHOLE_FILE else ()


def _checksum(file: BinaryIO) -> int:
    value = 0
    while chunk := file.read(1 << 20):
        value = isal_zlib.crc32(chunk, value)
    return value
