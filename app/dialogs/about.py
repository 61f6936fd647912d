"""About megconn: its version and limits, and what `megconn doctor` finds on this computer."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontDatabase
from PyQt6.QtWidgets import QDialog, QPlainTextEdit, QWidget

from megconn_core.checkup import check_up, in_words
from megconn_core.notice import NOTICE
from megconn_core.version import VERSION

from ..graphics import graphics_check
from ..host import Host
from ..saving import save_as
from ..widgets import STRETCH, button, column, label, row

_COLUMNS, _LINES = 106, 30


class AboutDialog(QDialog):
    def __init__(self, parent: QWidget, host: Host) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("About megconn")
        self._host, self.record = host, QPlainTextEdit("Checking this computer…")
        self.record.setReadOnly(True)
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setStyleHint(font.StyleHint.Monospace)
        self.record.setFont(font)
        self.save_button = button("Save…", self._save, "As text, for the site’s files. It names no patient.")
        self.save_button.setEnabled(False)
        heading = label(f"megconn {VERSION}", "name"), label("Free software under the GNU GPL 3 or later.", "muted")
        actions = row(STRETCH, self.save_button, button("Close", self.accept, role="primary"))
        self.setLayout(column(*heading, label(NOTICE, wrap=True), self.record, actions, margins=(16, 14, 16, 14)))
        letters = self.record.fontMetrics()
        self.resize(_COLUMNS * letters.horizontalAdvance("0") + 60, _LINES * letters.lineSpacing() + 140)
        folder = host.preferences.cases_folder
        host.later(self, lambda: in_words(check_up(folder, graphics_check)), self._show)

    def _show(self, text: str) -> None:
        self.record.setPlainText(text)
        self.save_button.setEnabled(True)

    def _save(self) -> None:
        from megconn_core.store import write_bytes

        write = partial(write_bytes, content=f"{self.record.toPlainText()}\n".encode())
        save_as(self, self._host, "Save the check", "megconn-check.txt", "Text (*.txt)", write)
