"""Small widgets. Qt guesses whether a text is HTML, so every label is made here, as plain text."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QLabel, QLayout, QMessageBox, QPushButton, QScrollArea, QSizePolicy, QWidget


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """`role` chooses a look from the theme."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    if wrap:
        # One very long word must not widen the window.
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        widget.setWordWrap(True)
    return widget


def button(text: str, role: str = "") -> QPushButton:
    widget = QPushButton(without_mnemonic(text))
    widget.setProperty("role", role)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return widget


def without_mnemonic(text: str) -> str:
    return text.replace("&", "&&")


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


def clear(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()


def show_error(parent: QWidget, summary: str, message: str, details: str = "") -> None:
    dialog = QMessageBox(parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setIcon(QMessageBox.Icon.Warning)
    dialog.setWindowTitle("megconn")
    dialog.setTextFormat(Qt.TextFormat.PlainText)
    dialog.setText(f"{summary}\n\n{message}")
    dialog.setDetailedText(details)
    dialog.setStandardButtons(QMessageBox.StandardButton.Ok)
    dialog.open()
