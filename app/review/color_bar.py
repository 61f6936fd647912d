"""A map's color bar. The part that the threshold hides is gray."""

import numpy as np
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from megconn_core.report.colors import Overlay

from ..theme import LINE, TEXT
from .painting import to_image

_BAR_HEIGHT = 14


class ColorBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._overlay: Overlay | None = None
        self.setFixedHeight(_BAR_HEIGHT + 20)

    def show_overlay(self, overlay: Overlay) -> None:
        self._overlay = overlay
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self._overlay is None:
            return
        scale = self._overlay.scale
        values = np.linspace(scale.low, scale.high, 255)
        colors = scale.colors(values)
        colors[~self._overlay.shows(values)] = QColor(LINE).getRgb()[:3]
        with QPainter(self) as painter:
            painter.drawImage(QRectF(0, 0, self.width(), _BAR_HEIGHT), to_image(colors[None]))
            painter.setPen(QColor(TEXT))
            align = Qt.AlignmentFlag
            for side, text in zip((align.AlignLeft, align.AlignHCenter, align.AlignRight), scale.labels(), strict=True):
                painter.drawText(self.rect(), side | align.AlignBottom, text)
