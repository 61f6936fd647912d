"""What the window shows with no case open."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from .theme import ICONS
from .widgets import button, label


class StartPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        icon = label()
        icon.setPixmap(QIcon(str(ICONS / "megconn.svg")).pixmap(96, 96))
        self.open_button = button("Open case…", "primary")
        self.open_button.setMinimumSize(180, 38)
        lines = (
            icon,
            label("megconn", "brand"),
            label("MEG activity and connectivity on the patient’s own brain"),
            self.open_button,
            label("A case is the folder that “megconn run” or “megconn demo” writes.", "muted"),
        )
        layout = QVBoxLayout(self)
        layout.setSpacing(16)
        layout.addStretch(2)
        for line in lines:
            layout.addWidget(line, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addStretch(3)
