"""Atomic writes and the keyed cache. Only JSON and NumPy arrays are stored, never pickles."""

from .atomic import replacing, replacing_folder, sweep, write_bytes, write_json
from .cache import Cache, code_version, file_digest, key_of
from .codec import UnreadableError, load, save

__all__ = [
    "Cache",
    "UnreadableError",
    "code_version",
    "file_digest",
    "key_of",
    "load",
    "replacing",
    "replacing_folder",
    "save",
    "sweep",
    "write_bytes",
    "write_json",
]
