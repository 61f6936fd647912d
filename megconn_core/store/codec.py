"""Dataclasses of arrays and plain values as one file: an .npz or, in the cache, the same arrays without the archive.

The file holds no class names: the reader says which type it expects, and the type's annotations guide the decoding.
So a file from someone else can only ever become data. A field that the file lacks takes its default, or
what its metadata give as "if_absent". A class whose fields have changed turns old ones into new in `migrated`.
"""

import dataclasses
import functools
import json
import types
import typing
from enum import Enum
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
from isal import isal_zlib

from ..arrays import Array
from ..errors import raise_if_out_of_memory
from .atomic import replacing

T = TypeVar("T")

BARE = ".arrays"  # the ending of a file without the archive, which spares zipfile's copies and its slow checksum


class UnreadableError(Exception):
    """A stored file is missing, damaged, or not of the expected type."""


def flatten(value: Any) -> tuple[str, list[Array]]:
    """A value as JSON text, in which arrays stand as their places in a list. An array used twice is listed once."""
    arrays: dict[int, tuple[int, Array]] = {}

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            return arrays.setdefault(id(item), (len(arrays), item))[0]
        if isinstance(item, np.generic):
            return item.item()
        if dataclasses.is_dataclass(item):
            return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        raise TypeError(f"cannot store a {type(item).__name__}")

    return json.dumps(value, default=plain), [array for _, array in arrays.values()]


def save(path: Path, value: Any, *, compress: bool = False, durable: bool = False) -> None:
    """Write a dataclass, array or plain value atomically; if `durable`, it is flushed to the disk first."""
    text, arrays = flatten(value)
    tree, write = np.frombuffer(text.encode(), np.uint8), np.savez_compressed if compress else np.savez
    with replacing(path, durable=durable) as scratch, scratch.open("wb") as file:
        if path.suffix == BARE:
            for array in (_checksums([tree, *arrays]), tree, *arrays):
                np.save(file, array, allow_pickle=False)
        else:
            write(file, *arrays, tree=tree, allow_pickle=False)


def load(path: Path, kind: type[T]) -> T:
    """Read a value of the type `kind`. Raises UnreadableError if the file is missing, damaged or of another type."""
    try:
        with path.open("rb") as file:
            tree, *arrays = _read_bare(file) if path.suffix == BARE else _read_archive(file)
        return _build(json.loads(tree.tobytes()), kind, arrays)
    except Exception as error:  # one flipped bit can raise almost anything in zipfile, zlib or NumPy
        raise_if_out_of_memory(error)
        raise UnreadableError(f"{path.name}: {error}") from error


def _read_archive(file: BinaryIO) -> list[Array]:
    with np.load(file, allow_pickle=False) as archive:
        return [archive["tree"], *(archive[f"arr_{index}"] for index in range(len(archive.files) - 1))]


def _read_bare(file: BinaryIO) -> list[Array]:
    checksums = np.lib.format.read_array(file)
    arrays = [np.lib.format.read_array(file) for _ in checksums]
    if file.read(1) or not np.array_equal(_checksums(arrays), checksums):
        raise ValueError("its checksum is wrong")
    return arrays


def _checksums(arrays: list[Array]) -> Array:
    """Of each one's type, shape and values, which are taken in the order in which a .npy file has them."""
    stored = (each.T if np.isfortran(each) else each for each in arrays)
    return np.array(
        [isal_zlib.crc32(each.ravel().data, isal_zlib.crc32(f"{each.dtype}{each.shape}".encode())) for each in stored],
        np.uint32,
    )


_hints = functools.cache(typing.get_type_hints)


def _build(tree: Any, kind: Any, arrays: list[Array]) -> Any:
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        options = [option for option in arguments if option is not types.NoneType]
        # Only plain values share a union, and JSON already tells those apart.
        return _build(tree, options[0], arrays) if tree is not None and len(options) == 1 else tree
    if origin is np.ndarray:
        return arrays[tree]
    if origin is dict:
        return {key: _build(item, arguments[1], arrays) for key, item in tree.items()}
    if origin is tuple and arguments[-1] is not Ellipsis:
        return tuple(_build(item, option, arrays) for item, option in zip(tree, arguments, strict=True))
    if origin in (tuple, list):
        return origin(_build(item, arguments[0], arrays) for item in tree)
    if isinstance(origin, type) and dataclasses.is_dataclass(origin):
        hints, tree = _hints(origin), getattr(origin, "migrated", dict)(tree)
        absent = {it.name: it.metadata["if_absent"] for it in dataclasses.fields(origin) if "if_absent" in it.metadata}
        return origin(**absent | {name: _build(item, hints[name], arrays) for name, item in tree.items()})
    if isinstance(origin, type) and issubclass(origin, Enum):
        return origin(tree)
    return tree
