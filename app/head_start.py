"""A new case's anatomy and cleaning, begun while the user is still filling in the Data step."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PyQt6.QtCore import QObject, QTimer

from megconn_core.temporary import Temporary

from .worker import Worker

if TYPE_CHECKING:
    from megconn_core.case.inputs.new_inputs import NewInputs

_PAUSE_MS = 1500  # files often come one by one
_DECIDING = "meg", "mri", "mri_series", "side_files", "empty_room", "freesurfer", "trans"


class HeadStart(QObject):
    """It works in a hidden folder, which goes with the files' choice. What it is refused, the real case will say."""

    def __init__(self) -> None:
        super().__init__()
        self.worker, self._pause = Worker(), QTimer(self)
        self._files: dict[str, Any] = {}
        self._scratch: Temporary | None = None
        self._place = Path()
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE_MS)
        self._pause.timeout.connect(self._begin)
        self.worker.failed.connect(self.worker.stop)
        self.worker.doubted.connect(self.worker.stop)

    def follow(self, inputs: "NewInputs", cases_folder: Path) -> None:
        if (files := _files_of(inputs)) != self._files:
            self.drop()
            self._files, self._place = files, cases_folder
            if "mri" in files:
                self._pause.start()

    def handed_over(self, inputs: "NewInputs") -> Callable[[Path], None]:
        """Stop, and give what moves the finished steps into the case, once that is made of these inputs."""
        self._pause.stop()
        self.worker.stop()
        scratch = self._scratch if _files_of(inputs) == self._files else None

        def move(folder: Path) -> None:
            from megconn_core.case.run.ahead import take_over

            if scratch:
                take_over(scratch.folder, folder)

        return move

    def drop(self) -> None:
        self._pause.stop()
        self.worker.stop()
        if self._scratch:
            self._scratch.remove()
        self._files, self._scratch = {}, None

    def _begin(self) -> None:
        with suppress(OSError):
            self._scratch = Temporary(self._place if self._place.is_dir() else None)
            self.worker.start("prepare_ahead", self._scratch.folder, lambda *_: self.worker.stop(), **self._files)


def _files_of(inputs: "NewInputs") -> dict[str, Any]:
    given = {name: each for name in _DECIDING if (each := getattr(inputs, name))}
    return {name: list(map(str, each)) if isinstance(each, list) else str(each) for name, each in given.items()}
