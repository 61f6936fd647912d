"""Rows of traces on a time axis, and a strip of a whole run. They know no model: give them what to show."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap, QWheelEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.arrays import Array
from megconn_core.report.wording import with_minus

from .. import theme
from ..models.traces import Flag, Row, Shade, Sign
from ..signals import Signal
from .trace_raster import draw_traces

_AXIS, _TOP = 20, 18  # pixels below and above the traces
_BARS = 22  # pixels right of them, if there are calibration bars
_ROW = 26
_DRAG = 4
_REACH_ROWS, _REACH_MM = 3, 40  # how far a trace may leave its row
_BETWEEN_TICKS = 52
_Align = Qt.AlignmentFlag


def inked(ink: str, opacity: int = 255) -> QColor:
    color = QColor(getattr(theme.current(), ink, ink))
    color.setAlpha(opacity)
    return color


def _round_below(size: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that does not exceed it."""
    decade = 10.0 ** np.floor(np.log10(size))
    return float(decade * max(step for step in (1, 2, 5) if step * decade <= 1.0001 * size))


class _TimeView(QWidget):
    """Maps seconds to pixels. What it has drawn is kept, since most repaints move only a cursor or a frame."""

    def __init__(self, names_width: int) -> None:
        super().__init__()
        self.names_width, self.start_s, self.seconds = names_width, 0.0, 1.0
        self.shades: Sequence[Shade] = ()
        self.flags: Sequence[Flag] = ()
        self._drawn_for: object = None
        self._pixmap = QPixmap()

    @property
    def right(self) -> int:
        """Where the time axis ends."""
        return self.width()

    def x_of(self, time_s: float) -> float:
        return self.names_width + (time_s - self.start_s) / self.seconds * (self.right - self.names_width)

    def time_at(self, x: float) -> float:
        share = (x - self.names_width) / max(1, self.right - self.names_width)
        return self.start_s + min(max(share, 0), 1) * self.seconds

    def box(self, start_s: float, stop_s: float, top: float, height: float) -> QRectF:
        left, right = max(self.x_of(start_s), self.names_width), min(self.x_of(stop_s), self.right)
        return QRectF(left, top, max(right - left, 0), height)

    def _kept(self, *contents: object) -> QPixmap:
        look = self.size(), self.devicePixelRatioF(), theme.current()
        if (drawn_for := (look, self.start_s, self.seconds, self.shades, self.flags, contents)) != self._drawn_for:
            image = QImage(self.size() * self.devicePixelRatioF(), QImage.Format.Format_RGB32)
            image.setDevicePixelRatio(self.devicePixelRatioF())
            self._draw(image)
            self._pixmap, self._drawn_for = QPixmap.fromImage(image), drawn_for
        return self._pixmap

    def _draw(self, image: QImage) -> None:
        raise NotImplementedError

    def _font(self, pixels: int) -> QFont:
        font = self.font()
        font.setPixelSize(pixels)
        return font


class Overview(_TimeView):
    moved = Signal(float)  # to this time, as the middle of the traces

    def __init__(self, names_width: int = 92, *, has_lanes: bool = False) -> None:
        """With lanes, the flags stand above the strip, and the time that was seen is underlined."""
        super().__init__(names_width)
        self.shown_s = 0.0, 0.0
        self.seen: Sequence[tuple[float, float]] = ()
        self._top, self._height = (15, 8) if has_lanes else (4, 16)
        self.setFixedHeight(33 if has_lanes else 24)
        self.setToolTip("The whole run. Click or drag to go there.")

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._kept())
            for start_s, stop_s in self.seen:
                under = self.box(start_s, stop_s, self._top + self._height + 2, 4)
                painter.fillRect(under.adjusted(0, 0, max(0, 1 - under.width()), 0), inked("accent"))
            frame = self.box(*self.shown_s, 2, self.height() - 4)
            spare = max(-1, (5 - frame.width()) / 2)
            painter.setPen(QPen(inked("text"), 2 if spare < 0 else 1))
            painter.drawRect(frame.adjusted(-spare, 0, spare, 0))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self.moved.emit(self.time_at(event.position().x()))

    mouseMoveEvent = mousePressEvent

    def _draw(self, image: QImage) -> None:
        image.fill(inked("background"))
        with QPainter(image) as painter:
            painter.setFont(self.font())
            painter.setPen(inked("muted"))
            whole = f"{self.seconds:.0f} s" if self.seconds < 1000 else f"{self.seconds / 60:.0f} min"
            area = QRectF(0, 0, self.names_width - 8, self.height())
            painter.drawText(area, _Align.AlignRight | _Align.AlignVCenter, f"All {whole}")
            painter.fillRect(self.box(0, self.seconds, self._top, self._height), inked("line"))
            for each in self.shades:
                box = self.box(each.start_s, each.stop_s, self._top, self._height)
                painter.fillRect(box.adjusted(0, 0, 1, 0), inked(each.ink, 200))
            # What a person has stated stands highest, and is drawn last.
            for sign, top in ((Sign.LINE, 10), (Sign.HOLLOW, 9), (Sign.FILLED, 3)):
                for x, ink in {(int(self.x_of(each.time_s)), each.ink) for each in self.flags if each.sign is sign}:
                    painter.fillRect(x, top, 2 if sign is Sign.FILLED else 1, self._top - 1 - top, inked(ink))


