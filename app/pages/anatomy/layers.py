"""Brain, skull and atlas as outlines on a slice."""

import numpy as np
from PyQt6.QtCore import QLineF, QRectF
from PyQt6.QtGui import QColor, QImage, QPainter, QPen

from megconn_core.report.orientation import Field
from megconn_core.report.outlines import borders, crossings

from ...models.anatomy import AnatomyModel
from ...views.painting import paint_picture, to_image
from .points import paint_points

COLORS = {"Brain": "#ff8a5c", "Inner skull": "#ffe14d", "Atlas": "#6cc1ff"}
_PIXELS = 420
_SLAB_MM = 5.0  # points this near to a slice are drawn on it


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
