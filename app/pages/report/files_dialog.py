"""Exporting a case's results as files, and making its de-identified copy."""

import itertools
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QFileDialog, QWidget

from ...host import Host
from ...saving import EXPORT_FOLDER
from ...widgets import STRETCH, button, check_box, column, label, row, show_message

_KINDS = {
    "nifti": "NIfTI: the T1, masks and maps",
    "tables": "TSV: all tables and matrices",
    "pictures": "PNG: maps, charts and bookmarks, for slides",
}
_ABOUT = "Each kind gets a folder of its own. Results that are out of date are left out. Nothing is de-identified."


def export_files(host: Host, parent: QWidget) -> None:
    FilesDialog(host, parent).open()


def copy_deidentified(host: Host, parent: QWidget) -> None:
    """The copy gets a new folder, with a name that says nothing of the patient."""
    if place := _ask_for_folder(host, parent, "Choose where to put the de-identified copy"):
        targets = (place / f"deidentified-{number}" for number in itertools.count(1))
        target = next(each for each in targets if not each.exists())
        done = partial(_tell, parent.window() or parent, "The de-identified copy is ready.")
        host.in_worker("Making a de-identified copy", "deidentify", host.case.folder, done, target=str(target))


class FilesDialog(QDialog):
    def __init__(self, host: Host, parent: QWidget) -> None:
        super().__init__(parent)
        self._host, self._window = host, parent.window() or parent  # a page may be dropped while the worker writes
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Export files")
        self.boxes = {kind: check_box(words, True, lambda _: self._refresh()) for kind, words in _KINDS.items()}
        self.export_button = button("Choose a folder and export…", self._export, role="primary")
        actions = row(STRETCH, button("Cancel", self.reject), self.export_button)
        about = label(_ABOUT, "muted", wrap=True)
        self.setLayout(column(*self.boxes.values(), about, actions, spacing=10, margins=(16, 14, 16, 14)))
        self.setMinimumWidth(440)
        self.export_button.setDefault(True)

    def _refresh(self) -> None:
        self.export_button.setEnabled(any(box.isChecked() for box in self.boxes.values()))

    def _export(self) -> None:
        if place := _ask_for_folder(self._host, self, "Choose a folder for the files"):
            folders = {kind: str(place / kind) for kind, box in self.boxes.items() if box.isChecked()}
            host, done = self._host, partial(_tell, self._window, "Exported.")
            self.accept()
            host.in_worker("Exporting files", "export_files", host.case.folder, done, folders=folders)


def _ask_for_folder(host: Host, parent: QWidget, title: str) -> Path | None:
    if host.doing:
        show_message(parent, f"megconn is busy: {host.doing.lower()}.", "Try again when that is done.", error=False)
        return None
    if chosen := QFileDialog.getExistingDirectory(parent, title, str(host.preferences.get(EXPORT_FOLDER, ""))):
        host.preferences.set(EXPORT_FOLDER, chosen)
    return Path(chosen) if chosen else None


def _tell(window: QWidget, summary: str, lines: list[str]) -> None:
    show_message(window, summary, "\n\n".join(lines), error=False)
