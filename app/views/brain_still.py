"""The 3D brain where there is no OpenGL: the report's still pictures, from the standard views."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage, QPainter, QPaintEvent

from megconn_core.report.still import Still

from ..models.view import ViewModel
from .canvas import Canvas
from .painting import paint_picture, square_in, to_image

_PIXELS = 560


class StillBrain(Canvas):
    note = "Still picture (no OpenGL)"

    def __init__(self, model: ViewModel) -> None:
        super().__init__(model)
        self._image = QImage()
        self._drawn_for: object = None
        self._painted_for: object = None

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model = self._model
        if (drawn_for := (self._facing, model.exposure)) != self._drawn_for:
            self._still, self._drawn_for = Still(model.exposure, self._facing, _PIXELS), drawn_for
        if (painted_for := (self._still, model.overlays, model.gray)) != self._painted_for:
            self._image, self._painted_for = to_image(self._still.picture(model.overlays, model.gray)), painted_for
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.black)
            paint_picture(painter, square_in(self.rect()), self._image)
