"""The manual, in a window of its own that can stay open beside the work."""

from pathlib import Path
from typing import Any

from PyQt6.QtCore import QEvent, Qt, QUrl
from PyQt6.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument
from PyQt6.QtWidgets import QDialog, QLineEdit, QTextBrowser, QWidget

from .. import theme
from ..manual import CONTENTS, GLOSSARY, as_html
from ..widgets import STRETCH, button, column, row

_WIDTH, _HEIGHT, _PICTURE_WIDTH = 860, 680, 780
_STYLE = """
a {{ color: {0.accent} }}
table {{ border-collapse: collapse; margin: 6px 0 }}
th, td {{ border-bottom: 1px solid {0.line} }}
th {{ background: {0.background}; text-align: left }}
pre {{ background: {0.background}; white-space: pre-wrap }}
"""


class Browser(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.setOpenLinks(False)
        self.setMinimumWidth(_PICTURE_WIDTH + 56)
        self.setStyleSheet("QTextBrowser { font-size: 14px; border: none }")
        self.anchorClicked.connect(self.follow)
        if document := self.document():
            document.setDocumentMargin(20)

    def follow(self, link: QUrl) -> None:
        """What is no page of the manual, such as the sample report, opens in the system's own program."""
        url = self.source().resolved(link)
        if url.isLocalFile() and url.path().endswith(".md"):
            self.setSource(url, QTextDocument.ResourceType.HtmlResource)
        else:
            QDesktopServices.openUrl(url)

    def loadResource(self, kind: int, name: QUrl) -> Any:
        path = Path(self.source().resolved(name).toLocalFile())
        if kind == QTextDocument.ResourceType.ImageResource.value:
            picture = QImage(str(path))
            pixels = round(min(picture.width(), _PICTURE_WIDTH) * self.devicePixelRatioF())
            picture = picture.scaledToWidth(pixels, Qt.TransformationMode.SmoothTransformation)
            picture.setDevicePixelRatio(self.devicePixelRatioF())
            return picture
        try:
            text = path.read_text("utf-8")
        except OSError:
            text = f"The page `{path.name}` is missing from this installation. Install megconn again."
        return f"<html><head><style>{_STYLE.format(theme.current())}</style></head><body>{as_html(text)}</body></html>"

    def changeEvent(self, event: QEvent | None) -> None:
        super().changeEvent(event)
        if event and event.type() is QEvent.Type.PaletteChange and not self.source().isEmpty():
            self.reload()


class ManualDialog(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("The megconn manual")
        self.browser = browser = Browser()
        self.back_button, self.forward_button = button("Back", browser.backward), button("Forward", browser.forward)
        self.contents_button = button("Contents", lambda: self.show_page(CONTENTS))
        self.glossary_button = button("Glossary", lambda: self.show_page(GLOSSARY))
        buttons = self.back_button, self.forward_button, self.contents_button, self.glossary_button
        for each in buttons:
            each.setAutoDefault(False)  # Enter belongs to the search
        for each, available in zip(buttons, (browser.backwardAvailable, browser.forwardAvailable), strict=False):
            each.setEnabled(False)
            available.connect(each.setEnabled)
        self.search = QLineEdit()
        self.search.setAccessibleName("Find on this page")
        self.search.setPlaceholderText("Find on this page")
        self.search.returnPressed.connect(self._find)
        self.setLayout(column(row(*buttons, STRETCH, self.search), browser, margins=(10, 10, 10, 10)))
        self.resize(_WIDTH, min(_HEIGHT, parent.height()))

    def show_page(self, page: Path) -> None:
        self.browser.follow(QUrl.fromLocalFile(str(page)))
        self.show()
        self.raise_()
        self.activateWindow()
        self.browser.setFocus()

    def _find(self) -> None:
        if not self.browser.find(self.search.text()):
            self.browser.moveCursor(QTextCursor.MoveOperation.Start)
            self.browser.find(self.search.text())
