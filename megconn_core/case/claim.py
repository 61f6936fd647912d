"""The window that opens a case first keeps it. To all other programs, the case is read-only meanwhile.

The lock is the operating system's, so it ends with the process, however that ends.
"""

import getpass
import json
import os
import platform
import uuid
from contextlib import nullcontext, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..store import write_json
from .folder import EDIT_LOCK, HOLDER, OPEN_LOCK, WORK_LOCK

# A window hands its token to its worker, which may then write where the window may.
TOKEN_VARIABLE = "MEGCONN_WINDOW"
TOKEN = os.environ.get(TOKEN_VARIABLE) or uuid.uuid4().hex
_PATIENCE_S = 0.2  # a program that only asks holds a lock for a moment
# Why this process may only look at a case. That holds until it opens the case again, whatever the other one does.
_READ_ONLY: dict[Path, str] = {}


class Claim:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder.resolve(), FileLock(folder / OPEN_LOCK, thread_local=False)
        try:
            self.read_only = self._take(folder)  # why, if it is
        except OSError as error:
            self.read_only = f"{folder} cannot be written to ({error.strerror}). To change the case, open a copy."
        if self.read_only:
            self._lock.release()
            _READ_ONLY[self._folder] = self.read_only

    def release(self) -> None:
        _READ_ONLY.pop(self._folder, None)
        if self._lock.is_locked:
            with suppress(OSError):
                (self._folder / HOLDER).unlink()
            self._lock.release()

    def _take(self, folder: Path) -> str:
        if any(_is_held(folder / lock, _PATIENCE_S) for lock in (EDIT_LOCK, WORK_LOCK)):
            return f"Another megconn is working on {folder}, so it is read-only here. Open it again afterward."
        try:
            self._lock.acquire(_PATIENCE_S)
        except Timeout:
            return _about_holder(folder)
        write_json(folder / HOLDER, {"token": TOKEN, "user": account(), "computer": platform.node()})
        return ""


def why_read_only(folder: Path) -> str:
    """Words for the user if this process may not change the case, and otherwise none."""
    if reason := _READ_ONLY.get(folder.resolve()):
        return reason
    reason = _about_holder(folder)
    return reason if reason and _is_held(folder / OPEN_LOCK, 0) else ""


def _about_holder(folder: Path) -> str:
    """Empty if it is this window."""
    try:
        holder = json.loads((folder / HOLDER).read_bytes())
        token, where = holder["token"], f" ({holder['user'] or 'someone'} on {holder['computer']})"
    except (OSError, ValueError, LookupError, TypeError):
        token, where = "", ""
    remedy = "To change it, close it there, and then open it again."
    return f"{folder} is open in another megconn window{where}, so it is read-only here. {remedy}" * (token != TOKEN)


def _is_held(lock: Path, patience_s: float) -> bool:
    try:
        with FileLock(lock, timeout=patience_s) if lock.exists() else nullcontext():
            return False
    except Timeout:
        return True


def account() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # as in a container, whose user has no name
        return ""
