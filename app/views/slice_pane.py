"""One slice through the cursor. It needs no OpenGL."""

import functools
from collections.abc import Callable

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPixmap, QWheelEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.arrays import Array
from megconn_core.report.alignment import where
from megconn_core.report.colors import Overlays
from megconn_core.report.orientation import Field, Plane
from megconn_core.report.slices import Slice, ruler_on
from megconn_core.result.markers import as_point

from ..models.view import Tool, ViewModel
from ..signals import Signal
from . import painting

Layer = Callable[[QPainter, QRectF, Field], None]

ZOOM_STEP = 1.25
_NOTCH = 120  # one click of a mouse wheel, in Qt's units; it moves 1 mm
_KEY_STEPS_MM = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1, Qt.Key.Key_PageUp: 10, Qt.Key.Key_PageDown: -10}
_POINTERS = {
    Tool.CURSOR: Qt.CursorShape.CrossCursor,
    Tool.PAN: Qt.CursorShape.OpenHandCursor,
    Tool.GRAY: Qt.CursorShape.SizeAllCursor,
    Tool.RULER: Qt.CursorShape.CrossCursor,
}


class SlicePane(QWidget):
    changed = Signal()
    dipole_clicked = Signal(object)
    double_clicked = Signal(object)  # with the cursor as it was before the first click

    def __init__(self, model: ViewModel, plane: Plane, overlay: Callable[[], Overlays] | None = None) -> None:
        """`overlay` gives another map than the model's own."""
        super().__init__()
        self.layer: Layer | None = None  # drawn over the picture
        self._model, self._plane, self._overlay = model, plane, overlay or (lambda: model.overlays)
        self._is_one_of_many = overlay is not None  # then it has a color bar of its own right below it
        self._cut: Slice | None = None
        self._painted_for: object = None
        self._pixmap, self._last, self._pressed_at = QPixmap(), QPointF(), QPointF()
        self._cursor_before, self._is_double = model.cursor, False
        self._ruler_start: Array | None = None
        self.setMinimumSize(90, 90)
        self.setFocusPolicy(Qt.FocusPolicy.WheelFocus)
        self.setAccessibleName(f"{plane.capitalize()} slice")

    @property
    def field(self) -> Field:
        return self._model.field(self._plane)

    @property
    def through(self) -> Array:
        """The cursor, or its place on a slice that it is not in."""
        return self._model.cursor

    def refresh(self) -> None:
        self.setCursor(_POINTERS[self._model.tool])
        # Sampling waits for the paint, so that a fast drag skips the slices that nobody would see.
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model, field, square = self._model, self.field, painting.square_in(self.rect())
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture(field))
            taken = painting.paint_markers(painter, square, field, model.slice_markers.on_slice(field))
            if self.layer:
                self.layer(painter, square, field)
            if ((through := self.through) == model.cursor).all():
                cursor = painting.to_point(square, field.to_place(through))
                painting.paint_crosshair(painter, cursor, max(self.width(), self.height()))
            if ruler := ruler_on(field, model.ruler):
                painting.paint_ruler(painter, square, *ruler)
            painting.paint_pins(painter, square, field, model.pins_on(field), taken)
            title = model.scene.slice_title(self._plane, through)
            blend, outside = model.images.blend, model.images.outside
            title += f"\n{blend.caption}" if blend else ""
            position = (f"{outside.caption}\n" if outside else "") + where(self._plane, through, model.axes)
            stamps = model.stamps + ([] if self._is_one_of_many else model.map_stamps)
            painting.paint_marks(painter, self.rect(), field.facing, title, position, stamps)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._last = self._pressed_at = event.position()
            self._cursor_before, self._is_double = self._model.cursor, False
            self._ruler_start = self.field.to_ras(painting.to_place(painting.square_in(self.rect()), self._last))
            self.mouseMoveEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() is Qt.MouseButton.LeftButton:
            self._is_double = True  # the pane changes under the mouse, whose next moves would mean another place
            self.double_clicked.emit(self._cursor_before)
        else:
            self.mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        model, field, square, slack = self._model, self.field, painting.square_in(self.rect()), painting.CLICK_SLACK
        is_click = event and event.button() is Qt.MouseButton.LeftButton and model.tool is Tool.CURSOR
        if (
            event
            and is_click
            and not self._is_double
            and (event.position() - self._pressed_at).manhattanLength() <= slack
        ):
            place = painting.to_place(square, event.position())
            if dipole := model.dipole_at(field, model.slice_markers.on_slice(field), place, slack / square.width()):
                self.dipole_clicked.emit(dipole)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or not event.buttons() or self._is_double:
            return
        model, square = self._model, painting.square_in(self.rect())
        old, new = (painting.to_place(square, point) for point in (self._last, event.position()))
        self._last = event.position()
        match self._tool(event):
            case Tool.CURSOR:
                model.move_cursor(self.field.to_ras(new))
            case Tool.PAN:
                model.pan(self.field.to_ras(old) - self.field.to_ras(new))
            case Tool.GRAY:
                model.adjust_gray(float(new[0] - old[0]), float(old[1] - new[1]))
            case Tool.RULER if (
                self._ruler_start is not None
                and (self._last - self._pressed_at).manhattanLength() > painting.CLICK_SLACK
            ):
                model.ruler = as_point(self._ruler_start), as_point(self.field.to_ras(new))
        self.changed.emit()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._model.zoom_by(ZOOM_STEP ** (event.angleDelta().y() / _NOTCH))
            self.changed.emit()
        elif event:
            self._step(event.angleDelta().y() / _NOTCH)

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() in _KEY_STEPS_MM:
            self._step(_KEY_STEPS_MM[Qt.Key(event.key())])
        else:
            super().keyPressEvent(event)

    def _tool(self, event: QMouseEvent) -> Tool:
        if event.buttons() & Qt.MouseButton.RightButton:
            return Tool.GRAY
        shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        return Tool.PAN if shifted or event.buttons() & Qt.MouseButton.MiddleButton else self._model.tool

    def _picture(self, field: Field) -> QPixmap:
        """The slice with its map and outlines. It is kept, since most repaints move only the crosshair."""
        model, overlay = self._model, self._overlay()
        cut = self._slice()
        if cut is not self._cut:
            self._cut, self._contours = cut, functools.cache(lambda region: region.contours(field))
        layers = overlay, model.gray, model.images.blend, model.images.outside
        painted_for = cut, layers, model.shown_regions, self.size(), self.devicePixelRatioF()
        if painted_for != self._painted_for:
            pixmap, square = QPixmap(self.size() * self.devicePixelRatioF()), painting.square_in(self.rect())
            pixmap.setDevicePixelRatio(self.devicePixelRatioF())
            pixmap.fill(Qt.GlobalColor.black)
            with QPainter(pixmap) as painter:
                painting.paint_picture(painter, square, painting.to_image(cut.picture(*layers)))
                lines = [(region, self._contours(region)) for region in reversed(model.shown_regions)]
                painting.paint_outlines(painter, square, lines)
            self._pixmap, self._painted_for = pixmap, painted_for
        return self._pixmap

    def _slice(self) -> Slice:
        return self._model.slice(self._plane, round(self.width() / self.height(), 1))

    def _step(self, distance_mm: float) -> None:
        self._model.step_cursor(self._plane, distance_mm)
        self.changed.emit()
