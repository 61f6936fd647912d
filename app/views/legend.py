"""The key to the outlines on the pictures."""

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QPainter, QPixmap
from PyQt6.QtWidgets import QBoxLayout

from megconn_core.report.regions import Region

from ..widgets import STRETCH, Line, label, row
from .painting import region_pen

SWATCH = QSize(26, 10)


def swatch(region: Region) -> QPixmap:
    picture = QPixmap(SWATCH)
    picture.fill(Qt.GlobalColor.black)  # as on the slices, where its color is meant to be seen
    with QPainter(picture) as painter:
        painter.setPen(region_pen(region))
        painter.drawLine(3, SWATCH.height() // 2, SWATCH.width() - 3, SWATCH.height() // 2)
    return picture


def named_outline(region: Region, role: str = "") -> QBoxLayout:
    line = label()
    line.setPixmap(swatch(region))
    return row(line, Line(region.label, role), STRETCH)
