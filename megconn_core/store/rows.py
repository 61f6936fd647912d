"""Large arrays in the cache: .npy files of float32 that are written and read in blocks, and end in a checksum."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from isal import isal_zlib

from ..errors import raise_if_out_of_memory
from .atomic import replacing

_OF_A_WHOLE_FILE = 0x2144DF1C  # the CRC-32 of any bytes that are followed by their own


@contextmanager
def writing_rows(path: Path, shape: tuple[int, int]) -> Iterator[BinaryIO]:
    """An open file for the caller to write float32 rows into, in order. It appears at `path` only once it is whole."""
    with replacing(path) as scratch, scratch.open("w+b") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": shape})
        yield file
        file.seek(0)
        file.write(_checksum(file).to_bytes(4, "little"))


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
