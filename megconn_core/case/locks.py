"""The right to change a case.

Two locks divide the folder, so that a user can go on working while the window's worker computes. One guards what the
user decides: the record, the masks and the choices. The other guards all that is derived from those.
"""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError, writing_to
from ..store import PENDING, PRIVATE, code_version, make_folder, sweep
from .claim import why_read_only
from .folder import EDIT_LOCK, FOLDERS, LOCKS, OWN_NAMES, WORK_LOCK, is_case, refuse_links

# The threads of one window wait for each other, where another process is refused.
_THREADS: dict[Path, threading.RLock] = {}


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
    with writing_to(folder):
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
