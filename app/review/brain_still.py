"""The 3D brain where there is no OpenGL: the report's still pictures, from the standard views."""

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QImage, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report.orientation import Field, View
from megconn_core.report.still import Still

from ..model import ReviewModel
from .painting import paint_picture, square_in, to_image

_PIXELS = 560


class StillBrain(QWidget):
    turned = pyqtSignal(arguments=[])
    note = "Still picture (no OpenGL)"

    def __init__(self, model: ReviewModel) -> None:
        super().__init__()
        self._model = model
        self._view = View.TOP
        self._stills: dict[View, Still] = {}
        self._image = QImage()
        self._painted_for: object = None

    @property
    def widget(self) -> QWidget:
        return self

    @property
    def field(self) -> Field:
        return self._model.scene.brain_field(self._view.facing)

    def look(self, view: View) -> None:
        self._view = view
        self.update()
        self.turned.emit()

    def refresh(self) -> None:
        self.update()

    def release(self) -> None:
        self._stills.clear()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model = self._model
        if self._view not in self._stills:
            self._stills[self._view] = Still(model.scene, self._view.facing, _PIXELS)
        still, wanted = self._stills[self._view], (self._view, model.overlay, model.hidden)
        if wanted != self._painted_for:
            self._image, self._painted_for = to_image(still.picture(model.overlay, model.hidden)), wanted
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.black)
            paint_picture(painter, square_in(self.rect()), self._image)
