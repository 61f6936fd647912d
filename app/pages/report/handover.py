"""The ways in which a report and its results leave the case."""

import itertools
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QDialog, QFileDialog, QWidget

from megconn_core.case.folder import REPORT
from megconn_core.case.reports import copy_of, final_path
from megconn_core.errors import InputError
from megconn_core.result.report_context import Finalized
from megconn_core.store import write_bytes

from ...host import Host
from ...models.report import ReportModel
from ...saving import EXPORT_FOLDER, save_as
from ...widgets import STRETCH, Item, button, check_box, column, label, refill, row, show_message
from .dicom_dialog import export_dicom
from .send_dialog import send_dicom

_KINDS = {
    "nifti": "NIfTI: the T1, masks and maps",
    "tables": "TSV: all tables and matrices",
    "pictures": "PNG: maps, charts and bookmarks, for slides",
}
_ABOUT = "Each kind gets a folder of its own. Results that are out of date are left out. Nothing is de-identified."


# Exporting a case's results as files, and making its de-identified copy.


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
            host.in_worker("Exporting files", "export_files", host.case.folder, done, **folders)


def _ask_for_folder(host: Host, parent: QWidget, title: str) -> Path | None:
    if host.doing:
        show_message(parent, f"megconn is busy: {host.doing.lower()}.", "Try again when that is done.", error=False)
        return None
    if chosen := QFileDialog.getExistingDirectory(parent, title, str(host.preferences.get(EXPORT_FOLDER, ""))):
        host.preferences.set(EXPORT_FOLDER, chosen)
    return Path(chosen) if chosen else None


def _tell(window: QWidget, summary: str, lines: list[str]) -> None:
    show_message(window, summary, "\n\n".join(lines), error=False)


class Handover(QWidget):
    def __init__(self, host: Host, model: ReportModel) -> None:
        super().__init__()
        self._host, self._model, self._folder = host, model, model.session.folder
        self.save_button = button("Save a copy…", self._save, "Save the PDF outside the case")
        self.open_button = button("Open", partial(self._open, self._folder / REPORT), "To read, search or print it")
        exports = {
            "DICOM, for PACS and navigation…": export_dicom,
            "Send DICOM to an archive…": send_dicom,
            "NIfTI, tables and pictures…": export_files,
            "A de-identified copy of the case…": copy_deidentified,
        }
        self.exports = [button(words, partial(begin, host, self)) for words, begin in exports.items()]
        self._finals, self._listed = column(), -1
        lower = column(label("FINALIZED REPORTS", "heading"), self._finals, STRETCH)
        self.setLayout(column(label("EXPORT", "heading"), *self.exports, lower, margins=(0, 0, 6, 8)))

    def refresh(self) -> None:
        for each in (self.save_button, self.open_button):
            each.setEnabled(self._model.is_written)
        for each in self.exports:
            each.setEnabled(not self._host.doing and not self._model.typed)
        if len(finals := self._model.session.record.finalized) != self._listed:
            self._listed = len(finals)
            refill(self._finals, *map(self._line, reversed(finals)) if finals else [label("None yet.", "muted")])

    def _line(self, final: Finalized) -> Item:
        words = label(f"{final.number}. {final.time[:10]}, {final.by}", wrap=True)
        line = row(words, button("Open", partial(self._open_final, final), role="tool"))
        line.setStretch(0, 1)
        return line

    def _save(self) -> None:
        def write(path: Path) -> None:
            if path.resolve().parent == final_path(self._folder, 1).resolve().parent:
                raise InputError("That folder holds the finalized reports, which stay as they are. Choose another.")
            write_bytes(path, (self._folder / REPORT).read_bytes())

        name = self._folder.name + ("" if self._model.final else "-draft")
        save_as(self, self._host, "Save a copy of the report", f"{name}.pdf", "PDF (*.pdf)", write)

    def _open_final(self, final: Finalized) -> None:
        path = final_path(self._folder, final.number)
        if signed := copy_of(self._folder, final):
            self._open(signed)
        else:
            problem = f"{path} is missing, or is not the file that was finalized. Restore it from a backup."
            self._host.report_error(InputError(problem))

    def _open(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(path))):
            self._host.report_error(InputError(f"No PDF viewer was found. The report is {path}."))
