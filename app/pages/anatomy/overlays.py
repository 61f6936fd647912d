"""Outlines, head-shape points and landmarks, as they are drawn over the slices and the head."""

from collections.abc import Callable

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPen

from megconn_core.anatomy.digitization import OUTLIER_MM
from megconn_core.arrays import Array
from megconn_core.report.head_fit import DISTANCES, LANDMARK_COLOR, MOST_POINTS
from megconn_core.report.orientation import Field
from megconn_core.report.slices import borders, crossings

from ...models.anatomy import LANDMARKS, AnatomyModel
from ...views.painting import paint_picture, paint_tag, to_image, to_point

COLORS = {"Brain": "#ff8a5c", "Inner skull": "#ffe14d", "Atlas": "#6cc1ff"}
_PIXELS = 420
_SLAB_MM = 5.0  # points this near to a slice are drawn on it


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


# Brain, skull and atlas as outlines on a slice.


class Layers:
    def __init__(self, model: AnatomyModel) -> None:
        self._model = model
        self._drawn_for: object = None
        self._image, self._skull = QImage(), np.empty((0, 2, 2))

    def __call__(self, painter: QPainter, square: QRectF, field: Field) -> None:
        model, size = self._model, painter.viewport().size()
        shape = tuple(
            round(_PIXELS * length / min(size.width(), size.height())) for length in (size.height(), size.width())
        )
        drawn_for = tuple(field.center), field.width_mm, model.convention, tuple(model.layers.items()), shape
        if drawn_for != self._drawn_for:
            self._draw(field, (shape[0], shape[1]))
            self._drawn_for = drawn_for
        paint_picture(painter, square, self._image)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(COLORS["Inner skull"]), 1.2))
        ends = self._skull * square.width() + (square.left(), square.top())
        painter.drawLines([QLineF(*line) for line in ends.reshape(-1, 4).tolist()])
        normal = field.facing.toward_viewer
        paint_points(painter, square, field, model, lambda points: np.abs((points - field.center) @ normal) < _SLAB_MM)

    def _draw(self, field: Field, shape: tuple[int, int]) -> None:
        model, points = self._model, field.pixel_centers(_PIXELS, shape)
        picture = np.zeros((*shape, 4), np.uint8)
        if model.layers["Atlas"]:
            picture[borders(model.review.atlas.sample(points, order=0))] = (*QColor(COLORS["Atlas"]).getRgb()[:3], 170)
        if model.layers["Brain"]:
            picture[borders(model.review.brain.sample(points) >= 0.5)] = QColor(COLORS["Brain"]).getRgb()
        self._image = to_image(picture)
        self._skull = crossings(model.head.inner_skull, field) if model.layers["Inner skull"] else np.empty((0, 2, 2))
