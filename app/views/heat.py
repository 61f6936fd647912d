"""A matrix or a time-frequency picture, with its axes."""

from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetrics, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report.heat import Heat

from .. import theme
from ..signals import Signal
from .painting import to_image

_Align = Qt.AlignmentFlag
_LINE = 14  # pixels
_LONGEST = 130


class HeatView(QWidget):
    pointed = Signal(int, int)  # the row and column under the mouse
    clicked = Signal(int, int)

    def __init__(self, *, labeled: bool = True) -> None:
        super().__init__()
        self.heat: Heat | None = None
        self._labeled, self._font = labeled, QFont(self.font())
        self._font.setPixelSize(11)
        self.setMouseTracking(True)

    def show_heat(self, heat: Heat) -> None:
        self.heat, self._image = heat, to_image(heat.picture())
        self.update()

    @property
    def area(self) -> QRectF:
        """Where the cells are. A matrix is square, and its column names stand on end."""
        assert self.heat is not None
        is_matrix, metrics = self.heat.order is not None, QFontMetrics(self._font)
        names = min(_LONGEST, max((metrics.horizontalAdvance(text) for _, text in self.heat.y_ticks), default=0)) + 8
        left, below = (names, names if self._labeled else 0) if is_matrix else (names + _LINE, 2 * _LINE + 4)
        width, height = self.width() - left - 8, self.height() - below - 4
        return QRectF(left, 2, *((min(width, height),) * 2 if is_matrix else (width, height)))

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and (cell := self._cell(event.position())):
            self.pointed.emit(*cell)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and (cell := self._cell(event.position())):
            self.clicked.emit(*cell)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if (heat := self.heat) is None:
            return
        area, colors = self.area, theme.current()
        with QPainter(self) as painter:
            painter.setFont(self._font)
            painter.drawImage(area, self._image)
            painter.setPen(QColor(255, 255, 255, 110))
            for at in heat.dividers:
                x, y = area.left() + at * area.width(), area.top() + at * area.height()
                painter.drawLines([QLineF(x, area.top(), x, area.bottom()), QLineF(area.left(), y, area.right(), y)])
            painter.setPen(QColor(colors.muted))
            self._write(painter, [(area.top() + at * area.height(), text) for at, text in heat.y_ticks], area.left())
            across = [(area.left() + at * area.width(), text) for at, text in heat.x_ticks]
            if heat.order is None:
                for x, text in across:
                    painter.drawText(QRectF(x - 25, area.bottom() + 2, 50, _LINE), _Align.AlignCenter, text)
                below = QRectF(area.left(), area.bottom() + _LINE + 2, area.width(), _LINE)
                painter.drawText(below, _Align.AlignCenter, heat.x_label)
            painter.rotate(-90)
            painter.drawText(QRectF(-area.bottom(), 0, area.height(), _LINE), _Align.AlignCenter, heat.y_label)
            if heat.order is not None and self._labeled:
                self._write(painter, across, -area.bottom())

    def _write(self, painter: QPainter, names: list[tuple[float, str]], right: float) -> None:
        """Each at its height, unless that is taken."""
        taken = None
        for at, name in names:
            if taken is None or abs(at - taken) >= 10:
                text, taken = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, _LONGEST), at
                box = QRectF(right - _LONGEST - 4, at - _LINE / 2, _LONGEST, _LINE)
                painter.drawText(box, _Align.AlignRight | _Align.AlignVCenter, text)

    def _cell(self, point: QPointF) -> tuple[int, int] | None:
        if self.heat is None or not (area := self.area).contains(point):
            return None
        (rows, columns), at = self.heat.values.shape, point - area.topLeft()
        return min(int(at.y() / area.height() * rows), rows - 1), min(int(at.x() / area.width() * columns), columns - 1)
