"""The keys to a picture: a map's color bar, and the legend of its outlines."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, QSize, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPixmap, QPolygonF
from PyQt6.QtWidgets import QBoxLayout, QGridLayout, QWidget

from megconn_core.report.colors import ColorScale, Overlay
from megconn_core.report.markers import Kind
from megconn_core.report.regions import Region
from megconn_core.report.wording import AT_CHANCE

from .. import theme
from ..widgets import STRETCH, Line, label, row
from .painting import region_pen, to_image

_BAR_HEIGHT = 14
_ROOM_FOR_MIDDLE = 180

SWATCH = QSize(26, 10)


# A map's color bar. The part that the threshold hides is gray, and that of a map at chance level says so.


class ColorBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._overlay: Overlay | None = None
        self._scale: ColorScale | None = None
        self.setFixedHeight(_BAR_HEIGHT + 20)

    def show_overlay(self, overlay: Overlay) -> None:
        self.show_scale(overlay.scale)
        self._overlay = overlay

    def show_scale(self, scale: ColorScale) -> None:
        self._scale, self._overlay = scale, None
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if (scale := self._scale) is None:
            return
        values = np.linspace(scale.low, scale.high, 255)
        colors = scale.colors(values)
        if self._overlay:
            colors[~self._overlay.shows(values)] = QColor(theme.current().line).getRgb()[:3]
        with QPainter(self) as painter:
            painter.drawImage(QRectF(0, 0, self.width(), _BAR_HEIGHT), to_image(colors[None]))
            align = Qt.AlignmentFlag
            if scale.is_dull:
                painter.setPen(Qt.GlobalColor.black)
                painter.drawText(QRectF(0, 0, self.width(), _BAR_HEIGHT), align.AlignCenter, AT_CHANCE)
            painter.setPen(QColor(theme.current().text))
            for side, text in zip((align.AlignLeft, align.AlignHCenter, align.AlignRight), scale.labels(), strict=True):
                if side is not align.AlignHCenter or self.width() > _ROOM_FOR_MIDDLE:
                    painter.drawText(self.rect(), side | align.AlignBottom, text)


# The key to the outlines on the pictures.


def swatch(shown: Region | Kind) -> QPixmap:
    picture = QPixmap(SWATCH)
    picture.fill(Qt.GlobalColor.black)  # as on the slices, where its color is meant to be seen
    with QPainter(picture) as painter:
        if isinstance(shown, Kind) and not shown.is_line:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setBrush(QColor(shown.color))
            middle = QPointF(SWATCH.width(), SWATCH.height()) / 2
            painter.drawPolygon(QPolygonF([middle + 5 * QPointF(x, y) for x, y in shown.corners.tolist()]))
        else:
            painter.setPen(region_pen(shown) if isinstance(shown, Region) else QPen(QColor(shown.color)))
            painter.drawLine(3, SWATCH.height() // 2, SWATCH.width() - 3, SWATCH.height() // 2)
    return picture


def named_outline(shown: Region | Kind, role: str = "") -> QBoxLayout:
    line = label()
    line.setPixmap(swatch(shown))
    return row(line, Line(shown.label, role), STRETCH)


def key_grid(regions: Sequence[Region], kinds: Sequence[Kind], n_columns: int) -> QGridLayout:
    shown: list[Region | Kind] = [*regions, *kinds]
    grid = QGridLayout()
    grid.setVerticalSpacing(1)
    for index, each in enumerate(shown):
        grid.addLayout(named_outline(each), *divmod(index, n_columns))
    return grid
