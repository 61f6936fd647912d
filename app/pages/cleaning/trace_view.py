"""Traces before and after cleaning, and a strip of the whole run. A click overrules, and a drag marks time."""

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PyQt6.QtWidgets import QWidget
from pyqtgraph import arrayToQPath

from megconn_core.arrays import Array
from megconn_core.choices import State
from megconn_core.cleaning.run import UNITS

from ... import theme
from ...models.cleaning import CleaningModel, Traces
from ...signals import Signal

_NAMES, _AXIS, _TOP = 92, 20, 18  # pixels left of, below and above the traces
_ROW = 26
_DRAG = 4
_STATE_COLORS = {
    State.REST: "#6cc1ff",
    State.SLEEP: "#a58cff",
    State.TASK: "#4cc38a",
    State.SEIZURE: "#ff9f43",
    State.SEDATED: "#e879c7",
}
_Align = Qt.AlignmentFlag


def _wash(color: str, opacity: int) -> QColor:
    washed = QColor(color)
    washed.setAlpha(opacity)
    return washed


class _TimeView(QWidget):
    """Maps seconds to pixels, and shades bad time and other states."""

    def __init__(self, model: CleaningModel) -> None:
        super().__init__()
        self.model, self.start_s, self.seconds = model, 0.0, model.check.duration_s

    def x_of(self, time_s: float) -> float:
        return _NAMES + (time_s - self.start_s) / self.seconds * (self.width() - _NAMES)

    def time_at(self, x: float) -> float:
        return self.start_s + (max(x, _NAMES) - _NAMES) / (self.width() - _NAMES) * self.seconds

    def box(self, start_s: float, stop_s: float, top: float, height: float) -> QRectF:
        left, right = max(self.x_of(start_s), _NAMES), min(self.x_of(stop_s), self.width())
        return QRectF(left, top, max(right - left, 0), height)

    def shaded(self) -> list[tuple[float, float, str, str]]:
        """Start, stop, color and words."""
        model, colors = self.model, theme.current()
        other = [each for each in model.states if each.reason != model.choices.state]
        kept = [span for span in model.choices.spans if span.mark == "good"]
        return [
            *((each.start_s, each.stop_s, _STATE_COLORS[State(each.reason)], each.reason) for each in other),
            *((each.start_s, each.stop_s, colors.muted, each.reason) for each in model.check.unused),
            *((span.start_s, span.stop_s, colors.good, "kept by the user") for span in kept),
            *((each.start_s, each.stop_s, colors.bad, f"bad: {each.reason}") for each in model.decisions.segments),
        ]


class Overview(_TimeView):
    moved = Signal(float)  # to this time, as the middle of the traces

    def __init__(self, model: CleaningModel) -> None:
        super().__init__(model)
        self.shown_s = 0.0, 0.0
        self.setFixedHeight(24)
        self.setToolTip("The whole run. Click or drag to go there.")

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colors = theme.current()
        with QPainter(self) as painter:
            painter.setPen(QColor(colors.muted))
            painter.drawText(
                QRectF(0, 0, _NAMES - 8, self.height()),
                _Align.AlignRight | _Align.AlignVCenter,
                f"All {self.seconds:.0f} s",
            )
            painter.fillRect(self.box(0, self.seconds, 4, 16), QColor(colors.line))
            for start_s, stop_s, color, _ in self.shaded():
                painter.fillRect(self.box(start_s, stop_s, 4, 16).adjusted(0, 0, 1, 0), _wash(color, 200))
            painter.setPen(QPen(QColor(colors.text), 2))
            painter.drawRect(self.box(*self.shown_s, 2, 20).adjusted(1, 0, -1, 0))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self.moved.emit(self.time_at(event.position().x()))

    mouseMoveEvent = mousePressEvent


