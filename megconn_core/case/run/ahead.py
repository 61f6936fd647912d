"""Anatomy and cleaning of a case that is not made yet, in a scratch case whose steps the real one takes over."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...progress import Progress
from ...store import code_version, make_folder
from ..inputs.new_inputs import NewInputs
from ..locks import computing
from .commands import prepare, set_inputs


def prepare_ahead(scratch: Path, progress: Progress, **files: Any) -> None:
    """`files` are some of the fields of `NewInputs`."""
    set_inputs(scratch, NewInputs(**files))
    prepare(scratch, None, progress)


def take_over(scratch: Path, folder: Path) -> None:
    """The steps that were finished. Each is named by what it was made from, so one of other files is never read."""
    steps = scratch.glob(f"cache/{code_version()}/[!.]*")
    decisions = (path for path in scratch.glob("cleaning/[!.]*.npz") if not path.stem.endswith("-check"))
    with computing(folder), suppress(OSError):  # what is missing is computed
        for path in (*steps, *decisions):
            target = folder / path.relative_to(scratch)
            make_folder(target.parent)
            if not target.exists():
                shutil.move(path, target)
