"""The coregistration as pictures: the digitized points and the sensors around the scalp."""

import itertools

import numpy as np
from matplotlib.colors import to_hex

from ..arrays import Array
from ..result import Scale
from ..result.report_context import HeadFit
from ..words import listed
from .colors import ColorScale
from .orientation import Field, View
from .panels import Json, color_bar, dot_paths, panel
from .still import lit

DISTANCES = ColorScale(Scale.DIVERGING, -8, 8)
LANDMARK_COLOR = "#2bf06e"
MOST_POINTS = 1200  # a traced head shape has many thousands
_SENSOR_COLOR, _SKIN = "#5d8fb3", np.array([112, 104, 98])
_PIXELS = 300
_HIDDEN_MM = 12.0  # a point this far behind the skin is on the head's other side
_CAPTION = "Dots are the digitized points, and belong on the skin. Sensors are drawn only beside the head."


def head_fit_figure(fit: HeadFit) -> Json:
    points = fit.points[:: 1 + len(fit.points) // MOST_POINTS]
    colors = np.array([to_hex(each / 255) for each in DISTANCES.colors(fit.scalp.signed_distance(points))])
    around = np.vstack([fit.sensors, fit.landmarks, points])
    low, high, normals = around.min(axis=0), around.max(axis=0), fit.scalp.vertex_normals()
    panels = []
    for view in (View.LEFT, View.FRONT, View.RIGHT, View.TOP):
        field = Field((low + high) / 2, view.facing, 1.12 * float((high - low).max()))
        heights, light = lit(fit.scalp, normals, field, _PIXELS)
        beside = np.isinf(_depth_mm(fit.sensors, heights, field))
        seen, seen_landmarks = (_depth_mm(each, heights, field) < _HIDDEN_MM for each in (points, fit.landmarks))
        dots = (
            dot_paths(field.to_place(fit.sensors[beside]), itertools.repeat(_SENSOR_COLOR), 6)
            + dot_paths(field.to_place(points[seen]), colors[seen], 10)
            + dot_paths(field.to_place(fit.landmarks[seen_landmarks]), itertools.repeat(LANDMARK_COLOR), 15)
        )
        picture = ((light * np.isfinite(heights))[..., None] * _SKIN).astype(np.uint8)
        panels.append(panel(field, picture, dots, view.description, ""))
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    corners = np.column_stack([np.cos(turn), np.sin(turn)]).tolist()
    legend = {"Digitized nasion and ears": LANDMARK_COLOR, "Sensors": _SENSOR_COLOR}
    return {
        "title": f"Coregistration of {listed(fit.runs)}",
        "caption": _CAPTION,
        "geometry": "",
        "bar": color_bar(DISTANCES, "mm over the skin") if len(points) else None,
        "legend": [{"label": label, "color": color, "corners": corners} for label, color in legend.items()],
        "panels": panels,
    }


def _depth_mm(points: Array, heights: Array, field: Field) -> Array:
    """How far each lies behind the skin that is seen; minus infinity beside the head."""
    columns, rows = np.clip((field.to_place(points) * len(heights)).astype(int), 0, len(heights) - 1).T
    return heights[rows, columns] - (points - field.center) @ field.facing.toward_viewer
