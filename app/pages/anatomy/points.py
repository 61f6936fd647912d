"""Head-shape points and landmarks, drawn alike on the slices and on the head."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QPointF, QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen

from megconn_core.anatomy.headshape import OUTLIER_MM
from megconn_core.arrays import Array
from megconn_core.report.head_fit import DISTANCES, LANDMARK_COLOR, MOST_POINTS
from megconn_core.report.orientation import Field

from ...models.anatomy import LANDMARKS, AnatomyModel
from ...views.painting import paint_tag, to_point


def paint_points(
    painter: QPainter, square: QRectF, field: Field, model: AnatomyModel, seen: Callable[[Array], Array]
) -> None:
    """`seen` tells which of some points (n, 3) this picture shows."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def places(points: Array) -> list[tuple[int, QPointF]]:
        return [
            (index, to_point(square, field.to_place(points[index]))) for index in np.flatnonzero(seen(points)).tolist()
        ]

    if (digitized := model.digitization) and model.head_to_ras:
        points, heights_mm = (each[:: 1 + len(each) // MOST_POINTS] for each in model.placed_points)
        colors = DISTANCES.colors(heights_mm).tolist()
        for index, at in places(points):
            painter.setPen(
                QPen(Qt.GlobalColor.white, 1.6)
                if abs(heights_mm[index]) > OUTLIER_MM
                else QPen(Qt.GlobalColor.black, 0.8)
            )
            painter.setBrush(QColor(*colors[index]))
            painter.drawEllipse(at, 3.4, 3.4)
        painter.setPen(QPen(QColor(LANDMARK_COLOR), 2))
        for _, at in places(model.head_to_ras(digitized.landmarks)) if digitized.landmarks is not None else ():
            for corner in (QPointF(5, 5), QPointF(5, -5)):
                painter.drawLine(at - corner, at + corner)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for index, at in places(model.head.landmarks):
        painter.setPen(QPen(QColor(LANDMARK_COLOR), 2))
        painter.drawEllipse(at, 6, 6)
        below = QRect(round(at.x()) - 50, round(at.y()) + 10, 100, 16)
        paint_tag(painter, below, Qt.AlignmentFlag.AlignHCenter, LANDMARKS[index], LANDMARK_COLOR, 11, False)
