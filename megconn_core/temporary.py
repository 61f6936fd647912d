"""Private folders for work in progress. One that a killed process has left is removed by the next."""

import shutil
import tempfile
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from .windows import new_folder

_PREFIX, _LOCK = "megconn-work-", ".lock"
_BEGUN_S = 60  # a younger folder without a lock is about to get one


class Temporary:
    """The folder lasts as long as this object, which copies share. The system's lock tells that it is in use."""

    def __init__(self, beside: Path | None = None) -> None:
        """Without a place, in the system's temporary folder. Otherwise it is hidden."""
        clear_abandoned(beside)
        whole = new_folder(beside or Path(tempfile.gettempdir()), ("." if beside else "") + _PREFIX)
        lock = FileLock(whole / _LOCK, thread_local=False)
        lock.acquire()
        self.remove = weakref.finalize(self, _remove, whole, lock)
        self.folder = whole / "files"
        self.folder.mkdir(mode=0o700)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Temporary":
        return self


def clear_abandoned(place: Path | None = None) -> None:
    for whole in (place or Path(tempfile.gettempdir())).glob(("." if place else "") + _PREFIX + "*"):
        with suppress(OSError):  # it is in use, another user's, or gone
            if whole.is_symlink() or not ((whole / "files").exists() or time.time() - whole.stat().st_mtime > _BEGUN_S):
                continue
            lock = FileLock(whole / _LOCK, thread_local=False)
            lock.acquire(timeout=0)
            _remove(whole, lock)


def _remove(whole: Path, lock: FileLock) -> None:
    shutil.rmtree(whole / "files", ignore_errors=True)
    lock.release()  # Windows deletes no file that is open
    shutil.rmtree(whole, ignore_errors=True)
