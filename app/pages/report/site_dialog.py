"""The site's name, logo and paper, and the way to its archives."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPixmap
from PyQt6.QtWidgets import QDialog, QFileDialog, QPlainTextEdit, QWidget

from megconn_core.case.site import read_logo, set_site
from megconn_core.errors import InputError
from megconn_core.result.report_context import Site

from ...widgets import STRETCH, Choice, button, column, label, row

PAPERS = {"a4": "A4", "letter": "Letter"}


class SiteDialog(QDialog):
    def __init__(
        self, parent: QWidget, site: Site, then: Callable[[], object], edit_archives: Callable[[], object]
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Site’s name and logo")
        self.accepted.connect(then)
        self.name = QPlainTextEdit()
        self.name.setPlainText(site.name)
        self.name.setFixedHeight(60)
        self.name.setTabChangesFocus(True)
        self.paper = Choice("Paper", PAPERS, lambda _: None)
        self.paper.show_value(site.paper)
        self._preview, self._error = label(), label(role="error", wrap=True)
        self._show_logo(site.logo)
        self.logo_button, self.save_button = button("Choose…", self._choose), button("Save", self._save, role="primary")
        logo = row(self._preview, STRETCH, self.logo_button, button("None", lambda: self._show_logo(b"")))
        fields = label("Hospital and department"), self.name, label("Logo"), logo, label("Paper"), self.paper
        note = label("All drafts on this computer carry them. Finalized reports stay as they are.", "muted", wrap=True)
        self.archives_button = button("Archives…", edit_archives, "The PACS to fetch from and to send to")
        actions = row(self.archives_button, STRETCH, button("Cancel", self.reject), self.save_button)
        self.setLayout(column(*fields, note, self._error, actions, spacing=8, margins=(16, 14, 16, 14)))
        self.setMinimumWidth(440)

    def _show_logo(self, logo: bytes) -> None:
        self._logo, picture = logo, QPixmap()
        if picture.loadFromData(logo):
            smooth = Qt.TransformationMode.SmoothTransformation
            self._preview.setPixmap(picture.scaled(180, 48, Qt.AspectRatioMode.KeepAspectRatio, smooth))
        else:
            self._preview.setText("None")

    def _choose(self) -> None:
        if chosen := QFileDialog.getOpenFileName(self, "Choose the logo", "", "Pictures (*.png *.jpg *.jpeg *.tif*)")[
            0
        ]:
            try:
                self._show_logo(read_logo(Path(chosen)))
                self._error.clear()
            except InputError as error:
                self._error.setText(str(error))

    def _save(self) -> None:
        try:
            set_site(self.name.toPlainText(), self._logo, self.paper.value)
        except InputError as error:
            self._error.setText(str(error))
        else:
            self.accept()
