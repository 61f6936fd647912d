"""The window that opens a case first keeps it. To all other programs, the case is read-only meanwhile.

The lock is the operating system's, so it ends with the process, however that ends.
"""

import getpass
import json
import os
import platform
import uuid
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..store import write_json
from .folder import HOLDER, OPEN_LOCK

# A window hands its token to its worker, which may then write where the window may.
TOKEN_VARIABLE = "MEGCONN_WINDOW"
TOKEN = os.environ.get(TOKEN_VARIABLE) or uuid.uuid4().hex
_PATIENCE_S = 0.2  # a program that only asks holds the lock for a moment


class Claim:
    def __init__(self, folder: Path) -> None:
        self._holder, self._lock = folder / HOLDER, FileLock(folder / OPEN_LOCK, thread_local=False)
        self.read_only = ""  # why, if it is
        try:
            self._lock.acquire(_PATIENCE_S)
            write_json(self._holder, {"token": TOKEN, "user": account(), "computer": platform.node()})
        except Timeout:
            self.read_only = held_elsewhere(folder)
        except OSError as error:
            self._lock.release()
            self.read_only = f"{folder} cannot be written to ({error.strerror}). To change the case, open a copy."

    def release(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):
                self._holder.unlink()
            self._lock.release()


def held_elsewhere(folder: Path) -> str:
    """Words for the user if another program's window has the case, and otherwise none."""
    try:
        holder = json.loads((folder / HOLDER).read_bytes())
        token, where = holder["token"], f" ({holder['user'] or 'someone'} on {holder['computer']})"
    except (OSError, ValueError, LookupError, TypeError):
        token, where = "", ""
    if token == TOKEN or not (folder / OPEN_LOCK).exists():
        return ""
    try:
        with FileLock(folder / OPEN_LOCK, timeout=0):
            return ""
    except Timeout:
        return (
            f"{folder} is open in another megconn window{where}, so it is read-only here. "
            "To change it, close it there, and then open it again."
        )


def account() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # as in a container, whose user has no name
        return ""
