"""One slice through the cursor. It needs no OpenGL."""

import functools

from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPixmap, QWheelEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report.orientation import Field, Plane
from megconn_core.report.slices import Slice
from megconn_core.report.wording import slice_position

from ..model import ReviewModel
from .painting import (
    paint_crosshair,
    paint_marks,
    paint_outlines,
    paint_picture,
    square_in,
    to_image,
    to_place,
    to_point,
)

_PIXELS = 300  # about 0.7 mm each, which is finer than a T1
_NOTCH = 120  # one click of a mouse wheel, in Qt's units; it moves 1 mm
_KEY_STEPS_MM = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_PageUp: 10, Qt.Key.Key_PageDown: -10}


class SlicePane(QWidget):
    changed = pyqtSignal(arguments=[])

    def __init__(self, model: ReviewModel, plane: Plane) -> None:
        super().__init__()
        self._model = model
        self._plane = plane
        self._cut_for: object = None
        self._painted_for: object = None
        self._pixmap = QPixmap()
        self.setMinimumSize(200, 160)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setFocusPolicy(Qt.FocusPolicy.WheelFocus)
        self.setAccessibleName(f"{plane.capitalize()} slice")

    @property
    def field(self) -> Field:
        return self._model.scene.slice_field(self._plane, self._model.cursor, self._model.convention)

    def refresh(self) -> None:
        # Sampling waits for the paint, so that a fast drag skips the slices that nobody would see.
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model, field, square = self._model, self.field, square_in(self.rect())
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.black)
            painter.drawPixmap(0, 0, self._picture(field))
            paint_crosshair(painter, to_point(square, field.to_place(model.cursor)), max(self.width(), self.height()))
            title = model.scene.slice_title(self._plane, model.cursor)
            position = slice_position(self._plane.axis, model.cursor)
            paint_marks(painter, self.rect(), field.facing, title, position, model.stamps)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.buttons() & Qt.MouseButton.LeftButton:
            self._move_to(event.position())

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            self._step(event.angleDelta().y() / _NOTCH)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in _KEY_STEPS_MM:
            self._step(_KEY_STEPS_MM[Qt.Key(event.key())])
        else:
            super().keyPressEvent(event)

    def _picture(self, field: Field) -> QPixmap:
        """The slice with its map and outlines. It is kept, since most repaints move only the crosshair."""
        model = self._model
        cut_for = round(float(model.cursor[self._plane.axis]), 6), model.convention
        if cut_for != self._cut_for:
            self._cut, self._cut_for = Slice(model.scene, field, _PIXELS), cut_for
            self._contours = functools.cache(lambda region: region.contours(field))
        painted_for = cut_for, model.overlay, model.drawn_regions, self.size(), self.devicePixelRatioF()
        if painted_for != self._painted_for:
            pixmap, square = QPixmap(self.size() * self.devicePixelRatioF()), square_in(self.rect())
            pixmap.setDevicePixelRatio(self.devicePixelRatioF())
            pixmap.fill(Qt.GlobalColor.black)
            with QPainter(pixmap) as painter:
                paint_picture(painter, square, to_image(self._cut.picture(model.overlay)))
                paint_outlines(painter, square, [(region, self._contours(region)) for region in model.drawn_regions])
            self._pixmap, self._painted_for = pixmap, painted_for
        return self._pixmap

    def _move_to(self, point: QPointF) -> None:
        self._model.move_cursor(self.field.to_ras(to_place(square_in(self.rect()), point)))
        self.changed.emit()

    def _step(self, distance_mm: float) -> None:
        self._model.step_cursor(self._plane, distance_mm)
        self.changed.emit()
