"""Who may change a case: the two locks, and the claim of the window that opened it first.

Two locks divide the folder, so that a user can go on working while the window's worker computes. One guards what the
user decides: the record, the masks and the choices. The other guards all that is derived from those.
"""

import getpass
import json
import os
import platform
import shutil
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError, writing_to
from ..store import PENDING, PRIVATE, code_version, make_folder, sweep, write_json
from ..temporary import clear_abandoned
from .folder import EDIT_LOCK, FOLDERS, HOLDER, LOCKS, OPEN_LOCK, OWN_NAMES, PATH_ROOM, WORK_LOCK, is_case, refuse_links

# A window hands its token to its worker, which may then write where the window may.
TOKEN_VARIABLE = "MEGCONN_WINDOW"
TOKEN = os.environ.get(TOKEN_VARIABLE) or uuid.uuid4().hex
_PATIENCE_S = 0.2  # a program that only asks holds a lock for a moment
# Why this process may only look at a case. That holds until it opens the case again, whatever the other one does.
_READ_ONLY: dict[Path, str] = {}

# The threads of one window wait for each other, where another process is refused.
_THREADS: dict[Path, threading.RLock] = {}


# The window that opens a case first keeps it. To all other programs, the case is read-only meanwhile.
# The lock is the operating system's, so it ends with the process, however that ends.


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
    if token == TOKEN:
        return ""
    remedy = "To change it, close it there, and then open it again."
    return f"{folder} is open in another megconn window{where}, so it is read-only here. {remedy}"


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


# The right to change a case.


@contextmanager
def editing(folder: Path) -> Iterator[None]:
    with _THREADS.setdefault(folder.absolute(), threading.RLock()), _holding(folder, EDIT_LOCK):
        yield


@contextmanager
def computing(folder: Path) -> Iterator[None]:
    with _holding(folder, WORK_LOCK):
        for derived in (folder / "anatomy", folder / "results", *folder.glob("cache/*/")):
            sweep(derived)
        yield


@contextmanager
def changing(folder: Path) -> Iterator[None]:
    """Both locks. If a new case's input is refused, nothing of that case is left behind."""
    new, existed, held = not is_case(folder), folder.exists(), False
    if new:
        begin(folder)
    try:
        with editing(folder), computing(folder):
            held = True
            clear_abandoned(folder)  # what was being fetched from an archive
            for name in (*OWN_NAMES, PENDING):
                sweep(folder, name)
            for part in (*(folder / name for name in FOLDERS), *folder.glob("results/*/"), folder / "masks/earlier"):
                sweep(part)
            yield
    except InputError:
        if new and held:
            _discard(folder, keep_folder=existed)
        raise


def tidy(folder: Path) -> None:
    """After a crash, if nobody else is at work. A result that was about to be replaced comes back."""
    if is_case(folder):
        with suppress(InputError), changing(folder):
            pass


def begin(folder: Path) -> None:
    """Make a new case's folder, for its owner alone. One that holds other files keeps its permissions.

    The case's own files and folders in that are then private.
    """
    check_free(folder)
    with writing_to(folder, PATH_ROOM):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            with suppress(OSError):  # it is another's, or its disk has no such permissions
                folder.chmod(0o700)
        if folder.stat().st_mode & 0o077 and os.name == "posix":
            (folder / PRIVATE).touch(0o600)


def check_free(folder: Path) -> None:
    """A new case may share a folder with other files, but must never replace one."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a case is a folder. Choose another name for the case.")
    # Placing an image fills the cache before there is a record, and that may have been interrupted.
    is_begun = (folder / "cache" / code_version()).is_dir() or (folder / WORK_LOCK).exists()
    leftovers = ("cache", "recordings") if is_begun else ()
    if taken := [name for name in OWN_NAMES if name not in leftovers and _is_used(folder / name, is_begun)]:
        raise InputError(
            f"{folder} is not a megconn case, but already holds {taken[0]}. Choose a new folder for the case."
        )


def _is_used(path: Path, is_begun: bool) -> bool:
    return path.exists() and not (is_begun and path.is_dir() and not any(path.iterdir()))


@contextmanager
def _holding(folder: Path, lock: str) -> Iterator[None]:
    refuse_links(folder)
    with writing_to(folder):
        if reason := why_read_only(folder):
            raise InputError(reason)
        try:
            with FileLock(folder / lock, timeout=0):
                if (folder / PRIVATE).exists():  # libraries write into these two, and would make them for everyone
                    for name in ("cache", "recordings"):
                        make_folder(folder / name)
                yield
        except Timeout:
            raise InputError(f"Another megconn is working on {folder}. Wait until it has finished.") from None


def _discard(folder: Path, keep_folder: bool) -> None:
    with suppress(OSError):
        for path in (folder / name for name in (*OWN_NAMES, *LOCKS, PENDING, PRIVATE)):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()
