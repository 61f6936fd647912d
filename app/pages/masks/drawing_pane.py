"""A slice that can be drawn on."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPainterPath, QPen, QPolygonF

from megconn_core.arrays import Array
from megconn_core.report.orientation import Field, Plane
from megconn_core.report.regions import Region, mask_region

from ...models.masks import MasksModel, Pen
from ...signals import Signal
from ...views import painting
from ...views.painting import CLICK_SLACK
from ...views.slice_pane import SlicePane

_RADIUS_KEYS = {Qt.Key.Key_BracketLeft: 1 / 1.25, Qt.Key.Key_BracketRight: 1.25}
_CLICK_SEEN_MM = 2.0
_TINT = 0.18  # enough to tell inside from outside, with the tissue still to be seen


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
        self._pressed_at = QPointF()
        self._tinted: tuple[object, list[Array]] = None, []
        self.setMouseTracking(True)

    @property
    def _slice_and_pen(self) -> object:
        return round(float(self.field.center[self._plane.axis]), 6), self._masks.pen

    def refresh(self) -> None:
        if self._line_for != self._slice_and_pen:  # a shape belongs to the slice that it was begun on
            self._line, self._line_for = self._line[-1:] if self._masks.is_drawing else [], self._slice_and_pen
        super().refresh()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None or not self._masks.pen or event.button() is not Qt.MouseButton.LeftButton or event.modifiers():
            super().mousePressEvent(event)
            return
        point, self._is_down, self._pressed_at = self._point_of(event), True, event.position()
        if self._masks.pen is Pen.FILL:
            self.acted.emit(partial(self._masks.fill, point, self._plane))
        elif self._masks.pen is Pen.CONTACT:
            marks, place = self._masks.markers.on_slice(self.field), self.field.to_place(point)
            self.acted.emit(partial(self._masks.click_marks, marks, place))
        else:
            self._line = [*self._line, point] if self._masks.pen is Pen.POLYGON else [point]
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        masks, self._pointer = self._masks, self._point_of(event)
        if self._is_down and not event.buttons() & Qt.MouseButton.LeftButton:  # a dialog took the release
            self._lift(event)
        elif not self._is_down:
            super().mouseMoveEvent(event)
        elif masks.pen in (Pen.BRUSH, Pen.ERASER) and self._line:
            start = self._line[-1].copy()
            start[self._plane.axis] = self._pointer[self._plane.axis]  # the wheel may have turned meanwhile
            masks.dab(start, self._pointer, self._plane)
            self._line = [self._pointer]
            self.stroked.emit()
        elif masks.pen in (Pen.FREEHAND, Pen.INSIDE, Pen.OUTSIDE):
            self._line.append(self._pointer)
        if masks.pen:
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event and self._is_down and event.button() is Qt.MouseButton.LeftButton:
            self._lift(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        self._close() if self._masks.pen is Pen.POLYGON and self._line else self.mousePressEvent(event)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event.key() if event else None
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._masks.pen is Pen.POLYGON:
            self._close()
        elif key == Qt.Key.Key_Escape and not self._masks.is_drawing:
            self._line, self._is_down = [], False
            self.update()
        elif key in _RADIUS_KEYS:
            self._masks.radius_mm = float(np.clip(round(self._masks.radius_mm * _RADIUS_KEYS[Qt.Key(key)], 1), 0.5, 40))
            self.changed.emit()
        else:
            super().keyPressEvent(event)

    def leaveEvent(self, event: QEvent | None) -> None:
        self._pointer = None
        self.update()

    def event(self, event: QEvent | None) -> bool:
        """While the button is down the menus' keys rest, since one that turns the page would strand the stroke."""
        if event and event.type() is QEvent.Type.ShortcutOverride and self._is_down:
            event.accept()
            return True
        return super().event(event)

    def _point_of(self, event: QMouseEvent) -> Array:
        return self.field.to_ras(painting.to_place(painting.square_in(self.rect()), event.position()))

    def _lift(self, event: QMouseEvent) -> None:
        masks, self._is_down = self._masks, False
        if masks.pen is Pen.SPHERE and self._line:
            is_click = (event.position() - self._pressed_at).manhattanLength() <= CLICK_SLACK
            dragged_mm = float(np.linalg.norm(self._point_of(event) - self._line[0]))
            self._finish(partial(masks.sphere, self._line[0], masks.radius_mm if is_click else dragged_mm))
        elif masks.pen is Pen.FREEHAND:
            self._close()
        elif masks.pen and masks.pen.assists and self._line:
            self._finish(partial(masks.hint, self._line, masks.pen is Pen.INSIDE))
        elif masks.is_drawing:
            self._finish(masks.end_stroke)

    def _close(self) -> None:
        self._finish(partial(self._masks.outline, self._line, self._plane))

    def _finish(self, action: Callable[[], None]) -> None:
        self._line = []
        self.acted.emit(action)

    def _paint_pen(self, painter: QPainter, square: QRectF, field: Field) -> None:
        masks, pointer = self._masks, self._pointer
        if masks.is_drawing and masks.layer.edited.volume_ml:
            region = mask_region(masks.layer.edited.part(), masks.layer.style)
            contours = region.contours(field)
            _tint(painter, square, region, contours)
            painting.paint_outlines(painter, square, [(region, contours)])
        elif masks.pen and masks.chosen and (chosen := masks.layer.region) and chosen in masks.shown_regions:
            if (key := (chosen, tuple(field.center), field.width_mm, masks.convention)) != self._tinted[0]:
                self._tinted = key, chosen.contours(field)
            _tint(painter, square, chosen, self._tinted[1])
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("white"), 1.2))

        def circle(center: Array, radius_mm: float) -> None:
            radius = radius_mm / field.width_mm * square.width()
            painter.drawEllipse(painting.to_point(square, field.to_place(center)), radius, radius)

        for points, inside in masks.assistant.clicks.strokes:
            if abs((points[0] - field.center)[self._plane.axis]) < _CLICK_SEEN_MM:
                at, *rest = (painting.to_point(square, place) for place in field.to_place(points))
                painter.drawPolyline(QPolygonF([at, *rest]))
                painter.drawEllipse(at, 6, 6)
                for arm in (QPointF(4, 0), QPointF(0, 4))[: 1 + inside]:  # a plus or a minus
                    painter.drawLine(at - arm, at + arm)
        if masks.pen in (Pen.POLYGON, Pen.FREEHAND, Pen.INSIDE, Pen.OUTSIDE):
            line = self._line + ([] if pointer is None else [pointer])
            painter.drawPolyline(QPolygonF([painting.to_point(square, field.to_place(point)) for point in line]))
        elif masks.pen is Pen.SPHERE and self._line and pointer is not None:
            circle(self._line[0], float(np.linalg.norm(pointer - self._line[0])))
        elif masks.pen in (Pen.BRUSH, Pen.ERASER, Pen.SPHERE) and pointer is not None:
            circle(pointer, masks.radius_mm)


def _tint(painter: QPainter, square: QRectF, region: Region, contours: list[Array]) -> None:
    """The inside of the mask that is drawn on: by its outlines alone, a ring looks like two disks."""
    path, color = QPainterPath(), QColor(region.color)
    for contour in contours:
        pixels = contour * square.width() + (square.left(), square.top())
        path.addPolygon(QPolygonF([QPointF(x, y) for x, y in pixels.tolist()]))
    color.setAlphaF(_TINT)
    painter.fillPath(path, color)
