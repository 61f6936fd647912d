"""Putting exported files into a user's folder: the case at one moment, the checks of a target, and the move.

A hidden receipt lists what megconn wrote there. Only such files, unchanged, are ever replaced or removed.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...errors import InputError, writing_to
from ...result import Review
from ...store import file_digest, write_json
from ..folder import is_case, is_own_file
from ..freshness import Snapshot, read_facts
from ..identity.clearance import require_cleared
from ..reports import load_for_report, report_id

# Putting exported files into a folder that is the user's.


@dataclass(eq=False)
class Delivery:
    target: Path
    scratch: Path  # where the files are written first; on the target's disk, so that moving them takes no room
    receipt: str
    case_id: str
    files: dict[str, str] = field(default_factory=dict)  # checksums, by path within the folder
    outdated: list[Path] = field(default_factory=list)

    def prepare(self) -> None:
        """All that can be refused, once the files are in `scratch`."""
        written = sorted(path for path in self.scratch.rglob("*") if path.is_file())
        self.files = {path.relative_to(self.scratch).as_posix(): file_digest(path) for path in written}
        earlier = self.earlier_files()
        for name, digest in self.files.items():
            path = self.target / name
            if (path.exists() or path.is_symlink()) and not self._holds(name, digest, earlier.get(name)):
                raise InputError(
                    f"{path} exists, and is not as an export of this case left it. Move it away, or choose another "
                    "folder. Nothing was written."
                )
        gone = (name for name in earlier if name not in self.files and self._holds(name, earlier[name]))
        self.outdated = [self.target / name for name in gone]
        write_json(self.scratch / self.receipt, {"case": self.case_id, "files": self.files})

    def commit(self) -> None:
        for name in self.files:
            (self.target / name).parent.mkdir(parents=True, exist_ok=True)
        for name in self.files:
            (self.scratch / name).replace(self.target / name)
        for path in self.outdated:
            path.unlink()
            with suppress(OSError):
                for parent in path.relative_to(self.target).parents[:-1]:
                    (self.target / parent).rmdir()
        (self.scratch / self.receipt).replace(self.target / self.receipt)

    def earlier_files(self) -> dict[str, str]:
        """Two patients' files must never mix in one folder."""
        for path in self.target.glob(".megconn-*.json"):
            if read_facts(path).get("case", self.case_id) != self.case_id and any(
                (self.target / name).exists() for name in _listed_in(path)
            ):
                raise InputError(f"{self.target} holds an export of another patient or scan. Choose another folder.")
        return _listed_in(self.target / self.receipt)

    def _holds(self, name: str, *digests: str | None) -> bool:
        path = self.target / name
        is_inside = path.resolve().is_relative_to(self.target) and not path.is_symlink()
        return is_inside and path.is_file() and file_digest(path) in digests


@contextmanager
def delivering(target: Path, kind: str, case_id: str) -> Iterator[Delivery]:
    """Unless it is committed within the block, the target stays as it was."""
    with writing_to(target):
        is_new = not target.exists()
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        prefix = f".megconn-unfinished-{kind}-{case_id[:8]}-"
        for leftover in target.glob(f"{prefix}*"):  # of an export that was canceled; it holds the patient's images
            shutil.rmtree(leftover, ignore_errors=True)
        scratch = Path(tempfile.mkdtemp(prefix=prefix, dir=target))
    try:
        delivery = Delivery(target, scratch, f".megconn-{kind}.json", case_id)
        delivery.earlier_files()  # refused before the work rather than after it
        yield delivery
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                target.rmdir()


def _listed_in(receipt: Path) -> dict[str, str]:
    files = read_facts(receipt).get("files")
    return files if isinstance(files, dict) else {}


# What exports of files share: the case at one moment, and the checks of a target.


@dataclass(frozen=True, eq=False)
class Outgoing:
    """No lock is taken, so that a case in a read-only archive can be exported too."""

    folder: Path
    now: Snapshot
    state_id: str
    review: Review  # without the stale results
    left_out: tuple[str, ...]  # a line for each of those

    @classmethod
    def of(cls, folder: Path) -> "Outgoing":
        now = Snapshot.of(folder)
        require_cleared(now)
        state_id, review = report_id(folder, now), load_for_report(folder)
        left_out = (f"The {name} result is out of date, and was left out. {why}" for name, why in review.stale.items())
        return cls(folder, now, state_id, replace(review, results=review.current, stale={}), tuple(left_out))

    def require_unchanged(self) -> None:
        """The user may go on drawing while an export is written."""
        if report_id(self.folder, Snapshot.of(self.folder)) != self.state_id:
            raise InputError("The case was changed during the export, so nothing was written. Export it again.")


def checked_target(folder: Path, target: Path | str) -> Path:
    path = Path(target).expanduser()
    with writing_to(path):
        path = path.resolve()
        if path == folder.resolve() or is_own_file(folder, path):
            raise InputError(f"{target} is the case's own folder, or one of its parts. Choose another folder.")
        if is_case(path) or any(is_case(each) and is_own_file(each, path) for each in path.parents):
            raise InputError(f"{target} already holds a case, or a part of one. Choose another folder.")
        if path.exists() and not path.is_dir():
            raise InputError(f"{target} is a file, and the export needs a folder. Choose another name.")
    return path
