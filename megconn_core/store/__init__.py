"""Atomic writes and the keyed cache. Only JSON and NumPy arrays are stored, never pickles."""

from .atomic import (
    PENDING,
    PRIVATE,
    discard,
    finish_replacing,
    make_folder,
    move,
    remove_folder,
    replacing,
    replacing_files,
    replacing_folder,
    sweep,
    write_bytes,
    write_json,
)
from .cache import Cache, code_version, file_digest, key_of
from .codec import UnreadableError, load, save

__all__ = [
    "PENDING",
    "PRIVATE",
    "Cache",
    "UnreadableError",
    "code_version",
    "discard",
    "file_digest",
    "finish_replacing",
    "key_of",
    "load",
    "make_folder",
    "move",
    "remove_folder",
    "replacing",
    "replacing_files",
    "replacing_folder",
    "save",
    "sweep",
    "write_bytes",
    "write_json",
]
