"""A 3D canvas that knows which way it faces, and shows nothing yet."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report.orientation import Facing, Field, View

from ..models.view import ViewModel
from ..signals import Signal


class Canvas(QWidget):
    turned = Signal()
    note = "Loading the 3D view…"

    def __init__(self, model: ViewModel) -> None:
        super().__init__()
        self._model, self._facing = model, View.TOP.facing

    @property
    def widget(self) -> QWidget:
        return self

    @property
    def field(self) -> Field:
        return self._model.scene.brain_field(self._facing)

    def look(self, facing: Facing) -> None:
        self._facing = facing
        self.update()
        self.turned.emit()

    def refresh(self) -> None:
        self.update()

    def release(self) -> None:
        """It holds nothing that needs care."""

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.black)
