"""The 3D pane: a canvas, the marks over it, and the buttons of the standard views."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

from PyQt6.QtCore import QEvent, QObject, QPoint, QPointF, QRect, Qt, QTimer
from PyQt6.QtGui import QKeyEvent, QMouseEvent, QMoveEvent, QPainter, QPaintEvent, QShowEvent
from PyQt6.QtWidgets import QApplication, QFrame, QGridLayout, QPushButton, QSizePolicy, QWidget

from megconn_core.arrays import Array
from megconn_core.geometry.interpolation import load_kernel
from megconn_core.report.colors import Overlays
from megconn_core.report.orientation import Convention, Facing, Plane, Side, View
from megconn_core.report.scene import Scene

from ..host import Host
from ..models.view import ViewModel
from ..signals import Signal
from ..widgets import button, frame, row, timer
from .canvas import Canvas
from .painting import (
    CLICK_SLACK,
    paint_crosshair,
    paint_markers,
    paint_marks,
    paint_outlines,
    paint_pins,
    square_in,
    to_place,
    to_point,
)

if TYPE_CHECKING:
    from .brain_live import LiveBrain
    from .brain_still import StillBrain

_SETTLE_MS, _FIRST_PAINT_MS = 200, 30


def _load_canvas(scene: Scene, overlays: Overlays, opengl: bool) -> "type[LiveBrain] | type[StillBrain]":
    if opengl:
        with ThreadPoolExecutor(1) as beside:
            shading = beside.submit(
                lambda: [(scene.daylight(side), scene.paint(side).colors(overlays)) for side in Side]
            )
            from .brain_live import LiveBrain

            shading.result()
        return LiveBrain
    load_kernel()
    from .brain_still import StillBrain

    return StillBrain


def view_strip(look: Callable[[Facing], None]) -> tuple[QFrame, dict[View, QPushButton]]:
    buttons = {view: button(view.capitalize(), partial(look, view.facing), view.description, "small") for view in View}
    return frame(row(*buttons.values(), spacing=3, margins=(4, 2, 4, 4)), "viewButtons"), buttons


class BrainPane(QWidget):
    changed = Signal()
    dipole_clicked = Signal(object)
    double_clicked = Signal(object)  # with the cursor as it was before the first click

    def __init__(self, model: ViewModel, host: Host) -> None:
        super().__init__()
        self._model, self._pressed_at, self._released = model, QPointF(), False
        self._cursor_before, self._is_double = model.cursor, False
        self.canvas: Canvas | LiveBrain = Canvas(model)
        self.canvas.look(model.scene.view_of(model.cursor).facing)
        self._marks, self._follower = _Marks(model, self), _Follower(self)  # type: ignore[arg-type]
        if host.opengl:
            # With a surface of its own, only this pane is drawn through OpenGL. Otherwise the whole window would be,
            # which is slow without a graphics card, and Qt would close and reopen it when the canvas comes.
            QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontCreateNativeWidgetSiblings)
            self.setAttribute(Qt.WidgetAttribute.WA_DontCreateNativeAncestors)
            self.setAttribute(Qt.WidgetAttribute.WA_NativeWindow)
        # Repainting the marks makes VTK draw again, which without a graphics card would slow every step through slices.
        self._settled = timer(self, _SETTLE_MS, self._marks.update)
        self._unturned = timer(self, _SETTLE_MS, self._thin_out)
        self._drawn = timer(self, _FIRST_PAINT_MS, self._loaded)
        self.strip, self.view_buttons = view_strip(lambda facing: self.canvas.look(facing))
        self._layout = QGridLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(0)
        for widget, line in ((self.canvas.widget, 0), (self._marks, 0), (self.strip, 1)):
            self._layout.addWidget(widget, line, 0)
        self._layout.setRowStretch(0, 1)
        # Otherwise the canvas's own wishes would make this pane larger than the slices.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._host, self.is_loading, self._is_thinning = host, False, False

    def showEvent(self, event: QShowEvent | None) -> None:
        ancestor = self.parentWidget()
        while ancestor and self.windowHandle():
            ancestor.installEventFilter(self._follower)  # type: ignore[arg-type]
            ancestor = ancestor.parentWidget()
        if (window := self.window()) and self.windowHandle() and not window.findChild(_Repainter):
            _Repainter(window)
        if type(self.canvas) is Canvas:
            QTimer.singleShot(_FIRST_PAINT_MS, self._request)

    def _request(self) -> None:
        """The libraries for 3D take a second to load, for which the slices do not wait."""
        if not self._released:
            self.is_loading, model, host = True, self._model, self._host
            host.later_or_none(self, partial(_load_canvas, model.scene, model.overlays, host.opengl), self._install)

    def _install(self, kind: "type[LiveBrain] | type[StillBrain] | None") -> None:
        if self._released:
            return
        self._drawn.start()  # also if what follows fails
        if kind is None or type(waiting := self.canvas) is not Canvas:
            return
        self.canvas = kind(self._model)
        self._layout.replaceWidget(waiting.widget, self.canvas.widget)
        waiting.widget.hide()
        self._marks.raise_()
        self.canvas.look(waiting.field.facing)
        self.canvas.widget.installEventFilter(self)
        self.canvas.turned.connect(self._marks.update)
        self.canvas.turned.connect(self._unturned.start)
        self.refresh()
        self._drawn.start()  # anew, so that the first picture comes before it ends

    def _loaded(self) -> None:
        """The first picture did without the kernel, and the next ones come sooner with it."""
        self.is_loading = False
        self._host.later(self, load_kernel, bool)

    def _thin_out(self) -> None:
        if isinstance(canvas := self.canvas, Canvas) or self._is_thinning or not (sight := canvas.to_thin_out):
            return

        def done(faces: dict[Side, Array]) -> None:
            self._is_thinning = False
            canvas.thin_out(sight, faces)
            self._thin_out()  # it may have been turned meanwhile

        self._is_thinning = True
        self._host.later(self, sight.faces, done)

    def refresh(self) -> None:
        self.canvas.refresh()
        self._settled.start()
        if not self._unturned.isActive():  # another hemisphere may be on show, or the cut gone
            self._unturned.start()

    def cut(self, plane: Plane | None) -> None:
        """Through the cursor, seen straight on, with left and right as on the slice beside it."""
        self._model.cut = plane
        if plane:
            side = View.RIGHT if self._model.scene.side_of(self._model.cursor) is Side.RIGHT else View.LEFT
            is_radiological = self._model.convention is Convention.RADIOLOGICAL
            views = (View.BOTTOM, View.FRONT) if is_radiological else (View.TOP, View.BACK)
            self.canvas.look({Plane.AXIAL: views[0], Plane.CORONAL: views[1], Plane.SAGITTAL: side}[plane].facing)

    def release(self) -> None:
        self._released = True
        for each in (self._settled, self._unturned, self._drawn):
            each.stop()
        self._marks.hide()
        self.canvas.release()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """A click on the cortex moves the cursor there. A drag is left to the canvas."""
        if isinstance(event, QMouseEvent) and event.button() is Qt.MouseButton.LeftButton:
            if event.type() is QEvent.Type.MouseButtonDblClick:
                self._is_double = True
                self.double_clicked.emit(self._cursor_before)
                return True
            if event.type() is not QEvent.Type.MouseButtonRelease:
                self._pressed_at, self._cursor_before, self._is_double = event.position(), self._model.cursor, False
            elif not self._is_double and (event.position() - self._pressed_at).manhattanLength() <= CLICK_SLACK:
                self._pick(event.position())
        # VTK has keys of its own, for wireframe, stereo and closing the view.
        return isinstance(event, QKeyEvent) and event.type() is QEvent.Type.KeyPress and bool(event.text().strip())

    def _pick(self, at: QPointF) -> None:
        model, field, square = self._model, self.canvas.field, square_in(self.canvas.widget.rect())
        marks, place = model.markers.in_3d(model.exposure, field), to_place(square, at)
        if model.click_marks(marks, place):
            self.changed.emit()
        elif dipole := model.dipole_at(field, marks, place, CLICK_SLACK / square.width()):
            model.move_cursor(dipole.position)
            self.changed.emit()
            self.dipole_clicked.emit(dipole)
        elif (point := model.exposure.pick(field, place)) is not None:
            model.move_cursor(point)
            self.changed.emit()


class _Follower(QObject):
    """Qt leaves a native surface behind when an ancestor without one moves."""

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        pane = self.parent()
        if isinstance(event, QMoveEvent) and isinstance(pane, QWidget) and (surface := pane.windowHandle()):
            surface.setGeometry(QRect(pane.mapTo(pane.window(), QPoint()), pane.size()))
        return False


class _Repainter(QObject):
    """Paints the window again when a part of it is uncovered, as by a list that closes.

    Once a window has had an OpenGL child, Qt answers an expose event by composing that child's textures, and sends
    none of the other pixels. Where no compositor keeps them, the closed list would stay on the screen.
    """

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)  # type: ignore[arg-type]
        if surface := window.windowHandle():
            surface.installEventFilter(self)  # type: ignore[arg-type]

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        window: object = self.parent()
        if event and event.type() is QEvent.Type.Expose and isinstance(window, QWidget):
            window.update()
        return False


class _Marks(QWidget):
    """Lies over the canvas, and reads the sides from the canvas's own camera."""

    def __init__(self, model: ViewModel, pane: BrainPane) -> None:
        super().__init__()
        self._model = model
        self._pane = pane
        self._outlined_for: object = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model, field = self._model, self._pane.canvas.field
        facing, square, exposure = field.facing, square_in(self.rect()), model.exposure
        note = "\n".join(filter(None, (exposure.note(facing), self._pane.canvas.note)))
        if (outlined_for := (exposure, *field.center, *facing.right, *facing.up, field.width_mm)) != self._outlined_for:
            self._outlines, self._outlined_for = exposure.outlines(field), outlined_for
        with QPainter(self) as painter:
            paint_outlines(painter, square, self._outlines)
            taken = paint_markers(painter, square, field, model.shown_markers.in_3d(exposure, field))
            if model.cut or not exposure.hides(model.scene.side_of(model.cursor), facing):
                paint_crosshair(painter, to_point(square, field.to_place(model.cursor)), 15)
            paint_pins(painter, square, field, model.pins_in_3d(field), taken)
            paint_marks(painter, self.rect(), facing, exposure.title(facing), note, model.stamps + model.map_stamps)
