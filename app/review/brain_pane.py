"""The 3D pane: a canvas, the marks over it, and the buttons of the standard views."""

from typing import TYPE_CHECKING

from PyQt6.QtCore import QEvent, QObject, QPointF, Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QFrame, QGridLayout, QHBoxLayout, QPushButton, QSizePolicy, QWidget

from megconn_core.report.orientation import View

from ..model import ReviewModel
from ..widgets import button
from .painting import paint_crosshair, paint_marks, paint_outlines, square_in, to_place, to_point

if TYPE_CHECKING:
    from .brain_live import LiveBrain
    from .brain_still import StillBrain

_SETTLE_MS = 200
_CLICK_SLACK = 4  # pixels that the mouse may move before a click is a drag


def _canvas(model: ReviewModel, opengl: bool) -> "LiveBrain | StillBrain":
    """Each takes about a second to import, and only one is needed."""
    if opengl:
        from .brain_live import LiveBrain

        return LiveBrain(model)
    from .brain_still import StillBrain

    return StillBrain(model)


class BrainPane(QWidget):
    changed = pyqtSignal(arguments=[])

    def __init__(self, model: ReviewModel, *, opengl: bool) -> None:
        super().__init__()
        self._model = model
        self._pressed_at = QPointF()
        self.canvas = _canvas(model, opengl)
        self.canvas.look(model.scene.view_of(model.cursor))
        self.canvas.widget.installEventFilter(self)
        self._marks = _Marks(model, self.canvas)
        self.canvas.turned.connect(self._marks.update)
        # Repainting the marks makes VTK draw again, which without a graphics card would slow every step through slices.
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.setInterval(_SETTLE_MS)
        self._settled.timeout.connect(self._marks.update)
        self.view_buttons = {view: self._view_button(view) for view in View}

        strip = QFrame()
        strip.setObjectName("viewButtons")
        buttons = QHBoxLayout(strip)
        buttons.setContentsMargins(4, 2, 4, 4)
        buttons.setSpacing(3)
        for each in self.view_buttons.values():
            buttons.addWidget(each)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.canvas.widget, 0, 0)
        layout.addWidget(self._marks, 0, 0)
        layout.addWidget(strip, 1, 0)
        layout.setRowStretch(0, 1)
        self._marks.raise_()
        # Otherwise the canvas's own wishes would make this pane larger than the slices.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def refresh(self) -> None:
        self.canvas.refresh()
        self._settled.start()

    def release(self) -> None:
        self._settled.stop()
        self._marks.hide()
        self.canvas.release()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """A click on the cortex moves the cursor there. A drag is left to the canvas."""
        if isinstance(event, QMouseEvent) and event.button() is Qt.MouseButton.LeftButton:
            if event.type() is not QEvent.Type.MouseButtonRelease:
                self._pressed_at = event.position()
            elif (event.position() - self._pressed_at).manhattanLength() <= _CLICK_SLACK:
                self._pick(event.position())
        # VTK has keys of its own, for wireframe, stereo and closing the view.
        return isinstance(event, QKeyEvent) and event.type() is QEvent.Type.KeyPress and bool(event.text().strip())

    def _pick(self, at: QPointF) -> None:
        point = self._model.scene.pick(self.canvas.field, to_place(square_in(self.canvas.widget.rect()), at))
        if point is not None:
            self._model.move_cursor(point)
            self.changed.emit()

    def _view_button(self, view: View) -> QPushButton:
        widget = button(view.capitalize(), "small")
        widget.setToolTip(view.description)
        widget.clicked.connect(lambda: self.canvas.look(view))
        return widget


class _Marks(QWidget):
    """Lies over the canvas, and reads the sides from the canvas's own camera."""

    def __init__(self, model: ReviewModel, canvas: "LiveBrain | StillBrain") -> None:
        super().__init__()
        self._model = model
        self._canvas = canvas
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        model, field = self._model, self._canvas.field
        facing, square = field.facing, square_in(self.rect())
        note = "\n".join(filter(None, (model.scene.hidden_note(facing), self._canvas.note)))
        with QPainter(self) as painter:
            paint_outlines(
                painter, square, [each for each in model.scene.silhouettes(field) if each[0] not in model.hidden]
            )
            if facing.far_side is None or model.scene.side_of(model.cursor) is not facing.far_side:
                paint_crosshair(painter, to_point(square, field.to_place(model.cursor)), 15)
            paint_marks(painter, self.rect(), facing, facing.description, note, model.stamps)
