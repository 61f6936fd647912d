"""The ways in which a report and its results leave the case."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QWidget

from megconn_core.case.folder import REPORT
from megconn_core.case.signed import copy_of, final_path
from megconn_core.errors import InputError
from megconn_core.result.paperwork import Finalized
from megconn_core.store import write_bytes

from ...host import Host
from ...models.report import ReportModel
from ...saving import save_as
from ...widgets import STRETCH, Item, button, column, label, refill, row
from .dicom_dialog import export_dicom
from .files_dialog import copy_deidentified, export_files


class Handover(QWidget):
    def __init__(self, host: Host, model: ReportModel) -> None:
        super().__init__()
        self._host, self._model, self._folder = host, model, model.session.folder
        self.save_button = button("Save a copy…", self._save, "Save the PDF outside the case")
        self.open_button = button("Open", partial(self._open, self._folder / REPORT), "To read, search or print it")
        exports = {
            "DICOM, for PACS and navigation…": export_dicom,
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