class TraceView(_TimeView):
    channel_clicked = Signal(str)
    time_clicked = Signal(float)
    dragged = Signal(float, float)
    scrolled = Signal(float, float)  # notches of the wheel through the channels, and through time
    resized = Signal()

    def __init__(self, model: CleaningModel) -> None:
        super().__init__(model)
        self.rows: list[int] = []  # the channels on show, from the top
        self.gain, self.shows_before, self.shows_after = 1.0, True, True
        self._pressed_at: QPointF | None = None
        self._dragged_to = QPointF()
        self._read_for: object = None
        self.setMinimumHeight(200)
        self.setAccessibleName("Traces")

    @property
    def room(self) -> int:
        """How many channels fit."""
        return max(4, (self.height() - _TOP - _AXIS) // _ROW)

    @property
    def traces(self) -> Traces:
        if (read_for := (self.start_s, self.seconds, self.model.decisions)) != self._read_for:
            self._traces, self._read_for = self.model.traces(self.start_s, self.start_s + self.seconds), read_for
        return self._traces

    def y_of(self, line: float) -> float:
        return _TOP + (line + 0.5) * self._row_height

    def span_text(self, kind: str) -> str:
        """What the distance between two traces of a kind stands for."""
        scale, unit = UNITS[kind]
        return f"{float(f'{scale * self._span(kind):.2g}'):,g} {unit}"

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colors, bottom = theme.current(), self.height() - _AXIS
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colors.sunken))
            self._paint_time(painter, bottom)
            painter.setClipRect(0, _TOP, self.width(), bottom - _TOP)
            for line, channel in enumerate(self.rows):
                self._paint_channel(painter, line, channel)
            painter.setClipping(False)
            if self._is_drag:
                painter.fillRect(self.box(*self._drag_s, 0, bottom), _wash(colors.accent, 70))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() is Qt.MouseButton.LeftButton:
            self._pressed_at = self._dragged_to = event.position()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._dragged_to = event.position()
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event is None or (pressed := self._pressed_at) is None:
            return
        self._dragged_to = event.position()
        drag_s, line = self._drag_s if self._is_drag else None, int((pressed.y() - _TOP) // self._row_height)
        self._pressed_at = None
        if drag_s:
            self.dragged.emit(*drag_s)
        elif pressed.x() >= _NAMES:
            self.time_clicked.emit(self.time_at(pressed.x()))
        elif 0 <= line < len(self.rows) and self.rows[line] < len(self.model.check.sensors.names):
            self.channel_clicked.emit(self.model.names[self.rows[line]])
        self.update()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            down, across = -event.angleDelta().y() / 120, -event.angleDelta().x() / 120
            shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self.scrolled.emit(*((0, down + across) if shifted else (down, across)))

    def resizeEvent(self, event: object) -> None:
        self.resized.emit()

    @property
    def _row_height(self) -> float:
        return (self.height() - _TOP - _AXIS) / max(len(self.rows), self.room / 2)

    @property
    def _is_drag(self) -> bool:
        pressed = self._pressed_at
        return pressed is not None and pressed.x() >= _NAMES and abs(self._dragged_to.x() - pressed.x()) > _DRAG

    @property
    def _drag_s(self) -> tuple[float, float]:
        assert self._pressed_at is not None
        first, second = (self.time_at(min(point.x(), self.width())) for point in (self._pressed_at, self._dragged_to))
        return min(first, second), max(first, second)

    def _span(self, kind: str) -> float:
        return self.model.spans[kind] / (1 if kind in ("ecg", "eog") else self.gain)

    def _paint_time(self, painter: QPainter, bottom: int) -> None:
        colors, step = theme.current(), 1 if self.seconds <= 20 else 5
        for second in range(int(np.ceil(self.start_s / step)) * step, int(self.start_s + self.seconds) + 1, step):
            x = self.x_of(second)
            painter.setPen(_wash(colors.line, 150))
            painter.drawLine(QLineF(x, 0, x, bottom))
            painter.setPen(QColor(colors.muted))
            painter.drawText(QRectF(x + 3, bottom, 60, _AXIS), _Align.AlignVCenter, f"{second} s")
        for start_s, stop_s, color, words in self.shaded():
            if (box := self.box(start_s, stop_s, 0, bottom)).width():
                painter.fillRect(box, _wash(color, 48))
                painter.setPen(QColor(colors.text))
                shown = self.fontMetrics().elidedText(words, Qt.TextElideMode.ElideRight, int(box.width()) - 4)
                painter.drawText(box.adjusted(4, 1, 0, 0), _Align.AlignTop, shown)

    def _paint_channel(self, painter: QPainter, line: int, channel: int) -> None:
        colors, traces, y = theme.current(), self.traces, self.y_of(line)
        name, kind = self.model.names[channel], self.model.kinds[channel]
        is_bad, is_sensor = name in self.model.bad_channels, kind in ("mag", "grad")
        font = painter.font()
        font.setStrikeOut(is_bad)
        painter.setFont(font)
        painter.setPen(QColor(colors.bad if is_bad else colors.text if is_sensor else colors.accent))
        painter.drawText(QRectF(0, y - 10, _NAMES - 8, 20), _Align.AlignRight | _Align.AlignVCenter, name)
        # A sensor that the user has just restored has no cleaned trace until the components are fitted again.
        if is_bad or not is_sensor or np.isnan(traces.after[channel, 0]):
            lines = [(traces.before, _wash(colors.bad, 170) if is_bad else QColor(colors.accent))]
        else:
            lines = (
                [(traces.before, _wash(colors.caution, 120 if self.shows_after else 255))] if self.shows_before else []
            ) + ([(traces.after, QColor(colors.text))] if self.shows_after else [])
        x = _NAMES + (traces.times_s - self.start_s) / self.seconds * (self.width() - _NAMES)
        for data, color in lines:
            heights: Array = np.clip(data[channel] / self._span(kind), -3, 3) * self._row_height
            painter.setPen(QPen(color, 0))
            painter.drawPath(arrayToQPath(x, y - heights, finiteCheck=False))