class TraceView(_TimeView):
    row_clicked = Signal(int)  # on its name
    time_clicked = Signal(float)
    dragged = Signal(float, float)
    scrolled = Signal(float, float)  # notches of the wheel through the channels, and through time
    resized = Signal()

    def __init__(self, names_width: int = 92, *, selects: bool = False) -> None:
        """If it `selects`, a drag gives a stretch of time. Otherwise it gives each time that it passes, as a click."""
        super().__init__(names_width)
        self.times_s: Array = np.zeros(0)
        self.rows: Sequence[Row] = ()  # from the top
        self.cursor_s: float | None = None
        self.is_in_ms = False  # of the axis's labels
        self._selects, self._has_bars = selects, False
        self._pressed_at: QPointF | None = None
        self._dragged_to = QPointF()
        self.setMinimumHeight(120)
        self.setAccessibleName("Traces")

    def show_rows(self, times_s: Array, rows: Sequence[Row], start_s: float, seconds: float) -> None:
        """The rows' values are at these times, which are evenly spaced. The axis may reach beyond them."""
        self.times_s, self.rows, self.start_s, self.seconds = times_s, rows, start_s, seconds
        self._has_bars = any(row.unit for row in rows)
        self.update()

    @property
    def right(self) -> int:
        return self.width() - (_BARS if self._has_bars else 0)

    @property
    def room(self) -> int:
        """How many channels fit at their ease."""
        return max(4, (self.height() - _TOP - _AXIS) // _ROW)

    @property
    def pixels_per_mm(self) -> float:
        """Some displays report no size, or an absurd one."""
        per_inch = self.physicalDpiY()
        return (per_inch if 60 <= per_inch <= 250 else 96) / 25.4

    def y_of(self, line: int) -> float:
        return float(self._edges[line : line + 2].mean())

    def paintEvent(self, event: QPaintEvent | None) -> None:
        bottom = self.height() - _AXIS
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._kept(self.rows))
            if self._is_drag:
                painter.fillRect(self.box(*self._drag_s, 0, bottom), inked("accent", 70))
            painter.setFont(self._font(12))
            taken = self._paint_cursor(painter, bottom)
            painter.setPen(inked("muted"))
            ticks_s, decimals = self._ticks
            for tick_s in ticks_s:
                text = self._time_text(tick_s, decimals)
                box = QRectF(self.x_of(tick_s) + 3, bottom, painter.fontMetrics().horizontalAdvance(text) + 2, _AXIS)
                if self.is_in_ms:  # centered as the cursor's is, or a latency would be read too early
                    box.translate(-3 - box.width() / 2, 0)
                if box.left() >= 0 and box.right() < self.width() and not box.intersects(taken):
                    painter.drawText(box, _Align.AlignVCenter, text)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and event.button() is Qt.MouseButton.LeftButton:
            self._pressed_at = event.position()
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self._pressed_at is not None:
            self._dragged_to = event.position()
            if not self._selects and self._pressed_at.x() >= self.names_width:
                self.time_clicked.emit(self.time_at(event.position().x()))
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if event is None or (pressed := self._pressed_at) is None:
            return
        self._dragged_to = event.position()
        drag_s, line = self._drag_s if self._is_drag else None, int(np.searchsorted(self._edges, pressed.y())) - 1
        self._pressed_at = None
        if drag_s:
            self.dragged.emit(*drag_s)
        elif pressed.x() < self.names_width and 0 <= line < len(self.rows):
            self.row_clicked.emit(line)
        elif pressed.x() >= self.names_width and self._selects:
            self.time_clicked.emit(self.time_at(pressed.x()))
        self.update()

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            down, across = -event.angleDelta().y() / 120, -event.angleDelta().x() / 120
            shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self.scrolled.emit(*((0, down + across) if shifted else (down, across)))

    def resizeEvent(self, event: object) -> None:
        self.resized.emit()

    @property
    def _edges(self) -> Array:
        """(rows + 1,): between the rows, in pixels from the top. A few single channels do not fill the view."""
        heights = np.cumsum([0, *(row.height for row in self.rows)])
        least = self.room / 2 if self._selects else 1e-9
        return _TOP + heights * (self.height() - _TOP - _AXIS) / max(heights[-1], least)

    @property
    def _is_drag(self) -> bool:
        if not self._selects or (pressed := self._pressed_at) is None:
            return False
        return pressed.x() >= self.names_width and abs(self._dragged_to.x() - pressed.x()) > _DRAG

    @property
    def _drag_s(self) -> tuple[float, float]:
        assert self._pressed_at is not None
        first, second = (self.time_at(point.x()) for point in (self._pressed_at, self._dragged_to))
        return min(first, second), max(first, second)

    @property
    def _ticks(self) -> tuple[list[float], int]:
        """Their times, and the decimals that these need. A page of several seconds has whole ones, as on paper."""
        step_s = _round_below(2.5 * _BETWEEN_TICKS * self.seconds / max(1, self.right - self.names_width))
        step_s = max(step_s, 1.0) if self.seconds > 3 else step_s
        first, last = np.ceil(self.start_s / step_s), np.floor((self.start_s + self.seconds) / step_s + 1e-6)
        return (step_s * np.arange(first, last + 1)).tolist(), max(0, -int(np.floor(np.log10(step_s))))

    def _paint_cursor(self, painter: QPainter, bottom: int) -> QRectF:
        """Its line does not cover the traces, since it lies on the peak that is judged. Gives the room of its label."""
        if self.cursor_s is None or not self.names_width - 1 <= (x := self.x_of(self.cursor_s)) <= self.right + 1:
            return QRectF()
        modes = QPainter.CompositionMode
        is_dark = inked("sunken").lightness() < 128
        painter.setCompositionMode(modes.CompositionMode_Lighten if is_dark else modes.CompositionMode_Darken)
        painter.setPen(inked("cursor", 125))
        painter.drawLine(QLineF(x, _TOP, x, bottom))
        painter.setCompositionMode(modes.CompositionMode_SourceOver)
        text = self._time_text(self.cursor_s, 3)
        box = QRectF(0, bottom + 2, painter.fontMetrics().horizontalAdvance(text) + 10, _AXIS - 4)
        box.moveLeft(min(max(0, x - box.width() / 2), self.width() - box.width()))
        painter.fillRect(box, inked("cursor"))
        painter.fillRect(QRectF(x - 1, bottom - 6, 2, 8), inked("cursor"))
        painter.setPen(inked("sunken"))
        painter.drawText(box, _Align.AlignCenter, text)
        return box

    def _time_text(self, time_s: float, decimals: int) -> str:
        if self.is_in_ms:
            return with_minus(f"{round(1000 * time_s, 1) + 0:g} ms")
        return with_minus(f"{time_s:.{decimals}f} s")

    def _draw(self, image: QImage) -> None:
        image.fill(inked("sunken"))
        with QPainter(image) as painter:
            self._draw_time(painter)
            self._draw_flags(painter)
        self._draw_traces(image)
        with QPainter(image) as painter:
            self._draw_names(painter)

    def _draw_time(self, painter: QPainter) -> None:
        bottom = self.height() - _AXIS
        painter.setFont(self._font(12))
        painter.setPen(inked("line", 150))
        for x in map(self.x_of, self._ticks[0]):
            painter.drawLine(QLineF(x, 0, x, bottom))
        for each in self.shades:
            if (box := self.box(each.start_s, each.stop_s, 0, bottom)).width():
                painter.fillRect(box, inked(each.ink, 48))
                painter.setPen(inked("text"))
                shown = painter.fontMetrics().elidedText(each.words, Qt.TextElideMode.ElideRight, int(box.width()) - 4)
                painter.drawText(box.adjusted(4, 1, 0, 0), _Align.AlignTop, shown)

    def _draw_flags(self, painter: QPainter) -> None:
        """Behind the traces, so that no line hides a peak. A flag's words end where the next one stands."""
        bottom, stop_s = self.height() - _AXIS, self.start_s + self.seconds
        shown = sorted((it for it in self.flags if self.start_s <= it.time_s <= stop_s), key=lambda it: -it.time_s)
        free = {True: float(self.width()), False: float(self.width())}
        painter.setFont(self._font(12))
        for flag in shown:
            x, ink, is_below = round(self.x_of(flag.time_s)) + 0.5, inked(flag.ink), flag.sign is Sign.TICK
            top, room = bottom - 14 if is_below else 1, free[is_below] - x - 14
            if flag.sign in (Sign.FILLED, Sign.HOLLOW):
                painter.fillRect(QRectF(x - 6, _TOP, 12, bottom - _TOP), inked(flag.ink, 26))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if flag.sign in (Sign.LINE, Sign.TICK):
                painter.setPen(QPen(inked(flag.ink, 110), 1, Qt.PenStyle.DashLine))
                painter.drawLine(QLineF(x, 2, x, bottom))
            painter.setPen(QPen(ink, 1.4))
            painter.setBrush(ink if flag.sign is Sign.FILLED else Qt.BrushStyle.NoBrush)
            if flag.sign is Sign.CROSS:
                painter.drawLines([QLineF(x - 4, 5, x + 4, 13), QLineF(x - 4, 13, x + 4, 5)])
            elif flag.sign in (Sign.FILLED, Sign.HOLLOW):
                painter.drawPolygon([QPointF(x - 5, 4), QPointF(x + 5, 4), QPointF(x, 14)])
            needed = painter.fontMetrics().horizontalAdvance(flag.words)
            # The first one has room before it. After a response's line, its name would stand over the next peak.
            if flag is shown[-1] and needed < x - 8 and (room < needed or self.is_in_ms):
                painter.drawText(QRectF(x - 8 - needed, top, needed + 2, 15), flag.words)
            else:
                words = painter.fontMetrics().elidedText(flag.words, Qt.TextElideMode.ElideRight, int(room))
                painter.drawText(QRectF(x + (3 if is_below else 8), top, max(0, room + 5), 15), words)
            free[is_below] = x

    def _per_unit(self, row: Row, height: float) -> float:
        """The pixels by which a value of 1 reaches up."""
        return (self.pixels_per_mm if row.is_per_mm else height) / row.span

    def _draw_traces(self, image: QImage) -> None:
        if len(self.times_s) < 2:
            return
        ratio, bits, edges = image.devicePixelRatio(), image.bits(), self._edges
        assert bits is not None
        bits.setsize(image.sizeInBytes())
        pixels = np.frombuffer(bits, np.uint8).reshape(image.height(), -1, 4)  # type: ignore[call-overload]
        top, bottom = round(ratio * _TOP), round(ratio * (self.height() - _AXIS))
        first_x = ratio * self.x_of(self.times_s[0])
        step_x = (ratio * self.x_of(self.times_s[-1]) - first_x) / (len(self.times_s) - 1)
        for row, upper, height in zip(self.rows, edges, np.diff(edges), strict=False):
            reach = _REACH_MM * self.pixels_per_mm if row.is_per_mm else _REACH_ROWS * height
            for trace in row.traces:
                heights = np.multiply(np.atleast_2d(trace.values), -ratio * self._per_unit(row, height), dtype="f4")
                np.clip(heights, -ratio * reach, ratio * reach, out=heights)
                heights += ratio * (upper + height / 2) - top
                color = np.array(inked(trace.ink).getRgb()[2::-1], float)  # the image holds blue first
                place = float(first_x), float(step_x), float(0.9 * ratio)
                draw_traces(pixels[top:bottom], np.ascontiguousarray(heights), *place, color, float(trace.opacity))

    def _draw_names(self, painter: QPainter) -> None:
        edges, free = self._edges, 0.0
        for row, upper, height in zip(self.rows, edges, np.diff(edges).tolist(), strict=False):
            y, size = float(upper + height / 2), int(np.clip(height, 9, 13))
            if row.name and y - 0.45 * size >= free:  # crowded rows share their names
                free, font = y + 0.45 * size, self._font(size)
                font.setStrikeOut(row.is_struck)
                painter.setFont(font)
                painter.setPen(inked(row.ink))
                flags = _Align.AlignRight | _Align.AlignVCenter
                painter.drawText(QRectF(0, y - 30, self.names_width - 8, 60), flags, row.name)
            if row.unit:
                self._draw_bar(painter, row, y, abs(self._per_unit(row, height)), height)

    def _draw_bar(self, painter: QPainter, row: Row, y: float, per_unit: float, height: float) -> None:
        """Beside the traces, where it hides none of them."""
        size = _round_below((36 if row.is_per_mm else min(60, max(24, 0.6 * height))) / per_unit)
        painter.save()
        painter.translate(self.right + 4, y)
        painter.rotate(-90)
        painter.setFont(self._font(11))
        painter.setPen(QPen(inked("text"), 2, cap=Qt.PenCapStyle.FlatCap))
        painter.drawLine(QLineF(-size * per_unit / 2, 0, size * per_unit / 2, 0))
        painter.drawText(QRectF(-50, 2, 100, 15), _Align.AlignCenter, f"{size:,g} {row.unit}")
        painter.restore()
