"""The folder of a DICOM export. It holds one export of one case: the earlier one, until the new one is whole."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp

from ..errors import InputError, writing_to
from .folder import is_own_file

# A program that imports the folder meanwhile, or after a crash, is not to take these for DICOM files.
_NEW, _OLD = ".part", ".old"
_EXPORTED = re.compile(r"(?:draft|final)_([0-9a-f]{8})_\d{4,}_[\w-]+\.dcm", re.ASCII)


class Delivery:
    def __init__(self, scratch: Path, prefix: str) -> None:
        self._scratch, self._prefix = scratch, prefix

    def path(self, series_number: int, name: str, instance: int) -> Path:
        """Where to write a file."""
        plain = re.sub(r"[^\w-]+", "-", name, flags=re.ASCII)[:60]
        return self._scratch / f"{self._prefix}_{series_number}_{plain}_{instance:04}.dcm{_NEW}"


def check_target(case: Path, target: Path, tag: str) -> list[Path]:
    """Gives the files of the case's earlier export there. `tag` is the eight hexadecimal digits that mark them."""
    with writing_to(target):
        if target.resolve() == case.resolve() or is_own_file(case, target):
            raise InputError(f"{target} is among the case's own files. Export to another folder, as {case / 'dicom'}.")
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file. Give a folder for the DICOM files.")
        found = {path: match[1] for path in target.glob("*.dcm") if (match := _EXPORTED.fullmatch(path.name))}
    if set(found.values()) - {tag}:
        raise InputError(
            f"{target} holds an export of another case or another T1, and the two must not be mixed. "
            "Choose another folder, or empty this one."
        )
    return list(found)


@contextmanager
def delivering(case: Path, target: Path, tag: str, is_draft: bool) -> Iterator[Delivery]:
    """Files that megconn did not write are left alone."""
    existed = target.exists()
    with writing_to(target):
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        for leftover in target.glob(f".megconn-{tag}-*"):  # of an export that was canceled
            shutil.rmtree(leftover, ignore_errors=True)
        scratch = Path(mkdtemp(prefix=f".megconn-{tag}-", dir=target))
        try:
            yield Delivery(scratch, f"{'draft' if is_draft else 'final'}_{tag}")
            # The old ones go first, so that a draft's files and a final's are never there together.
            moves = [(path, scratch / (path.name + _OLD)) for path in check_target(case, target, tag)]
            _move_all(moves + [(path, target / path.stem) for path in sorted(scratch.glob(f"*{_NEW}"))])
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if not existed:
                with suppress(OSError):  # it is not empty if all went well
                    target.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for start, end in moves:
            start.rename(end)
            done.append((start, end))
    except BaseException:
        for start, end in reversed(done):
            end.rename(start)
        raise
