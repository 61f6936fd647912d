"""Atomic writes and the keyed cache. Only JSON and NumPy arrays are stored, never pickles."""

from .atomic import (
    PENDING,
    PRIVATE,
    finish_replacing,
    make_folder,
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
    "file_digest",
    "finish_replacing",
    "key_of",
    "load",
    "make_folder",
    "remove_folder",
    "replacing",
    "replacing_files",
    "replacing_folder",
    "save",
    "sweep",
    "write_bytes",
    "write_json",
]
