"""Asking where a case's recordings are, when it must compute and they are not where they were."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from megconn_core.words import listed

from ..host import Host
from ..widgets import confirm


def with_inputs(parent: QWidget, host: Host, work: Callable[[], None]) -> None:
    """Do the work once all that it reads is there. Files that were moved with the case are found without a question."""

    def look(place: Path | None) -> None:
        host.on_thread("Looking for the files", partial(host.case.relocate, place), lambda _: go_on(place))

    def go_on(place: Path | None) -> None:
        if not host.refresh_case():
            return
        if not (gone := host.case.missing):
            work()
            return
        cause = f"{place} does not hold the same {gone[0].name}." if place else f"It was at {gone[0].path}."
        question = f"Where {'are' if gone[1:] else 'is'} {listed((each.name for each in gone), most=3)}?"
        reason = "megconn needs it only to compute. What the case already holds is not affected."
        confirm(parent, question, f"{cause} {reason}", "Choose the folder…", choose)

    def choose() -> None:
        if name := QFileDialog.getExistingDirectory(parent, "The folder that holds them", str(host.case.folder.parent)):
            look(Path(name))

    look(None) if host.case.missing else work()
