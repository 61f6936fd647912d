"""Atomic writes and the keyed cache. Only JSON and NumPy arrays are stored, never pickles."""

from .atomic import replacing, replacing_folder, write_json
from .cache import Cache, file_digest, key_of
from .codec import UnreadableError, load, save

__all__ = [
    "Cache",
    "UnreadableError",
    "file_digest",
    "key_of",
    "load",
    "replacing",
    "replacing_folder",
    "save",
    "write_json",
]
