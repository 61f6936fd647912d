"""Putting exported files into a user's folder: the case at one moment, the checks of a target, and the move.

Only files that an earlier export of the case wrote there are ever replaced or removed.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError, writing_to
from ...result import Review
from ...store import file_digest, move, write_json
from ...windows import new_folder, outgoing_mode
from ..folder import is_case, is_own_file
from ..freshness import Snapshot, read_facts
from ..identity.clearance import require_cleared
from ..reports import load_for_report, report_id

# A file may have this ending until it is delivered, so that a program which watches the folder does not import it.
UNFINISHED = ".part"


@dataclass(frozen=True)
class Delivery:
    target: Path
    scratch: Path  # where the files are written first; on the target's disk, so that moving them takes no room

    def written(self) -> dict[str, Path]:
        """The files in `scratch`, by the path that each will have within the target."""
        paths = sorted(path for path in self.scratch.rglob("*") if path.is_file())
        return {path.relative_to(self.scratch).as_posix().removesuffix(UNFINISHED): path for path in paths}

    def commit(self, earlier: Sequence[Path]) -> None:
        """Take out the files of the earlier export, and then move the new ones in. A failure undoes both."""
        moves = [(path, self.scratch / f"{number}.old") for number, path in enumerate(earlier)]
        moves += [(path, self.target / name) for name, path in self.written().items()]
        done = []
        try:
            for start, end in moves:
                end.parent.mkdir(parents=True, exist_ok=True)
                move(start, end)
                done.append((start, end))
        except BaseException:
            for start, end in reversed(done):
                move(end, start)
            raise
        for path in earlier:
            with suppress(OSError):  # a folder that is not empty stays
                for parent in path.relative_to(self.target).parents[:-1]:
                    (self.target / parent).rmdir()


@contextmanager
def delivering(target: Path, tag: str) -> Iterator[Delivery]:
    """Unless it is committed within the block, the target stays as it was. `tag` tells the case and kind of export."""
    with writing_to(target):
        is_new = not target.exists()
        target.mkdir(mode=outgoing_mode(), parents=True, exist_ok=True)
        prefix = f".megconn-unfinished-{tag}-"
        for leftover in target.glob(f"{prefix}*"):  # of an export that was canceled; it holds the patient's images
            shutil.rmtree(leftover, ignore_errors=True)
        scratch = new_folder(target, prefix, outgoing_mode())
    try:
        yield Delivery(target, scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):
                target.rmdir()


@dataclass(frozen=True)
class Receipt:
    """A hidden file that lists what an export wrote, with checksums.

    A DICOM export has none, since an importer reads every file of its folder. Its files are known by their names.
    """

    target: Path
    kind: str
    case_id: str

    @property
    def path(self) -> Path:
        return self.target / f".megconn-{self.kind}.json"

    def refuse_other_case(self) -> None:
        """Two patients' files must never mix in one folder."""
        for path in self.target.glob(".megconn-*.json"):
            is_other = read_facts(path).get("case", self.case_id) != self.case_id
            if is_other and any((self.target / name).exists() for name in _listed_in(path)):
                raise InputError(f"{self.target} holds an export of another patient or scan. Choose another folder.")

    def add_to(self, delivery: Delivery) -> list[Path]:
        """Give the files that the delivery replaces or outdates. Any other file that is in its way is refused."""
        self.refuse_other_case()
        files, earlier = {name: file_digest(path) for name, path in delivery.written().items()}, _listed_in(self.path)
        ours = [name for name in files | earlier if self._holds(name, files.get(name), earlier.get(name))]
        for path in (self.target / name for name in files if name not in ours):
            if path.exists() or path.is_symlink():
                raise InputError(
                    f"{path} exists, and is not as an export of this case left it. Move it away, or choose another "
                    "folder. Nothing was written."
                )
        write_json(delivery.scratch / self.path.name, {"case": self.case_id, "files": files})
        return [*(self.target / name for name in ours), *([self.path] if self.path.exists() else [])]

    def _holds(self, name: str, *digests: str | None) -> bool:
        path = self.target / name
        is_inside = path.resolve().is_relative_to(self.target) and not path.is_symlink()
        return is_inside and path.is_file() and file_digest(path) in digests


def _listed_in(receipt: Path) -> dict[str, str]:
    files = read_facts(receipt).get("files")
    return files if isinstance(files, dict) else {}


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
