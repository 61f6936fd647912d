"""What exports of files share: the case at one moment, and the checks of a target."""

from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, writing_to
from ..result import Review
from .basis import Snapshot
from .clearance import require_cleared
from .folder import is_case, is_own_file
from .reports import load_for_report, report_id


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
