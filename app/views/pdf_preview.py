"""The PDF's pages."""

from pathlib import Path

import pypdfium2
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPixmap
from PyQt6.QtWidgets import QLabel, QScrollArea

from ..host import Host
from ..widgets import STRETCH, column, frame, label, row
from .painting import to_image

_PAGE_WIDTH = 860


def rendered(pdf: bytes, width: int) -> list[QImage]:
    document = pypdfium2.PdfDocument(pdf)
    try:
        return [to_image(page.render(width / page.get_width(), rev_byteorder=True).to_numpy()) for page in document]
    finally:
        document.close()


class Preview(QScrollArea):
    def __init__(self, host: Host, path: Path) -> None:
        super().__init__()
        self._host, self._path = host, path
        self._wanted: int | None = None
        self._is_untouched, self._is_being_edited = True, False
        self.sheets: list[QLabel] = []
        self._column = column(spacing=14, margins=(14, 14, 14, 14))
        self._waiting = label("The pages appear here once they are written.", "title")
        self._column.addWidget(self._waiting)
        self.setWidgetResizable(True)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(frame(row(STRETCH, self._column, STRETCH), "paper"))

    def follow(self, is_current: bool, is_being_edited: bool) -> None:
        """Outdated pages go. During an edit they stay, grayed out, so that the reader keeps the place."""
        version = self._path.stat().st_mtime_ns if is_current and self._path.is_file() else None
        self._is_being_edited = is_being_edited
        if version is None and not is_being_edited:
            self._show([], self._wanted)
        # The first look at this page may come while the report is being written.
        is_first = self._is_untouched and is_being_edited and self._path.is_file()
        if version != self._wanted or is_first:
            self._wanted, self._is_untouched = version, False
            for sheet in self.sheets:
                sheet.setEnabled(False)
            if version is not None or is_first:
                width = round(_PAGE_WIDTH * self.devicePixelRatioF())
                self._host.later(
                    self, lambda: rendered(self._path.read_bytes(), width), lambda pages: self._show(pages, version)
                )

    def _show(self, pages: list[QImage], version: int | None) -> None:
        if version != self._wanted:
            return
        pages = pages if version is not None or self._is_being_edited else []
        while len(self.sheets) > len(pages):
            sheet = self.sheets.pop()
            sheet.hide()
            sheet.deleteLater()
        while len(self.sheets) < len(pages):
            self.sheets.append(label())
            self._column.addWidget(self.sheets[-1])
        for sheet, page in zip(self.sheets, pages, strict=True):
            page.setDevicePixelRatio(page.width() / _PAGE_WIDTH)
            sheet.setPixmap(QPixmap.fromImage(page))
            sheet.setEnabled(version is not None)
        self._waiting.setVisible(not pages)
