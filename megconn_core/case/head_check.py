"""What it takes to show a case's coregistration without its recordings."""

from dataclasses import dataclass
from pathlib import Path

from .. import store
from ..anatomy import Digitization, Head
from ..geometry import Transform

HEAD_CHECK = Path("anatomy/head.npz")


@dataclass(frozen=True, eq=False)
class HeadCheck:
    head: Head  # with the landmarks as they were found
    digitizations: tuple[Digitization, ...]  # of each run
    trans: Transform | None  # the one given as a file


def load_head_check(folder: Path) -> HeadCheck | None:
    try:
        return store.load(folder / HEAD_CHECK, HeadCheck)
    except store.UnreadableError:
        return None
