"""One slice through the cursor. It needs no OpenGL."""

from PyQt6.QtCore import QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.arrays import Array
from megconn_core.report.orientation import Field, Plane
from megconn_core.report.regions import Region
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
        self._image = QImage()
        self._contours: dict[Region, list[Array]] = {}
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
            self._sample(field)
            paint_picture(painter, square, self._image)
            paint_outlines(painter, square, [(each, self._contours[each]) for each in model.drawn_regions])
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

    def _sample(self, field: Field) -> None:
        model = self._model
        wanted = (round(float(model.cursor[self._plane.axis]), 6), model.convention)
        if wanted != self._cut_for:
            self._cut, self._cut_for, self._contours = Slice(model.scene, field, _PIXELS), wanted, {}
        if (wanted, model.overlay) != self._painted_for:
            self._image, self._painted_for = to_image(self._cut.picture(model.overlay)), (wanted, model.overlay)
        for region in model.drawn_regions:
            if region not in self._contours:
                self._contours[region] = region.contours(field)

    def _move_to(self, point: QPointF) -> None:
        self._model.move_cursor(self.field.to_ras(to_place(square_in(self.rect()), point)))
        self.changed.emit()

    def _step(self, distance_mm: float) -> None:
        self._model.step_cursor(self._plane, distance_mm)
        self.changed.emit()
