"""A slice that can be drawn on."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import QEvent, QRectF, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen, QPolygonF

from megconn_core.arrays import Array
from megconn_core.report.orientation import Field, Plane
from megconn_core.report.regions import mask_region

from ...models.masks import MasksModel, Pen
from ...signals import Signal
from ...views import painting
from ...views.slice_pane import SlicePane

_RADIUS_KEYS = {Qt.Key.Key_BracketLeft: 1 / 1.25, Qt.Key.Key_BracketRight: 1.25}


class DrawingPane(SlicePane):
    """The left button draws while a pen is chosen. With a key held, it does what it does on any slice."""

    stroked = Signal()  # the stroke in hand has grown
    acted = Signal(object)  # a function that changes the masks

    def __init__(self, model: MasksModel, plane: Plane) -> None:
        super().__init__(model, plane)
        self._masks, self.layer = model, self._paint_pen
        self._line: list[Array] = []  # the points of the shape in hand
        self._pointer: Array | None = None
        self._is_down, self._line_for = False, self._slice_and_pen
        self.setMouseTracking(True)

    @property
    def _slice_and_pen(self) -> object:
        return float(self._masks.cursor[self._plane.axis]), self._masks.pen

    def refresh(self) -> None:
        if self._line_for != self._slice_and_pen:  # a shape belongs to the slice that it was begun on
            self._line, self._line_for = self._line[-1:] * self._masks.is_drawing, self._slice_and_pen
        super().refresh()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None or not self._masks.pen or event.button() is not Qt.MouseButton.LeftButton or event.modifiers():
            super().mousePressEvent(event)
            return
        point, self._is_down = self._point_of(event), True
        if self._masks.pen is Pen.FILL:
            self.acted.emit(partial(self._masks.fill, point, self._plane))
        else:
            self._line = [*self._line, point] if self._masks.pen is Pen.POLYGON else [point]
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        masks, self._pointer = self._masks, self._point_of(event)
        if not self._is_down:
            super().mouseMoveEvent(event)
        elif masks.pen in (Pen.BRUSH, Pen.ERASER) and self._line:
            start = self._line[-1].copy()
            start[self._plane.axis] = self._pointer[self._plane.axis]  # the wheel may have turned meanwhile
            masks.dab(start, self._pointer, self._plane)
            self._line = [self._pointer]
            self.stroked.emit()
        elif masks.pen is Pen.FREEHAND:
            self._line.append(self._pointer)
        if masks.pen:
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event is None or not self._is_down or event.button() is not Qt.MouseButton.LeftButton:
            return
        masks, self._is_down = self._masks, False
        if masks.pen is Pen.SPHERE and self._line:
            dragged_mm = float(np.linalg.norm(self._point_of(event) - self._line[0]))
            self._finish(partial(masks.sphere, self._line[0], dragged_mm if dragged_mm > 1 else masks.radius_mm))
        elif masks.pen is Pen.FREEHAND:
            self._close()
        elif masks.is_drawing:
            self._finish(masks.end_stroke)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self._close() if self._masks.pen is Pen.POLYGON and self._line else self.mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event.key() if event else None
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._masks.pen is Pen.POLYGON:
            self._close()
        elif key == Qt.Key.Key_Escape and not self._masks.is_drawing:
            self._line = []
            self.update()
        elif key in _RADIUS_KEYS:
            self._masks.radius_mm = float(np.clip(self._masks.radius_mm * _RADIUS_KEYS[Qt.Key(key)], 0.5, 40))
            self.changed.emit()
        else:
            super().keyPressEvent(event)

    def leaveEvent(self, event: QEvent | None) -> None:
        self._pointer = None
        self.update()

    def _point_of(self, event: QMouseEvent) -> Array:
        return self.field.to_ras(painting.to_place(painting.square_in(self.rect()), event.position()))

    def _close(self) -> None:
        self._finish(partial(self._masks.outline, self._line, self._plane))

    def _finish(self, action: Callable[[], None]) -> None:
        self._line = []
        self.acted.emit(action)

    def _paint_pen(self, painter: QPainter, square: QRectF, field: Field) -> None:
        masks, pointer = self._masks, self._pointer
        if masks.is_drawing and masks.layer.edited.volume_ml:
            region = mask_region(masks.layer.edited.part(), masks.layer.style)
            painting.paint_outlines(painter, square, [(region, region.contours(field))])
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("white"), 1.2))

        def circle(center: Array, radius_mm: float) -> None:
            radius = radius_mm / field.width_mm * square.width()
            painter.drawEllipse(painting.to_point(square, field.to_place(center)), radius, radius)

        if masks.pen in (Pen.POLYGON, Pen.FREEHAND):
            line = self._line + ([] if pointer is None else [pointer])
            painter.drawPolyline(QPolygonF([painting.to_point(square, field.to_place(point)) for point in line]))
        elif masks.pen is Pen.SPHERE and self._line and pointer is not None:
            circle(self._line[0], float(np.linalg.norm(pointer - self._line[0])))
        elif masks.pen in (Pen.BRUSH, Pen.ERASER, Pen.SPHERE) and pointer is not None:
            circle(pointer, masks.radius_mm)
