"""A result's rankings and curves, in the theme's colors."""

import itertools

from PyQt6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from megconn_core.result import Curves, Ranking

from .. import theme
from ..signals import Signal

_Align = Qt.AlignmentFlag
_ROW, _BAR = 33, 9  # pixels
LINE_COLORS = ("#2f9be0", "#f0802b", "#1fb58a", "#9aa7b6", "#d983b5", "#e6b800")
_LINE_STYLES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DashDotLine, Qt.PenStyle.DotLine)


def _small(painter: QPainter, pixels: int) -> None:
    font = QFont(painter.font())
    font.setPixelSize(pixels)
    painter.setFont(font)


class Bars(QWidget):
    clicked = Signal(object)  # a bar's point

    def __init__(self, ranking: Ranking) -> None:
        super().__init__()
        self.ranking = ranking
        self._top = max((max(bar.value, bar.chance or 0) for bar in ranking.bars), default=0) or 1
        self.setFixedHeight(_ROW * len(ranking.bars))
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAccessibleName(ranking.label)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and 0 <= (index := int(event.position().y() // _ROW)) < len(self.ranking.bars):
            self.clicked.emit(self.ranking.bars[index].point)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colors, length = theme.current(), 0.55 * self.width()
        with QPainter(self) as painter:
            for index, bar in enumerate(self.ranking.bars):
                top, width = index * _ROW, self.width()
                _small(painter, 12)
                painter.setPen(QColor(colors.caution if bar.marked else colors.text))
                name = painter.fontMetrics().elidedText(
                    ("◆ " if bar.marked else "") + bar.label, Qt.TextElideMode.ElideMiddle, width - 34
                )
                painter.drawText(QRect(0, top, width, 16), _Align.AlignLeft, name)
                painter.drawText(QRect(0, top, width, 16), _Align.AlignRight, f"{bar.value:.4g}")
                filled = QRectF(0, top + 18, length * bar.value / self._top, _BAR)
                painter.fillRect(filled, QColor(colors.caution if bar.marked else colors.chosen))
                if bar.chance is not None:
                    painter.fillRect(
                        QRectF(length * bar.chance / self._top - 1, top + 16, 2, _BAR + 4), QColor(colors.text)
                    )
                _small(painter, 10)
                painter.setPen(QColor(colors.muted))
                painter.drawText(QRect(0, top + 16, width, 13), _Align.AlignRight, bar.note)


class Square(QWidget):
    """Curves in the unit square, with their key beside it."""

    def __init__(self, curves: Curves) -> None:
        super().__init__()
        self._curves = curves
        self.setMinimumSize(370, 240)
        self.setAccessibleName(curves.label)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        colors, curves, area = theme.current(), self._curves, QRectF(36, 6, 196, 196)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            _small(painter, 11)
            painter.fillRect(area, QColor(colors.sunken))
            painter.setPen(QColor(colors.line))
            painter.drawLine(QLineF(area.bottomLeft(), area.topRight()))
            looks = zip(curves.lines.items(), itertools.cycle(LINE_COLORS), itertools.cycle(_LINE_STYLES))
            for index, ((name, line), color, style) in enumerate(looks):
                painter.setPen(QPen(QColor(color), 1.6, style))
                points = [area.bottomLeft() + QPointF(x, -y) * area.width() for x, y in line.tolist()]
                painter.drawPolyline(QPolygonF(points))
                key = area.topRight() + QPointF(8, 8 + 17 * index)
                painter.drawLine(QLineF(key, key + QPointF(20, 0)))
                painter.setPen(QColor(colors.text))
                painter.drawText(key + QPointF(25, 4), name)
            painter.setPen(QColor(colors.muted))
            for value in (0, 0.5, 1):
                below, beside = area.left() + value * area.width(), area.bottom() - value * area.height()
                painter.drawText(QRectF(below - 15, area.bottom(), 30, 15), _Align.AlignCenter, f"{value:g}")
                painter.drawText(QRectF(0, beside - 7, area.left() - 4, 15), _Align.AlignRight, f"{value:g}")
            painter.drawText(QRectF(0, area.bottom() + 15, area.right() + 36, 16), _Align.AlignCenter, curves.x_label)
            painter.rotate(-90)
            painter.drawText(QRectF(-area.bottom() - 6, 0, area.height() + 12, 14), _Align.AlignCenter, curves.y_label)
